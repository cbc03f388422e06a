"""The manifold: in 3D, or in the phase plane for two states, above a table of its points."""

from functools import partial

import numpy as np
from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QGridLayout, QSlider, QStackedWidget, QWidget

from ftla_app.export import Picture
from ftla_app.figures import (
    FigureData,
    Look,
    Plot,
    Stage,
    Table,
    default_axes,
    manifold_table,
    phase_plane,
    portrait_for,
    scene_of,
    slice_values,
    sliced_states,
)
from ftla_app.gui.state import Session
from ftla_app.gui.views.base import ManifoldBase
from ftla_app.gui.views.plots import TIP, PlotCanvas
from ftla_app.gui.views.space import Space
from ftla_app.gui.widgets import Choice, PointTable, Text, button, check_box, fill, row_of, stacked
from ftla_app.text import wording
from ftla_core.manifold import Portrait

SLIDERS_IN_A_ROW = 3


class ManifoldView(ManifoldBase):
    title, tip = "Manifold", "Where is the slow manifold?"
    label = "State space"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        focus = session.focus
        self.space, self.canvas = Space(), PlotCanvas(focus)
        self.viewer = self.space.viewer
        self.canvas.graphics.setToolTip(f"{TIP} Shift-click to launch an orbit from anywhere.")
        self.table = PointTable("The manifold's points. Click a row to select it.")
        self.axes = [
            Choice(f"The state on the {name} axis", self.redraw)
            for name in ("first", "second", "upright")
        ]
        self.by_error = check_box(
            "Colour by error", "Colour the points by their estimated error", self.redraw
        )
        self.with_domain = check_box(
            "Domain", "Show the domain's points, to select or launch from", self.redraw
        )
        self.branches, self.nullclines, self.orbits = self._plane_layers = [
            check_box(text, tip, self.redraw)
            for text, tip in (
                ("Branches", "Sketch every branch of the slow curve, by the ILDM, with its folds"),
                ("Nullclines", "Draw where each state's rate is zero"),
                ("Orbits", "Draw the simulation, and orbits from the domain"),
            )
        ]
        self.branches.setChecked(True)
        self.orbits.setChecked(True)
        self.portrait: Portrait | None = None
        self._portrayed: object = None
        self._sketcher = session.workers.new_runner()
        self.clear = button("Clear orbits", "Remove the launched orbits", focus.clear_trajectories)
        self.reset = button("Reset view", "Undo turning, panning and zooming", self._reset)
        self.summary, self.troubles = Text(), Text(tone="warning")
        self.sliders: dict[int, tuple[Text, QSlider]] = {}
        self._axis_row, self._pictures = QWidget(), QStackedWidget()
        self._slider_grid = QGridLayout()
        self._axis_row.setLayout(row := row_of("Axes", *self.axes))
        row.setContentsMargins(0, 0, 0, 0)
        self._pictures.addWidget(self.space)
        self._pictures.addWidget(self.canvas)
        layers = *self._plane_layers, self.by_error, self.with_domain
        controls = self._axis_row, *layers, None, self.clear, self.reset
        parts = stacked("manifold", {self._pictures: 4100, self.table: 900})
        fill(self.body, row_of(*controls), self._slider_grid)
        fill(self.body, parts, self.summary, self.troubles, stretched=parts)

        for widget in (*self._plane_layers, self.clear):  # all at once would widen the window
            widget.hide()
        self._axes_for: object = None
        self._followed_row: int | None = None
        self.table.picked.connect(self.pick)
        self.viewer.picked.connect(focus.select)
        self.canvas.shift_clicked.connect(lambda place: focus.simulate_from(np.array(place)))

    def depends_on(self) -> object:
        is_waiting = self.document.manifold is None and self.is_waiting()
        return self.document.diagnosis and self.document.diagnosis.two_timescale, is_waiting

    def why_empty(self) -> str:
        analysis = self.document.analysis
        return "" if analysis and len(analysis.system.states) == 2 else super().why_empty()

    def draw(self, data: FigureData) -> None:
        manifold, names = data.analysis.manifold, data.names
        self._pictures.setCurrentWidget(self.canvas if len(names) == 2 else self.space)
        self._axis_row.setVisible(len(names) > 2)
        for box in self._plane_layers:
            box.setVisible(len(names) == 2)
        self.clear.setVisible(bool(data.trajectories))
        for widget in (self.table, self.by_error):
            widget.setVisible(manifold is not None)
        if len(names) == 2 and self._portrayed is not data.analysis.spectra:
            self.portrait, self._portrayed = None, data.analysis.spectra
            self._sketcher.ask(partial(portrait_for, data.analysis), self._take_portrait)
        if manifold is None:
            self._make_sliders({})
            super().draw(data)
            self.summary.say(
                "Computing the manifold…" if self.is_waiting() else super().why_empty()
            )
            self.troubles.say("")
            return
        if self._axes_for != (key := (names, manifold.independent)):
            self._axes_for = key
            for choice, state in zip(self.axes, [*default_axes(manifold), 0], strict=False):
                choice.offer([(name, k) for k, name in enumerate(names)], state)
            self.viewer.reset_camera()
        self._show_sliders(data)
        if len(names) == 2:
            super().draw(data)
        else:
            self.space.present(scene_of(data, self._look()))
        self.table.present(self.table_of(data))
        self.table.mark(data.manifold_row)
        self.summary.say(wording.manifold_summary(manifold))
        self.troubles.say("\n".join(wording.manifold_doubts(manifold, data.diagnosis)))

    def plots(self, data: FigureData) -> list[Plot]:
        return [phase_plane(data, self._look())]

    def picture(self, data: FigureData) -> Picture:
        if len(data.names) == 2:
            return super().picture(data)
        return Stage(scene_of(data, self._look()), self.viewer.stage.camera)

    def table_of(self, data: FigureData) -> Table:
        manifold = data.analysis.manifold
        return manifold_table(manifold, data.names) if manifold else super().table_of(data)

    def _look(self) -> Look:
        slices = {state: slider.value() for state, (_, slider) in self.sliders.items()}
        shown = [choice.value for choice in self.axes if choice.count()]
        return Look(
            shown,
            slices,
            by_error=self.by_error.isChecked(),
            with_domain=self.with_domain.isChecked(),
            portrait=self.portrait,
            with_branches=self.branches.isChecked(),
            with_nullclines=self.nullclines.isChecked(),
            with_orbits=self.orbits.isChecked(),
        )

    def _take_portrait(self, portrait: Portrait) -> None:
        self.portrait = portrait
        self.redraw()

    def _show_sliders(self, data: FigureData) -> None:
        manifold = data.manifold
        states = sliced_states(manifold, self._look().shown)
        counts = {k: len(np.unique(manifold.points[:, k])) for k in states}
        if counts != {k: slider.maximum() + 1 for k, (_, slider) in self.sliders.items()}:
            self._make_sliders(counts)
        if data.manifold_row not in (None, self._followed_row):  # go to the selection's slice
            for state, (_, slider) in self.sliders.items():
                values = manifold.points[:, state]
                with QSignalBlocker(slider):
                    slider.setValue(len(np.unique(values[values < values[data.manifold_row]])))
        self._followed_row = data.manifold_row
        for state, value in slice_values(manifold, self._look()).items():
            label, slider = self.sliders[state]
            label.say(f"{data.names[state]} = {value:.4g}")
            slider.setToolTip(f"The value of {data.names[state]} at which the manifold is shown")

    def _make_sliders(self, counts: dict[int, int]) -> None:
        for widget in (each for pair in self.sliders.values() for each in pair):
            widget.hide()
            widget.deleteLater()
        self.sliders = {}
        for position, (state, count) in enumerate(counts.items()):
            label = Text(wraps=False)
            label.setMinimumWidth(90)
            slider = QSlider(Qt.Orientation.Horizontal)
            slider.setRange(0, count - 1)
            slider.setValue(count // 2)
            slider.setPageStep(1)
            slider.valueChanged.connect(self.redraw)
            row, column = divmod(position, SLIDERS_IN_A_ROW)
            self._slider_grid.addWidget(label, row, 2 * column)
            self._slider_grid.addWidget(slider, row, 2 * column + 1)
            self.sliders[state] = label, slider

    def _reset(self) -> None:
        self.viewer.reset_camera()
        self.canvas.reset_range()
