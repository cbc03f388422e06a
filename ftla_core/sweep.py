"""A parameter sweep: the verdict of a study at each value of one or two parameters."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ftla_core.analysis.diagnosis import Diagnosis
from ftla_core.analysis.split import Split
from ftla_core.arrays import Flags, Floats, freeze
from ftla_core.errors import InputError
from ftla_core.files.problem import problem_of
from ftla_core.files.study import Study
from ftla_core.files.sweep_table import values_of
from ftla_core.flow.warmup import ensure_kernels
from ftla_core.monitor import Monitor

STAGE = "Sweep"
FIGURES = ("gap", "t_bar", "t_s", "time_constants")


@dataclass(frozen=True, kw_only=True)
class Cell:
    """What a sweep keeps of one run's `Diagnosis`."""

    values: tuple[float, ...]  # of the swept parameters
    reason: str
    two_timescale: bool = False
    has_verdict: bool = False  # not if an orbit failed, or the run was refused
    split: Split | None = None
    gap: float | None = None
    t_bar: float | None = None
    t_s: float | None = None
    time_constants: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Sweep:
    """The cells that are finished, in order. The last parameter varies fastest."""

    study: Study = field(repr=False)
    values: tuple[Floats, ...]  # of each parameter, ascending
    cells: tuple[Cell, ...] = field(default=(), repr=False)

    @classmethod
    def planned(cls, study: Study) -> "Sweep":
        """With no cell finished."""
        values = tuple(np.array(values_of(steps)) for steps in study.sweep.values())
        freeze(*values)
        return cls(study=study, values=values)

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.study.sweep)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.values))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_complete(self) -> bool:
        return len(self.cells) == self.size

    @property
    def gap(self) -> Floats:
        """An axis for each parameter. NaN where a cell has no gap, or is not finished."""
        gaps = np.full(self.size, np.nan)
        gaps[: len(self.cells)] = np.array([cell.gap for cell in self.cells], float)
        return gaps.reshape(self.shape)

    @property
    def two_timescale(self) -> Flags:
        return self.where(lambda cell: cell.two_timescale)

    def where(self, holds: Callable[[Cell], bool]) -> Flags:
        """An axis for each parameter. False where a cell is not finished."""
        flags = np.zeros(self.size, bool)
        flags[: len(self.cells)] = list(map(holds, self.cells))
        return flags.reshape(self.shape)

    def with_split(self, split: Split) -> Flags:
        return self.where(lambda cell: cell.split == split)

    def values_at(self, index: int) -> tuple[float, ...]:
        places = np.unravel_index(index, self.shape)
        return tuple(float(values[k]) for values, k in zip(self.values, places, strict=True))


def fill(
    sweep: Sweep, verdict_of: Callable[[Study, Monitor], Diagnosis], monitor: Monitor
) -> Iterator[Sweep]:
    """The sweep again after each further cell."""
    problem_of(sweep.study)  # a fault that no value would mend ends it at once
    ensure_kernels(monitor)
    left = range(len(sweep.cells), sweep.size)
    for done, index in enumerate(left):
        monitor.report(STAGE, done / len(left))
        values = sweep.values_at(index)
        changed = dict(zip(sweep.parameters, values, strict=True))
        single = sweep.study.with_changes(parameters=changed, sweep=None)
        try:
            cell = _cell_of(values, verdict_of(single, monitor.part(STAGE, done / len(left))))
        except InputError as error:
            cell = Cell(values=values, reason=str(error))
        sweep = replace(sweep, cells=(*sweep.cells, cell))
        yield sweep


def _cell_of(values: tuple[float, ...], diagnosis: Diagnosis) -> Cell:
    return Cell(
        values=values,
        reason=diagnosis.reason,
        two_timescale=bool(diagnosis.two_timescale),
        has_verdict=diagnosis.evidence.failures is None,
        split=diagnosis.split,
        **{name: getattr(diagnosis, name) for name in FIGURES},
    )
