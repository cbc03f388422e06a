"""The manifold: in 3D, or in the phase plane for two states, above a table of its points."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QPushButton, QSplitter, QStackedWidget, QWidget

from ftla_app import wording
from ftla_app.document import Document, Selection
from ftla_app.views.base import View
from ftla_app.views.manifold_settings import ManifoldSettings
from ftla_app.views.manifold_shape import default_axes, scene_of
from ftla_app.views.manifold_table import ManifoldTable
from ftla_app.views.phase_plane import PhasePlane
from ftla_app.views.space.viewer import Viewer
from ftla_app.widgets import Choice, Text, row_of
from ftla_core.pipeline import wants_manifold

MAX_TROUBLES = 2


class ManifoldView(View):
    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.settings = ManifoldSettings(document)
        self.viewer, self.plane, self.table = Viewer(), PhasePlane(), ManifoldTable()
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
        self.frame.insertWidget(0, self.settings)
        self.body.addLayout(row_of(self._axis_row, None, self.reset))
        self.body.addWidget(splitter, 1)
        self.body.addWidget(self.summary)
        self.body.addWidget(self.troubles)

        self._axes_for: object = None
        for source in (self.viewer, self.plane, self.table):
            source.picked.connect(self._pick)
        self.reset.clicked.connect(self.viewer.reset_camera)
        self.reset.clicked.connect(self.plane.reset_camera)
        document.selection_changed.connect(self._show_selection)
        document.verdict_changed.connect(self._show_words)
        self.listen()

    def is_stale(self) -> bool:
        return self.document.manifold_out_of_date

    def why_empty(self) -> str:
        document = self.document
        if document.manifold:
            return ""
        if document.diagnosis and wants_manifold(document.diagnosis):
            return str(document.run_fault or "The manifold has not been computed yet. Press Run.")
        return (
            "There is no manifold, as the verdict is not two timescales. Follow the verdict's "
            "advice, or choose a split under Domain to compute the manifold regardless."
        )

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
        self.table.show_manifold(manifold, names)
        self._show_selection()
        self._show_words()

    def _show_words(self) -> None:
        manifold, diagnosis = self.document.manifold, self.document.diagnosis
        if manifold and diagnosis:
            self.summary.say(wording.manifold_summary(manifold))
            doubt = ["The verdict is not two timescales, so this may not be a slow manifold."]
            lines = doubt * (not diagnosis.two_timescale)
            self.troubles.say("\n".join(lines + wording.manifold_troubles(manifold)[:MAX_TROUBLES]))

    def _pick(self, row: int | None) -> None:
        self.document.select(None if row is None else Selection(True, row))

    def _show_selection(self) -> None:
        results, manifold = self.document.results, self.document.manifold
        if results is None or manifold is None:
            return
        selection, names = self.document.selection, results.analysis.system.states
        row = selection.row if selection and selection.on_manifold else None
        self.table.mark(row)
        if len(names) == 2:
            self.plane.mark(manifold, row)
        else:
            self.viewer.show_scene(scene_of(manifold, names, [c.value for c in self.axes], row))
