"""The manifold of a two-state system, with the domain and orbits that are drawn to it."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal

from ftla_app import theme
from ftla_app.results import Results
from ftla_app.views.base import clear_plot, style_plot
from ftla_app.views.manifold_base import dots, series_of
from ftla_app.views.manifold_shape import mesh_of, status_groups
from ftla_app.views.space.scene import Axis
from ftla_core import Manifold

DOT_EVERY = 25


class PhasePlane(pg.PlotWidget):
    picked = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.getPlotItem().addLegend(offset=(10, 4), colCount=4)
        self._ranges: list[tuple[float, float]] = []
        self._mark = pg.ScatterPlotItem()
        self.curve = pg.PlotCurveItem()
        self.getPlotItem().hideButtons()

    def show_manifold(self, results: Results, manifold: Manifold) -> None:
        plot, colours, analysis = self.getPlotItem(), theme.current(), results.analysis
        clear_plot(plot)
        style_plot(plot, *analysis.system.states)
        low, high = analysis.spectra.points.min(axis=0), analysis.spectra.points.max(axis=0)
        corners = np.where([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]], high, low)
        plot.plot(corners, pen=pg.mkPen(colours.muted, style=Qt.PenStyle.DashLine), name="domain")
        if results.orbits is not None and analysis.diagnosis.split:
            path = np.pad(results.orbits, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
            name = "orbits" if analysis.diagnosis.split.stable else "orbits, backward in time"
            pen = pg.mkPen(theme.faded(colours.muted, 0.6))
            plot.plot(path.reshape(-1, 2), pen=pen, connect="finite", antialias=True, name=name)
            # Dots at equal steps of time show where the motion is fast.
            x, y = results.orbits[:, ::DOT_EVERY].reshape(-1, 2).T
            plot.addItem(dots(x, y, colours.muted, "o", None, size=3))
        own, *others = series_of(analysis)
        for other in others:
            x, y = other.manifold.points.T
            plot.addItem(dots(x, y, other.colour, other.symbol, other.manifold.label))
        ends = manifold.points[mesh_of(manifold).segments].reshape(-1, 2)
        pen = pg.mkPen(own.colour, width=3)
        self.curve.setData(*ends.T, connect="pairs", pen=pen, antialias=True)
        plot.addItem(self.curve)
        for label, rows, colour in status_groups(manifold):
            item = pg.ScatterPlotItem(
                *manifold.points[rows].T, data=rows, size=8, brush=colour, pen=None, name=label
            )
            item.sigClicked.connect(self._dot_clicked)
            plot.addItem(item)
        plot.addItem(self._mark)
        axes = [Axis.around("", column) for column in np.vstack([corners, manifold.points]).T]
        self._ranges = [(axis.low, axis.high) for axis in axes]
        self.reset_camera()

    def reset_camera(self) -> None:
        if self._ranges:
            across, (bottom, top) = self._ranges
            room_for_legend = 0.18 * (top - bottom)
            self.setRange(xRange=across, yRange=(bottom, top + room_for_legend), padding=0)

    def mark(self, manifold: Manifold, row: int | None) -> None:
        place = manifold.points[[] if row is None else [row]]
        place = place[np.isfinite(place).all(axis=1)]
        self._mark.setData(*place.T, size=14, brush=theme.current().text, pen=None)

    def _dot_clicked(self, _: Any, spots: Any, *__: Any) -> None:
        self.picked.emit(int(spots[0].data()))
