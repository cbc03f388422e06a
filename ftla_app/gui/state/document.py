"""The open study with its results and undo history. Every widget listens to this."""

import time
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QUndoStack

from ftla_app.editing import edits
from ftla_app.editing.retyping import Retyping
from ftla_app.figures.parts.colours import Theme
from ftla_app.figures.parts.figure_data import Subject
from ftla_app.gui.runtime.workers import Crew, delayed
from ftla_app.gui.state.focus import Focus
from ftla_app.gui.state.history import CONSEQUENCE, Change
from ftla_app.gui.state.resumable_run import Simulated
from ftla_app.gui.state.scheduler import COSTLY_SECONDS, Scheduler
from ftla_app.gui.state.sweeping import Sweeping
from ftla_core import Diagnosis, InputError, Manifold, Study, Sweep, System, Timeline
from ftla_core.diagnosis.verdict import diagnose
from ftla_core.execution.context import Monitor
from ftla_core.formats.hdf5 import SUFFIXES
from ftla_core.formats.points import read_points
from ftla_core.model.names import Names, names_of
from ftla_core.study.problem import markers_of
from ftla_core.workflow.analysis import wants_manifold
from ftla_core.workflow.computed_domain import has_start, same_timeline
from ftla_core.workflow.results import Results
from ftla_core.workflow.suggestions import Remedy

PARSE_DELAY_MS = 250
# A pause this long in the typing begins a new step to undo.
TYPING_PAUSE_S = 1.5


class Document(QObject):
    opened = Signal()
    study_changed = Signal()
    system_changed = Signal()
    results_changed = Signal()
    verdict_changed = Signal()
    activity_changed = Signal()  # running, out of date, failed or saved

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.study = edits.BLANK
        self.path: Path | None = None
        self.history = QUndoStack(self)
        self.names = Names()
        self.system: System | None = None  # from the last equations that could be read
        self.system_fault: Exception | None = None
        self.results: Results | None = None
        self.diagnosis: Diagnosis | None = None  # follows the markers
        self.simulated: Simulated | None = None
        self.crew = Crew(self)
        self.focus, self.runs = Focus(self.crew), Scheduler(self)
        self.sweeping = Sweeping(self)

        self._saved_results: Results | None = None
        self._saved_sweep: Sweep | None = None
        self._retyping: Retyping | None = None
        self._is_editing = self._is_fitting = False
        self._burst, self._last_key_time = object(), 0.0
        self._parser = self.crew.hire()
        self._parser.produced.connect(self._take_parsed)
        self._parser.ended.connect(self._parse_ended)
        self._parse_timer = delayed(self, PARSE_DELAY_MS, self._parse)

    @property
    def parsing(self) -> bool:
        return self._parser.busy or self._parse_timer.isActive()

    @property
    def running(self) -> bool:
        return self.runs.running

    @property
    def out_of_date(self) -> bool:
        """Whether the spectra on show belong to an earlier version of the study."""
        shown = self.results
        return shown is not None and not edits.same_spectra(shown.analysis.study, self.study)

    @property
    def timeline(self) -> Timeline | None:
        return self.simulated.timeline if self.simulated and has_start(self.study) else None

    @property
    def timeline_out_of_date(self) -> bool:
        """Also if the study has a start, and no timeline yet."""
        known = self.simulated
        return has_start(self.study) and not (known and same_timeline(known.study, self.study))

    @property
    def split_out_of_date(self) -> bool:
        """Whether the markers now point to another split than the one that was worked out."""
        if self.results is None or self.diagnosis is None:
            return False
        return self.out_of_date or self.diagnosis.split != self.results.analysis.diagnosis.split

    @property
    def manifold_out_of_date(self) -> bool:
        if self.results is None or self.diagnosis is None:
            return False
        analysis = self.results.analysis
        missing = analysis.manifold is None and wants_manifold(self.diagnosis)
        return self.split_out_of_date or missing or analysis.study.manifold != self.study.manifold

    @property
    def has_work_left(self) -> bool:
        """Whether a run would change anything on show."""
        cones = self.results.analysis.cones if self.results else None
        moved = bool(cones and self.diagnosis and cones.t_s != self.diagnosis.t_s)
        return (
            self.manifold_out_of_date or moved or bool(self.results and self.timeline_out_of_date)
        )

    @property
    def manifold(self) -> Manifold | None:
        return self.results.analysis.manifold if self.results else None

    @property
    def remedies(self) -> tuple[Remedy, ...]:
        return self.results.remedies if self.results and not self.out_of_date else ()

    @property
    def holds_results(self) -> bool:
        """Whether the document's file is of the kind that keeps results."""
        return self.path is not None and self.path.suffix.lower() in SUFFIXES

    @property
    def has_unsaved_results(self) -> bool:
        results, sweep, seconds = self.results, self.sweeping.current, []
        if results and results is not self._saved_results:
            seconds.append(results.seconds + results.manifold_seconds)
        if sweep and sweep.cells and sweep is not self._saved_sweep:
            seconds.append(self.sweeping.seconds)
        return bool(seconds) and (self.holds_results or sum(seconds) > COSTLY_SECONDS)

    @property
    def modified(self) -> bool:
        return not self.history.isClean() or self.has_unsaved_results

    def subject(self, theme: Theme) -> Subject:
        assert self.results is not None and self.diagnosis is not None
        focus = self.focus
        shown = focus.selection, focus.probe, focus.launches, self.sweeping.sweep
        return Subject(self.results, self.diagnosis, theme, *shown)

    def snapshot(self) -> Results | None:
        """The results with the markers and the sweep as they stand now, as far as they fit."""
        if self.results is None or self.diagnosis is None or self.split_out_of_date:
            return self.results and self.sweeping.attached_to(self.results)
        analysis, study = self.results.analysis, self.study
        if study.manifold != analysis.study.manifold:
            study = study.model_copy(update={"manifold": analysis.study.manifold})
        timeline = analysis.timeline if same_timeline(analysis.study, study) else None
        analysis = replace(analysis, study=study, diagnosis=self.diagnosis, timeline=timeline)
        return self.sweeping.attached_to(replace(self.results, analysis=analysis))

    def open(self, study: Study, path: Path | None = None, results: Results | None = None) -> None:
        """Start afresh with this study. Unless it comes with results, it is run."""
        self.runs.reset(may_rerun=results is None)
        self.history.clear()
        self.study, self.path, self._saved_results = study, path, results
        self._saved_sweep = results.analysis.sweep if results else None
        self.sweeping.reset(self._saved_sweep)
        self.system = self.system_fault = self._retyping = self.simulated = None
        if results and results.analysis.timeline:
            self.simulated = Simulated(results.analysis.study, results.analysis.timeline)
        self.names = Names()
        self.focus.follow(None)
        self.take_results(results)
        self.study_changed.emit()
        self.system_changed.emit()
        self.opened.emit()
        self._parse()
        if results is None and study.system.equations.strip():
            self.runs.run()

    def mark_saved(
        self, path: Path, study: Study, results: Results | None, sweep: Sweep | None
    ) -> None:
        self.path, self._saved_results, self._saved_sweep = path, results, sweep
        if study is self.study:
            self.history.setClean()
        self.activity_changed.emit()

    def mark_unsaved(self) -> None:
        self._saved_results = self._saved_sweep = None
        self.history.resetClean()

    def replace(self, text: str, study: Study, gesture: object = None) -> None:
        """One undoable edit, named `text` in the Edit menu."""
        if study != self.study:
            self._is_editing = True
            try:
                self.history.push(Change(self._adopt, self.study, study, text, gesture))
            finally:
                self._is_editing = False

    def edit(self, text: str, gesture: object = None, /, **changes: Any) -> None:
        """Raises `InputError`, and changes nothing, if the values cannot stand."""
        self.replace(text, self.study.with_changes(**changes), gesture)

    def apply(self, remedy: Remedy) -> None:
        self._retyping = None  # a remedy that rewrites the equations brings its own settings
        self.edit(remedy.action, **remedy.changes)
        if self.out_of_date:
            self.runs.run()

    def type_equations(self, equations: str) -> None:
        if self._retyping is None:
            self._retyping = Retyping.of(self.study, self.system)
        self._retyping.note_text(equations)
        if time.monotonic() - self._last_key_time > TYPING_PAUSE_S:
            self._burst = object()
        self.edit("typing", self._burst, system={"equations": equations})
        self._last_key_time = time.monotonic()

    def take_points(self, read_text: Callable[[Collection[str]], str]) -> None:
        """Make a table the domain, or raise `InputError`. `read_text` is given the states."""
        system, study = self.system, self.study
        if system is None:
            raise InputError("Type the equations first, so that the states are known.")

        def read() -> Study:
            points = read_points(read_text(system.states), system.states, system.has_clock)
            return edits.with_points(study, points)

        self.replace("points", self.crew.wait_for(read))

    def slide_parameter(self, name: str, value: float, gesture: object) -> None:
        with self.runs.following_live():
            self.edit(f"slide {name}", gesture, parameters={name: value})

    def move_marker(self, name: str, value: float | None, gesture: object = None) -> None:
        """Set a marker, as near to `value` as it may stand; None leaves it to the program."""
        if value is not None and self.diagnosis and self.diagnosis.properties:
            low, high = edits.marker_limits(self.study, self.diagnosis, name)
            value = min(max(value, low), high)
        self.edit("marker", gesture, diagnosis={name: value})

    def step_marker(self, name: str, steps: int) -> None:
        if self.diagnosis and self.diagnosis.properties and not self.out_of_date:
            step = edits.marker_step(self.diagnosis, name)
            place = (round(getattr(self.diagnosis, name) / step) + steps) * step
            self.move_marker(name, float(f"{place:.12g}"))

    def parse_now(self) -> None:
        if self._parse_timer.isActive():
            self._parse()

    def take_timeline(self, simulated: Simulated) -> None:
        self.simulated = simulated
        self.activity_changed.emit()

    def take_results(self, fresh: Results | None) -> None:
        self.results, self.diagnosis = fresh, fresh.analysis.diagnosis if fresh else None
        self.focus.follow(fresh.analysis if fresh else None)
        self._judge()
        self.results_changed.emit()
        self.verdict_changed.emit()
        self.activity_changed.emit()

    def stop(self) -> None:
        if self.running or not self.sweeping.running:
            self.runs.stop()
        self.sweeping.stop()

    def shut_down(self) -> None:
        self._parse_timer.stop()
        self.runs.stop()
        self.crew.shut_down()

    def _adopt(self, study: Study) -> None:
        old, self.study = self.study, study
        if not self._is_editing:  # undo or redo
            self._retyping = None
        if (old.system, list(old.parameters)) != (study.system, list(study.parameters)):
            self._parser.cancel()
            self._parse_timer.start()
        elif self._retyping and not self._is_fitting and old.parameters == study.parameters:
            self._retyping.note_settings(study)
            if not self.parsing and not self.system_fault:
                self._retyping = None
        self._judge()
        self.sweeping.follow_edit()
        self.runs.follow_edit(old)
        self.study_changed.emit()
        self.verdict_changed.emit()
        self.activity_changed.emit()

    def _judge(self) -> None:
        if self.results and not self.out_of_date:
            evidence = self.results.analysis.diagnosis.evidence
            self.diagnosis = diagnose(evidence, markers_of(self.study))

    def _parse(self) -> None:
        self._parse_timer.stop()
        self._parser.start(partial(_parsed, self.study))

    def _take_parsed(self, parsed: Names | System) -> None:
        retyping = None if self.history.canRedo() else self._retyping
        if isinstance(parsed, Names):
            self.names = parsed
            if retyping and parsed.states:
                self._fit(retyping.with_fitting_parameters(self.study, parsed))
            return
        self.system, self.system_fault = parsed, None
        if retyping:
            self._fit(retyping.with_fitting_settings(self.study, parsed.states))

    def _fit(self, study: Study) -> None:
        """A consequence of the typing, unlike an edit that the user makes while it is read."""
        self._is_fitting = True
        try:
            self.replace("typing", study, CONSEQUENCE)
        finally:
            self._is_fitting = False

    def _parse_ended(self, fault: Exception | None) -> None:
        self.system_fault = fault
        if fault and self._retyping is None:  # whatever mends it, the settings must then fit
            self._retyping = Retyping.of(self.study, self.system)
        self.system_changed.emit()
        self.runs.follow_parse()


def _parsed(study: Study, _: Monitor) -> Iterator[Names | System]:
    yield names_of(study.system.equations)
    yield System.parse(study.system.equations, study.parameters)
