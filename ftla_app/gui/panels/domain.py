"""Domain and grid: where the system is analysed, and for how long."""

from collections.abc import Sequence
from functools import partial
from itertools import islice

from PySide6.QtWidgets import QApplication, QFormLayout, QWidget

from ftla_app.editing import edits
from ftla_app.gui.panels.arc import ArcRow
from ftla_app.gui.panels.thumbnail import Thumbnail
from ftla_app.gui.state import Session
from ftla_app.gui.widgets import (
    CellTable,
    Choice,
    NumberField,
    Text,
    attempt,
    button,
    check_box,
    column_in,
    fill,
    guarded,
    read_number,
    row_of,
    show_number,
)
from ftla_app.text import wording
from ftla_core import InputError
from ftla_core.arrays import Floats
from ftla_core.domain import suggested_scale
from ftla_core.execution import ExecutionContext
from ftla_core.integrate import ensure_kernels
from ftla_core.lyapunov import Split
from ftla_core.study import DEFAULT_POINTS, Range, domain_of, point_count, thinned

BOX_COLUMNS = ("Low", "High", "Count", "Scale")
LOW, HIGH, COUNT, SCALE = range(4)
KINDS = (
    ("Grid", "grid"),
    ("Sobol sample", "sobol"),
    ("List of points", "list"),
    ("Arc of an orbit", "orbit"),
)
ORBIT_COLUMNS = ("Start", "Scale")
AUTOMATIC = "auto"
MAX_LISTED_SPLITS = 200
BOX_TIP = "Clear High to hold a state at one value. Lengths are measured in state/Scale."
TABLE_TIPS = {
    "grid": BOX_TIP,
    "sobol": f"{BOX_TIP}\nWith a Sobol sample, the counts set only the manifold's grid.",
    "list": "Type in the empty row to add a point. Clear a cell to remove its point.",
    "orbit": "Where the orbit starts. Lengths are measured in state/Scale.",
}


class DomainPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._document = document = session.document
        self.errors, self.size_label = Text(), Text(tone="muted")
        self.size_label.setToolTip(
            "The time is for the spectra and the verdict. The manifold follows."
        )
        self.kind = Choice(
            "A regular grid; an even sample, which suits many states; your own points;\n"
            "or points along an orbit, whose own past then serves for backward time",
            guarded(self._switch_kind, self.errors),
        )
        self.sobol = NumberField(
            "How many points the sample has. A power of two spreads best.",
            self._set_sobol,
            self.errors,
        )
        self.paste = button(
            "Paste points",
            "Take the points from the clipboard, as copied from a spreadsheet.\n"
            "A first row of state names is optional.",
            lambda: self._paste(QApplication.clipboard().text()),
        )
        self.arc = ArcRow(document, self.errors)
        self.on_manifold = check_box(
            "On the manifold",
            "Analyse the manifold's points over these ranges, whose orbits cannot escape.\n"
            "It needs a split.",
            guarded(self._set_on_manifold, self.errors),
        )
        self.suggest_scale = button(
            "Suggest scales",
            "Measure the states in the balanced metric, which no choice of units affects",
            guarded(self._suggest_scale, self.errors),
        )
        self.table = CellTable("domain", BOX_TIP, self._write, self.errors)
        self.thumbnail = Thumbnail(session)
        self.t_bar = NumberField(
            "The averaging time: how long orbits are followed, both ways.\n"
            "Leave it empty to let the program choose.",
            lambda value: document.replace("T̄", edits.with_averaging_time(document.study, value)),
            self.errors,
        )
        self.samples = NumberField(
            "At how many times up to T̄ the exponents are taken",
            lambda value: document.edit("samples", diagnosis={"samples": _whole(value)}),
            self.errors,
        )
        self.split = Choice(
            "How many directions are fast and slow. With a split given, the manifold is computed "
            "whatever the verdict.",
            lambda split: document.edit("split", diagnosis={"split": split}),
            shrinks=True,
        )
        self._lay_out()

        self._shown: object = None
        self._scaler = session.workers.new_runner()
        self._scaler.ended.connect(lambda error: self.errors.say(str(error or ""), "bad"))
        self.table.pasted.connect(self._paste)
        for signal in (document.study_changed, document.system_changed, document.results_changed):
            signal.connect(self._show)
        session.activity_changed.connect(self._show_size)
        self._show()

    def _lay_out(self) -> None:
        form = QFormLayout()
        form.setVerticalSpacing(3)
        form.addRow(self.size_label)
        form.addRow("Averaging T̄", self.t_bar)
        form.addRow("Samples", self.samples)
        fill(
            column_in(self, (4, 4, 4, 4), spacing=4),
            row_of(self.kind, self.sobol, None, self.paste),
            self.table,
            self.arc,
            row_of(self.on_manifold, None, self.suggest_scale),
            self.errors,
            row_of(self.thumbnail, form, stretched=form),
            row_of("Split", self.split, stretched=self.split),
            stretched=self.table,
        )

    @property
    def _states(self) -> tuple[str, ...]:
        return self._document.system.states if self._document.system else ()

    @property
    def _kind(self) -> str:
        domain = self._document.study.domain
        if domain.is_on_orbit and self._states:
            return "orbit"
        return "list" if domain.points else "sobol" if domain.sobol else "grid"

    def _box(self) -> dict[str, float | Range]:
        if self._kind == "orbit" and (points := self._computed_points()) is not None:
            return edits.box_around(points, self._states)
        return edits.box_for(self._document.study, self._states) if self._states else {}

    def _computed_points(self) -> Floats | None:
        """Those of an orbit or of the manifold, once they are known."""
        analysis = None if self._document.out_of_date else self._document.analysis
        # The states differ before the equations are read.
        if analysis and analysis.system.states == self._states:
            return analysis.spectra.points if analysis.problem.domain.references else None
        return None

    def _show(self) -> None:
        document, study = self._document, self._document.study
        settings = study.diagnosis
        diagnosis = None if document.out_of_date else document.diagnosis
        self.t_bar.display(settings.t_bar, diagnosis.t_bar if diagnosis else None)
        self.samples.display(settings.samples)
        self.arc.present()
        points = self._computed_points()
        automatic = settings.t_bar is None
        wanted = study.domain, study.initial, self._states, settings.split, automatic, id(points)
        if self._shown == wanted:
            return
        self._shown = wanted
        self.errors.say("")
        self.kind.offer(KINDS, self._kind)
        self.sobol.display(study.domain.sobol)
        self.sobol.setVisible(self._kind == "sobol")
        for control in (self.kind, self.paste, self.on_manifold, self.suggest_scale):
            control.setEnabled(bool(self._states))
        self.split.offer([("Automatic", None), *self._splits()], settings.split)
        self.table.setToolTip(TABLE_TIPS[self._kind])
        self.on_manifold.setChecked(study.domain.on_manifold)
        self.on_manifold.setVisible(self._kind != "orbit")
        if points is None:
            self.thumbnail.present(
                study.domain, None if study.domain.is_on_orbit else document.system
            )
        else:
            self.thumbnail.present_points(points, self._states)
        self._show_size()
        if self._kind == "orbit":
            starts = {name: show_number(value) for name, value in study.initial.items()}
            self._show_states(ORBIT_COLUMNS, [[starts.get(name, "")] for name in self._states])
        elif study.domain.points is None:
            self._show_states(BOX_COLUMNS, list(map(_axis_texts, self._box().values())))
        else:
            self._show_points(study.domain.points)

    def _show_size(self) -> None:
        document, cost = self._document, self._session.runs.cost
        count = point_count(document.study.domain)
        words = f"{count:,} point{'s' * (count != 1)}" if count < 1e12 else "Too many points"
        if results := document.current:
            words = f"{len(results.analysis.spectra.points):,} point{'s' * (count != 1)}"
            words += f", took {wording.duration(results.seconds)}"
        elif cost:
            hedge = "over" if cost.is_lower_bound else "about"
            words += f", {hedge} {wording.duration(cost.seconds)}"
        self.size_label.say(words if self._states else "No states yet")

    def _splits(self) -> list[tuple[str, Split]]:
        n, given = len(self._states), self._document.study.diagnosis.split
        every = (Split(f - u, n - f, u) for f in range(1, n) for u in range(f + 1))
        listed = list(islice(every, MAX_LISTED_SPLITS))
        listed += [Split(*given)] if given and given not in listed else []
        return [(split.describe(), split) for split in listed]

    def _show_states(self, headings: Sequence[str], rows: list[list[str]]) -> None:
        """A row for each state, to which its scale is added."""
        study = self._document.study
        scale, is_open = study.domain.scale, study.domain.is_phase or study.diagnosis.t_bar is None
        for name, row in zip(self._states, rows, strict=True):
            row.append(AUTOMATIC if is_open and not scale else show_number(scale.get(name, 1)))
        self.table.present(headings, self._states, lambda row, column: rows[row][column])

    def _show_points(self, points: tuple[tuple[float, ...], ...]) -> None:
        def read(row: int, column: int) -> str:
            given = row < len(points) and column < len(points[row])
            return show_number(points[row][column]) if given else ""

        self.table.present(self._states, len(points), read)

    def _switch_kind(self, kind: str) -> None:
        study = self._document.study
        if kind == self._kind:
            return
        self.kind.offer(KINDS, self._kind)  # it shows what the study holds, also if this is refused
        box = self._box()
        if kind == "orbit":
            self._document.replace("domain", edits.with_orbit(study, self._states))
        elif kind == "list":
            middle = list(edits.middle_of(box).values())
            self._document.replace("domain", edits.with_points(study, [middle]))
        else:
            count = DEFAULT_POINTS if kind == "sobol" else None
            self._document.edit(
                "domain", domain={"box": box, "points": None, "sobol": count, "orbit": None}
            )

    def _set_on_manifold(self) -> None:
        document, wanted = self._document, self.on_manifold.isChecked()
        self.on_manifold.setChecked(not wanted)  # it shows what the study holds
        split = document.study.diagnosis.split
        if wanted and split is None and document.diagnosis:
            split = document.diagnosis.split
        if wanted and split is None:
            raise InputError("Choose a split first, to say which manifold is meant.")
        document.edit("domain", domain={"on_manifold": wanted}, diagnosis={"split": split})

    def _suggest_scale(self) -> None:
        points = self._computed_points()
        if points is None and self._kind == "orbit":
            raise InputError("Run first, so that the orbit's ranges are known.")
        document, study, system = self._document, self._document.study, self._document.system
        assert system is not None

        def balance(context: ExecutionContext) -> dict[str, float]:
            ensure_kernels(context)
            table = thinned(study.domain, DEFAULT_POINTS)
            some = domain_of(table, system).points if points is None else points
            return dict(zip(system.states, suggested_scale(system, some).tolist(), strict=True))

        def take(scale: dict[str, float]) -> None:
            if document.study is study:
                document.edit("scales", domain={"scale": scale})

        self._scaler.ask(balance, take)

    def _paste(self, text: str) -> None:
        attempt(partial(self._session.take_points, lambda _: text), self.errors)

    def _set_sobol(self, value: float | None) -> None:
        count = DEFAULT_POINTS if value is None else _whole(value)
        self._document.edit("domain", domain={"sobol": count})

    def _write(self, row: int, column: int, text: str) -> None:
        domain = self._document.study.domain
        value = None if text in ("", AUTOMATIC) else read_number(text)
        if domain.is_on_orbit and column == 0:
            self._document.edit("start", initial={self._states[row]: value or 0.0})
            return
        if domain.points is not None:
            change: dict[str, object] = {"points": self._edited_points(row, column, value)}
        elif column == SCALE or domain.is_on_orbit:
            scale = domain.scale | {self._states[row]: value}
            change = {"scale": {name: size for name, size in scale.items() if size is not None}}
        else:
            box, name = self._box(), self._states[row]
            change = {"box": box | {name: _edited_axis(box[name], column, value)}}
        self._document.edit("domain", domain=change)

    def _edited_points(self, row: int, column: int, value: float | None) -> list[list[float]]:
        n = len(self._states)
        points = [[*point, *[0.0] * n][:n] for point in self._document.study.domain.points or ()]
        if row == len(points):
            points.append(list(points[-1]))
        if value is not None:
            points[row][column] = value
        elif len(points) == 1:
            raise InputError("A domain needs at least one point.")
        else:
            del points[row]
        return points


def _axis_texts(axis: float | Range) -> list[str]:
    return list(map(show_number, axis)) if isinstance(axis, tuple) else [show_number(axis), "", "1"]


def _whole(value: float | None) -> float | None:
    return int(value) if value is not None and value.is_integer() else value


def _edited_axis(axis: float | Range, column: int, value: float | None) -> object:
    """The range after one of its cells is typed in. The other end gives way rather than cross."""
    low, high, count = axis if isinstance(axis, tuple) else (axis, axis, 1)
    if column == LOW:
        if value is None:
            raise InputError("Low needs a number.")
        return value if count == 1 else (value, high if high > value else value + high - low, count)
    if value is None or value == (1 if column == COUNT else low):
        return low
    if column == HIGH:
        low = low if low < value else value - ((high - low) or 1)
        return low, value, count if count > 1 else edits.COUNT_OF_NEW_RANGE
    return low, high if high > low else low + (abs(low) or 1), value
