"""The manifold's error on a log axis: estimated, or against a formula that the user types."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt

from ftla_app import theme
from ftla_app.document import Document
from ftla_app.views.base import LogAxis, bundle, clear_plot, log10_above, style_plot
from ftla_app.views.manifold_base import ManifoldBase, dots, series_of
from ftla_app.views.manifold_shape import varying_states
from ftla_app.widgets import Choice, Text, TextField, read_number, row_of, show_number
from ftla_core import Analysis, InputError, Manifold
from ftla_core.analysis.split import DIRECTION_NAMES
from ftla_core.arrays import Floats

SHOWN = (("Error of the points", "points"), ("Angle of the normals against T", "normals"))
LEAST_DEGREES = 1e-13


class ErrorView(ManifoldBase):
    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.faults = Text()
        self.formula = TextField(
            "Each dependent state in terms of the independent ones, with ; between them",
            self._set_formula,
            self.faults,
        )
        self.times = TextField(
            "Fixed averaging times to compare, with commas between", self._set_times, self.faults
        )
        self.times.setMaximumWidth(120)
        self.shown = Choice("What is plotted. The normals need a formula.", lambda _: self.draw())
        self.across = Choice("The state along the bottom axis", lambda _: self.draw())
        self.canvas = pg.PlotWidget(axisItems={"left": LogAxis("left")})
        self.plot = self.canvas.getPlotItem()
        self.plot.addLegend(offset=(-10, 6), colCount=3)
        self.caption = Text(tone="muted")
        self.items: dict[str, pg.ScatterPlotItem] = {}
        self._mark = pg.InfiniteLine()
        self.frame.insertLayout(0, row_of("Formula", self.formula, "Compare T", self.times))
        self.frame.insertWidget(1, self.faults)
        self.body.addLayout(row_of(self.shown, self.across, None))
        self.body.addWidget(self.canvas, 1)
        self.body.addWidget(self.caption)
        document.study_changed.connect(self._show_settings)
        document.selection_changed.connect(self._show_selection)
        self._show_settings()
        self.listen()

    def draw(self) -> None:
        results, manifold = self.document.results, self.document.manifold
        assert results is not None and manifold is not None
        names = results.analysis.system.states
        self.shown.offer_keeping(SHOWN if manifold.normal_angles else SHOWN[:1])
        states = varying_states(manifold) or manifold.chart.independent.tolist()
        self.across.offer_keeping([(f"against {names[k]}", k) for k in states])
        self.across.setVisible(self.shown.value == "points")
        clear_plot(self.plot)
        if self.shown.value == "points":
            self._draw_errors(results.analysis, manifold)
        else:
            self._draw_normals(manifold)
        self._show_selection()

    def _draw_errors(self, analysis: Analysis, main: Manifold) -> None:
        known = main.exact_error is not None
        label = (
            "Distance to the formula" if known else "Estimated distance to the invariant manifold"
        )
        style_plot(self.plot, analysis.system.states[self.across.value], label)
        x, self.items = main.points[:, self.across.value], {}
        order, is_curve, heights = np.argsort(x), len(varying_states(main)) == 1, []
        for series in series_of(analysis):
            manifold = series.manifold
            y = log10_above(
                manifold.error if manifold.exact_error is None else manifold.exact_error, 0
            )
            if is_curve:
                self.plot.addItem(
                    bundle(x[order], y[None, order], pg.mkPen(series.colour, style=series.line))
                )
            self.items[manifold.label] = item = dots(
                x, y, series.colour, series.symbol, manifold.label
            )
            item.sigClicked.connect(self.pick_dot)
            self.plot.addItem(item)
            heights.append(y)
        if known:
            estimate = dots(
                x,
                log10_above(main.error, 0),
                theme.current().text,
                "+",
                f"estimate for {main.label}",
            )
            self.plot.addItem(estimate)
            heights.append(log10_above(main.error, 0))
        self.plot.addItem(self._mark, ignoreBounds=True)
        self._fit(np.concatenate(heights))
        self.caption.say(
            "Points that lie exactly on the formula are left out."
            if known
            else "If you know the manifold in closed form, type it above to see the true errors."
        )

    def _draw_normals(self, manifold: Manifold) -> None:
        angles, colours = manifold.normal_angles, theme.current()
        assert angles is not None
        style_plot(self.plot, "Averaging time T", "Angle to the exact normal space (degrees)")
        logs = log10_above(angles.degrees, LEAST_DEGREES)
        for direction, group in ((0, 2), (1, 0)):
            if np.isfinite(logs[direction]).any():
                pen = pg.mkPen(colours.groups[group], style=theme.GROUP_STYLES[group])
                self.plot.addItem(item := bundle(angles.times, logs[direction], pen))
                self.plot.legend.addItem(item, f"{DIRECTION_NAMES[direction]} vectors")
        self._fit(logs)
        self.caption.say(
            "A curve for each point of the formula. The points' errors fall with these angles."
        )

    def _fit(self, heights: Floats) -> None:
        known = heights[np.isfinite(heights)]
        if len(known):
            room_for_legend = 0.2 * max(float(np.ptp(known)), 1)
            self.plot.setYRange(known.min() - 0.2, known.max() + room_for_legend)

    def _show_selection(self) -> None:
        manifold, row = self.document.manifold, self.selected_row
        self._mark.setVisible(row is not None)
        if manifold and row is not None:
            self._mark.setPen(pg.mkPen(theme.current().muted, style=Qt.PenStyle.DashLine))
            self._mark.setValue(manifold.points[row, self.across.value])

    def _show_settings(self) -> None:
        settings = self.document.study.manifold
        text = "; ".join(f"{name} = {formula}" for name, formula in settings.exact.items())
        self.formula.present(text, "such as y = x^2; z = 0")
        self.times.present(", ".join(map(show_number, settings.compare_times or ())), "auto")

    def _set_formula(self, text: str) -> None:
        parts = [part.partition("=") for part in text.split(";") if part.strip()]
        if not all(sign and formula.strip() for _, sign, formula in parts):
            raise InputError("Write each part as state = expression, with ; between them.")
        exact = {name.strip(): formula.strip() for name, _, formula in parts}
        self.document.edit("formula", manifold={"exact": exact})

    def _set_times(self, text: str) -> None:
        times = [read_number(word) for word in text.replace(",", " ").split()]
        self.document.edit("compared times", manifold={"compare_times": times or None})
