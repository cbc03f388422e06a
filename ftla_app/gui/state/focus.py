"""The one selected point, with what is worked out for it, and the orbits launched so far."""

from functools import partial

import numpy as np
from PySide6.QtCore import QObject, Signal

from ftla_app.figures.parts.figure_data import Selection
from ftla_app.gui.runtime.workers import Crew
from ftla_core import Analysis
from ftla_core.arrays import Floats
from ftla_core.lyapunov.point_analysis import Probe, probe
from ftla_core.reduction.table import ReducedModel
from ftla_core.workflow.trajectories import Launch, launch

MAX_LAUNCHES = 12


class Focus(QObject):
    changed = Signal()

    def __init__(self, crew: Crew) -> None:
        super().__init__(crew)
        self.selection: Selection | None = None
        self.probe: Probe | None = None
        self.launches: tuple[Launch, ...] = ()
        self.span: float | None = None  # of the launched orbits, each way
        self.reduced: tuple[object, ReducedModel] | None = None  # the latest, and its manifold
        self.version = 0  # rises with every change
        self._analysis: Analysis | None = None
        self._starts: list[Floats] = []
        self._prober, self._launcher = crew.hire(), crew.hire()

    @property
    def state(self) -> Floats | None:
        """The selected state; None also for a manifold point that failed."""
        if self.selection is None or self._analysis is None:
            return None
        state = self.selection.state_in(self._analysis)
        return state if np.isfinite(state).all() else None

    def follow(self, analysis: Analysis | None) -> None:
        """Move on to new results, keeping what still applies. The caller tells the views."""
        old, self._analysis, selection = self._analysis, analysis, self.selection
        if not (old and analysis and old.system.states == analysis.system.states):
            self.selection, self._starts, self.span = None, [], None
        elif self.selection and not _has_same_points(old, analysis, self.selection.on_manifold):
            self.selection = None
        same_flow = old and analysis and old.spectra is analysis.spectra
        if old and analysis and old.curves is analysis.curves and selection == self.selection:
            return
        self._start_probe()
        if not same_flow:
            self.launches = ()
            self._start_launches()
        self.version += 1

    def select(self, selection: Selection | None) -> None:
        if selection != self.selection:
            self.selection = selection
            self._start_probe()
            self._announce()

    def launch(self, start: Floats) -> None:
        if len(self._starts) == MAX_LAUNCHES:
            del self._starts[0]
            self.launches = self.launches[1:]
        self._starts.append(start)
        self._start_launches()

    def launch_selected(self) -> None:
        if (state := self.state) is not None:
            self.launch(state)

    def set_span(self, span: float | None) -> None:
        self.span, self.launches = span, ()
        self._start_launches()
        self._announce()

    def clear_launches(self) -> None:
        self._starts = []
        self.set_span(self.span)

    def cancel(self) -> None:
        self._prober.cancel()
        self._launcher.cancel()
        del self._starts[len(self.launches) :]

    def _announce(self) -> None:
        self.version += 1
        self.changed.emit()

    def _start_probe(self) -> None:
        self.probe = None
        self._prober.cancel()
        if (analysis := self._analysis) and (state := self.state) is not None:
            work = partial(probe, analysis.spectra, analysis.diagnosis.split, state)
            self._prober.ask(work, self._take_probe)

    def _take_probe(self, found: Probe) -> None:
        self.probe = found
        self._announce()

    def _start_launches(self) -> None:
        self._launcher.cancel()
        if self._analysis and len(self.launches) < len(self._starts):
            work = partial(launch, self._analysis, self._starts[len(self.launches)], self.span)
            self._launcher.ask(work, self._take_launch)

    def _take_launch(self, found: Launch) -> None:
        self.launches += (found,)
        self._start_launches()
        self._announce()


def _has_same_points(old: Analysis, new: Analysis, on_manifold: bool) -> bool:
    if on_manifold:
        return old.manifold is new.manifold
    return np.array_equal(old.spectra.points, new.spectra.points)
