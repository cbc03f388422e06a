"""The manifold: in 3D, or in the phase plane for two states, above a table of its points."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QPushButton, QSplitter, QStackedWidget, QWidget

from ftla_app import wording
from ftla_app.document import Document
from ftla_app.views.manifold_base import ManifoldBase
from ftla_app.views.manifold_shape import default_axes, scene_of
from ftla_app.views.phase_plane import PhasePlane
from ftla_app.views.point_table import Column, PointTable
from ftla_app.views.space.viewer import Viewer
from ftla_app.widgets import Choice, Text, row_of
from ftla_core import Manifold

MAX_TROUBLES = 3
NEGLIGIBLE_SHARE = 1e-6


class ManifoldView(ManifoldBase):
    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.viewer, self.plane, self.table = Viewer(), PhasePlane(), PointTable()
        self.axes = [
            Choice(f"The state on the {name} axis", lambda _: self._show_selection())
            for name in ("first", "second", "upright")
        ]
        self.reset = QPushButton("Reset view")
        self.reset.setToolTip("Undo turning, panning and zooming")
        self.summary, self.troubles = Text(), Text(tone="warning")
        self._axis_row, self._pictures = QWidget(), QStackedWidget()
        self._axis_row.setLayout(row := row_of("Axes", *self.axes))
        row.setContentsMargins(0, 0, 0, 0)
        self._pictures.addWidget(self.viewer)
        self._pictures.addWidget(self.plane)
        splitter = QSplitter(Qt.Orientation.Vertical)
        splitter.addWidget(self._pictures)
        splitter.addWidget(self.table)
        splitter.setStretchFactor(0, 1)
        splitter.setSizes([1000, 115])
        self.body.addLayout(row_of(self._axis_row, None, self.reset))
        self.body.addWidget(splitter, 1)
        self.body.addWidget(self.summary)
        self.body.addWidget(self.troubles)

        self._axes_for: object = None
        for source in (self.viewer, self.plane, self.table):
            source.picked.connect(self.pick)
        self.reset.clicked.connect(self.viewer.reset_camera)
        self.reset.clicked.connect(self.plane.reset_camera)
        document.selection_changed.connect(self._show_selection)
        document.verdict_changed.connect(self._show_words)
        self.listen()

    def draw(self) -> None:
        results, manifold = self.document.results, self.document.manifold
        assert results is not None and manifold is not None
        names = results.analysis.system.states
        self._pictures.setCurrentWidget(self.plane if len(names) == 2 else self.viewer)
        self._axis_row.setVisible(len(names) > 2)
        if len(names) == 2:
            self.plane.show_manifold(results, manifold)
        elif self._axes_for != (key := (names, manifold.independent)):
            self._axes_for = key
            for choice, state in zip(self.axes, default_axes(manifold), strict=True):
                choice.offer([(name, k) for k, name in enumerate(names)], state)
            self.viewer.reset_camera()
        self.table.present(_columns(manifold, names), manifold.reasons)
        self._show_selection()
        self._show_words()

    def _show_words(self) -> None:
        manifold, diagnosis = self.document.manifold, self.document.diagnosis
        if manifold and diagnosis:
            self.summary.say(wording.manifold_summary(manifold))
            doubt = ["The verdict is not two timescales, so this may not be a slow manifold."]
            lines = doubt * (not diagnosis.two_timescale)
            lines += [note for note in manifold.notes if "were chosen" not in note]
            self.troubles.say("\n".join(lines + wording.manifold_troubles(manifold)[:MAX_TROUBLES]))

    def _show_selection(self) -> None:
        results, manifold = self.document.results, self.document.manifold
        if results is None or manifold is None:
            return
        row, names = self.selected_row, results.analysis.system.states
        self.table.mark(row)
        if len(names) == 2:
            self.plane.mark(manifold, row)
        else:
            self.viewer.show_scene(scene_of(results.analysis, [c.value for c in self.axes], row))


def _columns(manifold: Manifold, names: tuple[str, ...]) -> list[Column]:
    # A dependent value that is smaller than a tiny error is zero, and its digits are noise.
    error, points = manifold.error[:, None], manifold.points
    noise = (np.abs(points) < error) & (error < NEGLIGIBLE_SHARE * np.nanmax(np.abs(points)))
    noise[:, manifold.chart.independent] = False
    columns = [
        Column(*pair, ".6g") for pair in zip(names, np.where(noise, 0.0, points).T, strict=True)
    ]
    columns.append(Column("Error", manifold.error, ".1e"))
    for heading, times in (("T forward", manifold.t_forward), ("T backward", manifold.t_backward)):
        columns += [Column(heading, times, ".3g")] * bool((times > 0).any())
    return [*columns, Column("Status", manifold.status)]
