"""The controls that say which manifold points are wanted."""

from functools import partial

import numpy as np
from PySide6.QtWidgets import QLineEdit, QVBoxLayout, QWidget

from ftla_app.document import Document
from ftla_app.widgets import Choice, NumberField, Text, attempt, row_of
from ftla_core import InputError
from ftla_core.analysis.domain import grid_points
from ftla_core.manifold.chart import MAX_DEFAULT_POINTS

GRID_COUNTS = (5, 11, 21, 41, 101)
LISTED = "listed"


class ManifoldSettings(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self.faults = Text()
        self.independent = QLineEdit()
        self.independent.setToolTip(
            "The states that the manifold is a graph over, with commas between.\n"
            "Leave it empty to let the program choose."
        )
        self.independent.editingFinished.connect(lambda: attempt(self._set_states, self.faults))
        self.points = Choice(
            "At which values of the independent states the manifold is computed",
            lambda count: attempt(partial(self._set_grid, count), self.faults),
        )
        self.times = {
            key: NumberField(
                f"A fixed {key[2:]} averaging time. Leave it empty to grow it, point by point, "
                "to the best accuracy.",
                partial(self._set, key),
                self.faults,
            )
            for key in ("t_forward", "t_backward")
        }
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(
            row_of(
                "Over", self.independent, "at", self.points,
                "T forward", self.times["t_forward"], "backward", self.times["t_backward"],
            )
        )  # fmt: skip
        layout.addWidget(self.faults)
        document.study_changed.connect(self._show)
        document.results_changed.connect(self._show)
        self._show()

    def _show(self) -> None:
        settings, manifold = self._document.study.manifold, self._document.manifold
        if not self.independent.isModified():
            self.independent.setText(", ".join(settings.independent or ()))
        self.independent.setPlaceholderText(
            f"auto {', '.join(manifold.independent)}" if manifold else "auto"
        )
        options: list[tuple[str, object]] = [("the domain's points", None)]
        options += [(f"{len(settings.at):,} listed points", LISTED)] if settings.at else []
        options += [(f"{count} values a state", count) for count in GRID_COUNTS]
        self.points.offer(options, LISTED if settings.at else None)
        for key, field in self.times.items():
            field.display(getattr(settings, key))

    def _set(self, key: str, value: object) -> None:
        self._document.edit("manifold", manifold={key: value})

    def _set_states(self) -> None:
        if self.independent.isModified():
            self.independent.setModified(False)
            names = self.independent.text().replace(",", " ").split() or None
            self._document.edit("manifold", manifold={"independent": names, "at": None})

    def _set_grid(self, count: int | str | None) -> None:
        manifold, results = self._document.manifold, self._document.results
        if count is None:
            self._set("at", None)
        elif isinstance(count, int):
            if manifold is None or results is None or self._document.manifold_out_of_date:
                self._show()
                raise InputError("Run first, so that the independent states are known.")
            values = results.analysis.spectra.points[:, manifold.chart.independent]
            axes = [np.unique(np.linspace(v.min(), v.max(), count)) for v in values.T]
            if np.prod([len(axis) for axis in axes], dtype=float) > 2 * MAX_DEFAULT_POINTS:
                self._show()
                raise InputError("That would be too many points. Choose fewer values a state.")
            change = {"independent": manifold.independent, "at": grid_points(axes).tolist()}
            self._document.edit("manifold", manifold=change)
