"""The open study with its results, selection and undo history. Every widget listens to this."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtGui import QUndoCommand, QUndoStack

from ftla_app import edits, results
from ftla_app.jobs import Runner
from ftla_app.results import Results
from ftla_core import Diagnosis, InputError, Manifold, Study, System
from ftla_core.analysis.diagnosis import diagnose
from ftla_core.files.problem import markers_of, point_count
from ftla_core.pipeline import wants_manifold

PARSE_DELAY_MS = 250
RERUN_DELAY_MS = 400
# Work that is expected to take less than this runs again by itself after an edit.
QUICK_SECONDS = 3.0


class Selection(NamedTuple):
    on_manifold: bool
    row: int


class _Change(QUndoCommand):
    """Replaces the study. Changes with the same `gesture`, such as one drag, undo as one."""

    def __init__(self, document: "Document", after: Study, text: str, gesture: object) -> None:
        super().__init__(text)
        self._document, self._before, self.after = document, document.study, after
        self.gesture = gesture

    def id(self) -> int:
        return -1 if self.gesture is None else 1

    def mergeWith(self, other: QUndoCommand) -> bool:
        if not isinstance(other, _Change) or other.gesture != self.gesture:
            return False
        self.after = other.after
        return True

    def redo(self) -> None:
        self._document._adopt(self.after)

    def undo(self) -> None:
        self._document._adopt(self._before)


class Document(QObject):
    study_changed = Signal()
    system_changed = Signal()
    results_changed = Signal()
    verdict_changed = Signal()
    selection_changed = Signal()
    activity_changed = Signal()  # running, out of date, or failed
    progressed = Signal(str, float)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.study = edits.BLANK
        self.path: Path | None = None
        self.history = QUndoStack(self)
        self.system: System | None = None  # from the last equations that could be read
        self.system_fault: Exception | None = None
        self.results: Results | None = None
        self.diagnosis: Diagnosis | None = None  # follows the markers
        self.run_fault: Exception | None = None
        self.selection: Selection | None = None

        self._run_when_parsed = False
        self.stopped = False
        self._running_study = self.study
        # While equations are typed: the study and states from before, so that a state that
        # vanishes for a moment loses none of its settings.
        self._before_typing: tuple[Study, tuple[str, ...]] | None = None
        self._parser, self._runner = Runner(self), Runner(self)
        self._parser.produced.connect(self._take_system)
        self._parser.ended.connect(self._parse_ended)
        self._runner.progressed.connect(self.progressed)
        self._runner.produced.connect(self._take_results)
        self._runner.ended.connect(self._run_ended)
        self._parse_timer = self._timer(PARSE_DELAY_MS, self._parse)
        self._rerun_timer = self._timer(RERUN_DELAY_MS, self._rerun_if_quick)

    @property
    def running(self) -> bool:
        return self._runner.busy or self._run_when_parsed

    @property
    def has_threads(self) -> bool:
        return self._runner.has_threads or self._parser.has_threads

    @property
    def out_of_date(self) -> bool:
        """Whether the spectra on show belong to an earlier version of the study."""
        shown = self.results
        return shown is not None and not edits.same_spectra(shown.analysis.study, self.study)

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
        return self.manifold_out_of_date or moved

    @property
    def manifold(self) -> Manifold | None:
        return self.results.analysis.manifold if self.results else None

    def open(self, study: Study, path: Path | None = None) -> None:
        """Start afresh with this study, and run it if it has equations."""
        self._runner.cancel()
        self.history.clear()
        self.study, self.path, self.stopped = study, path, False
        self.system = self.system_fault = self.run_fault = self._before_typing = None
        self.study_changed.emit()
        self.system_changed.emit()
        self._take_results(None)
        self._run_when_parsed = bool(study.system.equations.strip())
        self._parse()
        self.activity_changed.emit()

    def save(self, path: Path) -> None:
        self.study.save(path)
        self.path = path
        self.history.setClean()
        self.study_changed.emit()

    def replace(self, text: str, study: Study, gesture: object = None) -> None:
        """One undoable edit, named `text` in the Edit menu."""
        if study != self.study:
            self.history.push(_Change(self, study, text, gesture))

    def edit(self, text: str, gesture: object = None, /, **changes: Any) -> None:
        """Raises `InputError`, and changes nothing, if the values cannot stand."""
        self.replace(text, self.study.with_changes(**changes), gesture)

    def type_equations(self, equations: str) -> None:
        if self._before_typing is None:
            self._before_typing = self.study, self.system.states if self.system else ()
        self.edit("typing", "typing", system={"equations": equations})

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

    def select(self, selection: Selection | None) -> None:
        if selection != self.selection:
            self.selection = selection
            self.selection_changed.emit()

    def run(self) -> None:
        self._rerun_timer.stop()
        self.run_fault, self.stopped = None, False
        if self._parse_timer.isActive() or self._parser.busy:
            self._run_when_parsed = True
            self._parse()
        elif self.system_fault:
            self.run_fault = InputError(f"The equations cannot be read: {self.system_fault}")
        else:
            reusable = self.has_work_left and not self.out_of_date
            self._running_study = self.study
            self._runner.start(
                partial(results.compute, self.study, self.results if reusable else None)
            )
        self.activity_changed.emit()

    def stop(self) -> None:
        self._rerun_timer.stop()
        self._runner.cancel()
        self._run_when_parsed, self.stopped = False, True
        self.activity_changed.emit()

    def shut_down(self) -> None:
        self._parse_timer.stop()
        self.stop()
        self._parser.shut_down()
        self._runner.shut_down()

    def _timer(self, delay: int, action: Any) -> QTimer:
        timer = QTimer(self, singleShot=True, interval=delay)
        timer.timeout.connect(action)
        return timer

    def _adopt(self, study: Study) -> None:
        old, self.study = self.study, study
        if (old.system, old.parameters) != (study.system, study.parameters):
            self._parser.cancel()
            self._parse_timer.start()
        elif self._before_typing and not self._parser.busy and not self._parse_timer.isActive():
            self._before_typing = None
        if not edits.same_spectra(old, study) or old.manifold != study.manifold:
            self.run_fault, self.stopped = None, False
        if self._runner.busy and not edits.same_spectra(self._running_study, study):
            self._runner.cancel()
        self.study_changed.emit()
        self._judge()
        self._rerun_timer.start()
        self.activity_changed.emit()

    def _judge(self) -> None:
        if self.results and not self.out_of_date:
            evidence = self.results.analysis.diagnosis.evidence
            self.diagnosis = diagnose(evidence, markers_of(self.study))
        self.verdict_changed.emit()

    def _parse(self) -> None:
        self._parse_timer.stop()
        self._parser.start(partial(results.parse, self.study))

    def _take_system(self, system: System) -> None:
        known = self.system.states if self.system else ()
        self.system, self.system_fault = system, None
        if self._before_typing and system.states != known and not self.history.canRedo():
            before, states = self._before_typing
            typed = Study(**dict(before) | {"system": self.study.system})
            typed = (
                typed
                if set(states) == set(system.states)
                else edits.fitted_to(typed, system.states)
            )
            settings = {k: v for k, v in typed if k not in ("system", "parameters")}
            self.replace("typing", self.study.model_copy(update=settings), "typing")
        self.system_changed.emit()

    def _parse_ended(self, fault: Exception | None) -> None:
        if fault:
            self.system_fault = fault
            self.system_changed.emit()
        if self._run_when_parsed:
            self._run_when_parsed = False
            self.run()
        else:
            self._rerun_timer.start()

    def _rerun_if_quick(self) -> None:
        waiting = self.running or self._parser.busy or self._parse_timer.isActive()
        if self.results is None or waiting or self.stopped or self.system_fault or self.run_fault:
            return
        before = self.results.analysis.study
        growth = point_count(self.study.domain) / point_count(before.domain)
        quick = not self.out_of_date or self.results.seconds * growth < QUICK_SECONDS
        if self.has_work_left and quick:
            self.run()

    def _take_results(self, fresh: Results | None) -> None:
        old, self.results = self.results, fresh
        same = old and fresh and old.analysis.spectra is fresh.analysis.spectra
        if not same or (self.selection and self.selection.on_manifold):
            self.selection = None
        self.diagnosis = fresh.analysis.diagnosis if fresh else None
        self.results_changed.emit()
        self._judge()
        self.selection_changed.emit()
        self.activity_changed.emit()

    def _run_ended(self, fault: Exception | None) -> None:
        self.run_fault = fault
        self._rerun_timer.start()  # the markers or the manifold's settings may have moved on
        self.activity_changed.emit()
