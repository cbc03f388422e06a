"""Domain and grid: where the system is analysed, and for how long."""

import numpy as np
from PySide6.QtWidgets import QFormLayout, QVBoxLayout, QWidget

from ftla_app import edits
from ftla_app.document import Document
from ftla_app.panels.cell_table import CellTable
from ftla_app.widgets import Choice, NumberField, Text, attempt, read_number, row_of, show_number
from ftla_core import InputError
from ftla_core.analysis.split import Split
from ftla_core.files.problem import point_count
from ftla_core.files.schema import Range

BOX_COLUMNS = ("Low", "High", "Count", "Scale")
LOW, HIGH, COUNT, SCALE = range(4)
COUNT_OF_NEW_RANGE = 5
MAX_LISTED_SPLITS = 200


class DomainPanel(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self.faults = Text()
        self.kind = Choice("Analyse a regular grid, or a list of points", self._switch_kind)
        self.size_label = Text(tone="muted")
        self.size_label.setWordWrap(False)
        self.table = CellTable(
            "Grid: clear High to hold a state at one value; lengths are measured in state/Scale.\n"
            "List: type in the empty row to add a point; clear a cell to remove its point.",
            self._write,
            self.faults,
        )
        self.t_bar = NumberField(
            "How long orbits are followed, both ways. Leave it empty to let the program choose.",
            lambda value: document.replace("T̄", edits.with_horizon(document.study, value)),
            self.faults,
        )
        self.samples = NumberField(
            "At how many times up to T̄ the exponents are taken", self._set_samples, self.faults
        )
        self.split = Choice(
            "How many directions are fast and slow. With a split given, the manifold is computed "
            "whatever the verdict.",
            lambda split: document.edit("split", diagnosis={"split": split}),
        )
        self.split.setSizeAdjustPolicy(
            Choice.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )

        form = QFormLayout()
        form.addRow("Averaging time T̄", self.t_bar)
        form.addRow("Samples", self.samples)
        form.addRow("Split", self.split)
        layout = QVBoxLayout(self)
        layout.addLayout(row_of(self.kind, None, self.size_label))
        layout.addWidget(self.table, 1)
        layout.addWidget(self.faults)
        layout.addLayout(form)

        self._shown: object = None
        for signal in (document.study_changed, document.system_changed, document.results_changed):
            signal.connect(self._show)
        self._show()

    @property
    def _states(self) -> tuple[str, ...]:
        return self._document.system.states if self._document.system else ()

    def _box(self) -> dict[str, float | Range]:
        return edits.box_for(self._document.study, self._states) if self._states else {}

    def _show(self) -> None:
        document, study = self._document, self._document.study
        settings = study.diagnosis
        chosen = (
            document.diagnosis.t_bar if document.diagnosis and not document.out_of_date else None
        )
        self.t_bar.display(settings.t_bar, chosen)
        self.samples.display(settings.samples)
        if self._shown == (wanted := (study.domain, self._states, settings.split)):
            return
        self._shown = wanted
        self.faults.say("")
        self.kind.offer(
            [("Grid", False), ("List of points", True)], study.domain.points is not None
        )
        self.kind.setEnabled(bool(self._states))
        count = point_count(study.domain)
        self.size_label.say(f"{count:,} point{'s' * (count != 1)}" if self._states else "")
        self.split.offer([("Automatic", None), *self._splits()], settings.split)
        if study.domain.points is None:
            self._show_box()
        else:
            self._show_points(study.domain.points)

    def _splits(self) -> list[tuple[str, Split]]:
        n, given = len(self._states), self._document.study.diagnosis.split
        every = (Split(f - u, n - f, u) for f in range(1, n) for u in range(f + 1))
        listed = [split for split, _ in zip(every, range(MAX_LISTED_SPLITS), strict=False)]
        listed += [Split(*given)] if given and given not in listed else []
        return [(split.describe(), split) for split in listed]

    def _show_box(self) -> None:
        scale = self._document.study.domain.scale
        rows = [
            [
                *(
                    map(show_number, axis)
                    if isinstance(axis, tuple)
                    else (show_number(axis), "", "1")
                ),
                show_number(scale.get(name, 1)),
            ]
            for name, axis in self._box().items()
        ]
        self.table.present(BOX_COLUMNS, self._states, lambda row, column: rows[row][column])

    def _show_points(self, points: tuple[tuple[float, ...], ...]) -> None:
        def read(row: int, column: int) -> str:
            given = row < len(points) and column < len(points[row])
            return show_number(points[row][column]) if given else ""

        self.table.present(self._states, [*map(str, range(1, len(points) + 1)), "+"], read)

    def _switch_kind(self, to_points: bool) -> None:
        if to_points == (self._document.study.domain.points is not None):
            return
        middle = [
            float(np.mean(a[:2])) if isinstance(a, tuple) else a for a in self._box().values()
        ]
        change = (
            {"box": None, "points": [middle]} if to_points else {"box": self._box(), "points": None}
        )
        attempt(lambda: self._document.edit("domain", domain=change), self.faults)

    def _set_samples(self, value: float | None) -> None:
        whole = int(value) if value is not None and value.is_integer() else value
        self._document.edit("samples", diagnosis={"samples": whole})

    def _write(self, row: int, column: int, text: str) -> None:
        domain = self._document.study.domain
        value = read_number(text) if text else None
        if domain.points is not None:
            change: dict[str, object] = {"points": self._edited_points(row, column, value)}
        elif column == SCALE:
            scale = domain.scale | {self._states[row]: value}
            change = {
                "scale": {name: size for name, size in scale.items() if size not in (None, 1)}
            }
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
        return low, value, count if count > 1 else COUNT_OF_NEW_RANGE
    return low, high if high > low else low + (abs(low) or 1), value
