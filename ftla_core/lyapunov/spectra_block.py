"""The spectra of one block of points: a pure function, which any thread or machine can run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from ftla_core.arrays import Arrays, Codes, Floats, Integers
from ftla_core.execution import ExecutionContext
from ftla_core.integrate import (
    TOLERANCES,
    Effort,
    Extra,
    Orbits,
    OrbitStatus,
    VectorField,
    integrate_checked,
)
from ftla_core.lyapunov.blocks import chunks_of
from ftla_core.lyapunov.envelope import Envelope, signed_rates
from ftla_core.lyapunov.split import BACKWARD, DIRECTION_SIGNS
from ftla_core.records import UNSAVED, Shape


@dataclass(frozen=True, eq=False)
class Summary:
    """One row a point for each direction: arrays (direction, points, ...)."""

    status: Annotated[Codes, UNSAVED]
    reach: Annotated[Floats, Shape(2, "points")]  # how long the orbit could be followed
    levels: Annotated[Codes, UNSAVED]  # which accuracy confirmed it
    final: Annotated[Floats, UNSAVED]  # (direction, points, n): signed rates at the last time
    step_error: Annotated[Floats, Shape(2, "points")]  # the most that the steps added to a ln σ
    mean_divergence: Annotated[Floats, Shape(2, "points")]  # the signed rates must sum to it

    @classmethod
    def blank(cls, count: int, n: int) -> Summary:
        rows = (2, count)
        return cls(
            status=np.empty(rows, np.int8),
            reach=np.empty(rows),
            levels=np.empty(rows, np.int8),
            final=np.empty((*rows, n)),
            step_error=np.empty(rows),
            mean_divergence=np.empty(rows),
        )


class SpectraBlock(NamedTuple):
    exponents: Floats  # (direction, points, samples, n); of the first point alone unless kept
    vectors: Floats  # (direction, points, samples, n²), by columns; of no point unless wanted
    extent: Floats  # (2, n), in x / scale
    envelope: Envelope  # its points count from the block's first
    summary: Summary

    def arrays(self) -> Arrays:
        return (*self[:3], *vars(self.envelope).values(), *vars(self.summary).values())

    @classmethod
    def of(cls, arrays: Arrays) -> SpectraBlock:
        exponents, vectors, extent, *rest = arrays
        return cls(exponents, vectors, extent, Envelope(*rest[:4]), Summary(*rest[4:]))


@dataclass(frozen=True, eq=False)
class SpectraWork:
    field: VectorField
    times: Floats
    effort: Effort
    keeps_exponents: bool
    keeps_vectors: bool
    finds_envelope: bool
    finds_extent: bool
    context: ExecutionContext

    def __call__(self, task: tuple[Floats, Floats | None, Floats | None]) -> Arrays:
        """The `SpectraBlock` of points (points, n) in the user's units.

        After the points, the task may name where the exponents and the vectors are to be written.
        """
        points, exponents, vectors = task
        (count, n), times, samples = points.shape, self.times, len(self.times)
        kept = count if self.keeps_exponents else 1
        block = SpectraBlock(
            np.empty((2, kept, samples, n)) if exponents is None else exponents,
            np.empty((2, count * self.keeps_vectors, samples, n * n))
            if vectors is None
            else vectors,
            np.empty((2, n)),
            Envelope.empty(samples, n),
            Summary.blank(count, n),
        )
        visited = Envelope.empty(samples, n)
        wanted: dict[Extra, bool] = {
            "divergence": True,
            "right": self.keeps_vectors,
            "states": self.finds_extent,
        }
        extras = [extra for extra, is_wanted in wanted.items() if is_wanted]
        for here in chunks_of(count, samples * n * (n if self.keeps_vectors else 1)):
            starts, indices = points[here] / self.field.scale, np.arange(here.start, here.stop)
            for direction, sign in enumerate(DIRECTION_SIGNS):
                orbits, levels = integrate_checked(
                    self.field, starts, sign, times, self.context, extras, self.effort
                )
                room = block.exponents[direction, here] if self.keeps_exponents else None
                rates = signed_rates(orbits.growth, times, direction, room)
                _summarize(
                    block.summary, (direction, here), orbits, levels, rates, sign * times[-1]
                )
                if not (self.keeps_exponents or here.start):
                    block.exponents[direction] = rates[:1]
                lasted = orbits.status == OrbitStatus.OK
                if not lasted.all():
                    orbits.blank_failures()
                if self.keeps_vectors:
                    block.vectors[direction, here] = orbits.records.right
                if self.finds_extent:
                    visited.widen(direction, orbits.records.states, indices)
                if self.finds_envelope:
                    block.envelope.widen(direction, rates, np.where(lasted, indices, -1))
        np.negative(block.exponents[BACKWARD], out=block.exponents[BACKWARD])
        block.extent[:] = visited.low.min(axis=(0, 1)), visited.high.max(axis=(0, 1))
        return block.arrays()


def _summarize(
    summary: Summary,
    place: tuple[int, slice],
    orbits: Orbits,
    levels: Integers,
    rates: Floats,
    signed_time: float,
) -> None:
    summary.status[place] = orbits.status
    summary.reach[place] = orbits.reach
    summary.levels[place] = levels
    summary.final[place] = rates[:, -1]
    summary.step_error[place] = orbits.steps * TOLERANCES[levels]
    summary.mean_divergence[place] = orbits.records.divergence[:, 0, 0] / signed_time
