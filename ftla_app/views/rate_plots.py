"""A forward and a backward plot of rates against time, with the shared markers."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent

from ftla_app import theme
from ftla_app.document import Document, Selection
from ftla_app.views.base import bundle, nearest_curve, set_bundle, style_plot
from ftla_app.views.markers import Markers
from ftla_core.analysis.envelope import Envelope, Extreme
from ftla_core.analysis.split import DIRECTION_NAMES, DIRECTION_SIGNS, Split
from ftla_core.arrays import Floats, Integers

# Start-up transients can be many times the settled rates, and would flatten the gap.
MOST_HEADROOM = 1.6
_ARROWS = {Qt.Key.Key_Up: 1, Qt.Key.Key_Right: 1, Qt.Key.Key_Down: -1, Qt.Key.Key_Left: -1}


class RatePlots(pg.GraphicsLayoutWidget):
    """`curves[direction][group]` and `edges[direction][group]` hold what is drawn."""

    def __init__(self, document: Document, marker_names: tuple[str, ...]) -> None:
        super().__init__()
        self._document = document
        self.plots = [self.addPlot(row=0, col=direction) for direction in range(2)]
        self.markers = [Markers(plot, document, marker_names) for plot in self.plots]
        self.curves: list[list[pg.PlotCurveItem]] = [[], []]
        self.edges: list[list[pg.PlotCurveItem]] = [[], []]
        self.selected, self.offending, self.offending_spots = (
            [self._overlay(plot, kind()) for plot in self.plots]
            for kind in (pg.PlotCurveItem, pg.PlotCurveItem, pg.ScatterPlotItem)
        )
        self._items: list[tuple[pg.PlotItem, Any]] = []
        self._times: Floats = np.empty(0)
        self._points: Integers = np.empty(0, np.int64)
        self._exponents: Floats = np.empty((2, 0, 0, 0))
        self._envelope = Envelope.empty(0, 0)
        self._reach = 1.0
        for plot in self.plots:
            plot.hideButtons()
            plot.disableAutoRange()
            plot.getViewBox().sigRangeChangedManually.connect(self._follow_zoom)
        self.scene().sigMouseClicked.connect(self._clicked)
        self.scene().setClickRadius(4)
        document.selection_changed.connect(self._show_selection)

    @staticmethod
    def _overlay(plot: pg.PlotItem, item: Any) -> Any:
        item.setZValue(10)
        plot.addItem(item, ignoreBounds=True)
        return item

    def show_rates(
        self,
        titles: tuple[str, str],
        times: Floats,
        points: Integers,
        exponents: Floats,
        envelope: Envelope,
        split: Split | None,
    ) -> None:
        """`exponents` is (direction, points, times, n); the envelope covers the whole domain."""
        is_new = times is not self._times
        self._times, self._points = times, points
        self._exponents, self._envelope = exponents, envelope
        for plot, item in self._items:
            plot.removeItem(item)
        self._items, self.curves, self.edges = [], [[], []], [[], []]
        groups = split.groups() if split else (slice(0), slice(None), slice(0))
        for direction, plot in enumerate(self.plots):
            label = f"{DIRECTION_NAMES[direction].capitalize()} time T"
            style_plot(plot, label, "Exponent (1/time)" * (not direction), titles[direction])
            self.markers[direction].restyle()
            for group, positions in enumerate(groups):
                self._draw_group(direction, group, positions, named=split is not None)
        self._reach = self._rate_range()
        if is_new:
            self.reset_range()
        self._show_selection()

    def reset_range(self) -> None:
        for plot in self.plots:
            plot.setRange(
                xRange=(0, self._times[-1]), yRange=(-self._reach, self._reach), padding=0.03
            )

    def show_offences(self, offences: tuple[Extreme, ...]) -> None:
        """Pick out the curves, and the places on them, that break a bound."""
        colour = theme.current().highlight
        for direction, sign in enumerate(DIRECTION_SIGNS):
            mine = [offence for offence in offences if offence.direction == direction]
            curves = np.array([self._curve_through(offence) for offence in mine])
            set_bundle(self.offending[direction], self._times, curves.reshape(-1, len(self._times)))
            self.offending[direction].setPen(pg.mkPen(colour, width=2.5))
            self.offending_spots[direction].setData(
                x=[self._times[offence.sample] for offence in mine],
                y=[sign * offence.rate for offence in mine],
                size=13,
                pen=pg.mkPen(colour, width=2.5),
                brush=None,
            )

    def keyPressEvent(self, event: QKeyEvent) -> None:
        touched = next((m.last_touched for m in self.markers if m.last_touched), None)
        if touched and event.key() in _ARROWS:
            name, sign = touched
            self._document.step_marker(name, sign * _ARROWS[Qt.Key(event.key())])
        else:
            super().keyPressEvent(event)

    def mousePressEvent(self, event: Any) -> None:
        for markers in self.markers:
            markers.last_touched = None
        super().mousePressEvent(event)

    def _add(self, direction: int, item: Any) -> Any:
        self.plots[direction].addItem(item, ignoreBounds=True)
        self._items.append((self.plots[direction], item))
        return item

    def _draw_group(self, direction: int, group: int, positions: slice, named: bool) -> None:
        colours, times = theme.current(), self._times
        colour = colours.groups[group] if named else colours.muted
        values = np.swapaxes(self._exponents[direction, ..., positions], 1, 2).reshape(
            -1, len(times)
        )
        low, high = (
            np.where(np.isfinite(bound), DIRECTION_SIGNS[direction] * bound, np.nan)
            for bound in (side[direction, :, positions].T for side in self._bounds())
        )
        thin = pg.mkPen(theme.faded(colour, max(0.12, min(0.8, 12 / max(len(values), 1)))))
        thick = pg.mkPen(colour, width=2, style=theme.GROUP_STYLES[group])
        self.curves[direction].append(self._add(direction, bundle(times, values, thin)))
        self.edges[direction].append(
            self._add(direction, bundle(times, np.vstack([low, high]), thick))
        )
        if named and np.isfinite(low).any():
            # Outside a fast band and towards zero from the slow one, the name is clear of markers.
            late = np.vstack([low, high])[:, int(0.65 * len(times)) : int(0.9 * len(times)) + 1]
            below = (late.mean() < 0) != (group == 1)
            label = pg.TextItem(
                theme.GROUP_NAMES[group],
                colour,
                anchor=(1, 0 if below else 1),
                fill=theme.faded(colours.background, 0.85),
            )
            label.textItem.document().setDocumentMargin(1)
            label.setZValue(30)
            label.textItem.setAcceptedMouseButtons(Qt.MouseButton.NoButton)
            label.setPos(0.89 * times[-1], late.min() if below else late.max())
            self._add(direction, label)

    def _bounds(self) -> tuple[Floats, Floats]:
        return self._envelope.low, self._envelope.high

    def _rate_range(self) -> float:
        sizes = np.abs(np.stack(self._bounds()))
        if not np.isfinite(sizes).any():  # every orbit failed: go by how the curves began
            sizes = np.abs(self._exponents[:, :, :1])
        sizes = np.where(np.isfinite(sizes), sizes, 0)
        settled, peak = sizes[:, :, -1].max(initial=0), sizes.max(initial=0)
        reach = min(max(peak, 1.15 * settled), MOST_HEADROOM * settled)
        return float(max(reach, 1e-3 / self._times[-1]))

    def _curve_through(self, offence: Extreme) -> Floats:
        """That point's curve if it is drawn, or else the edge of the envelope that it is on."""
        direction, position = offence.direction, offence.position
        if len(rows := np.flatnonzero(self._points == offence.point)):
            return np.asarray(self._exponents[direction, rows[0], :, position])
        low, high = (side[direction, :, position] for side in self._bounds())
        return DIRECTION_SIGNS[direction] * (high if high[offence.sample] == offence.rate else low)

    def _show_selection(self) -> None:
        selection = self._document.selection
        row = selection.row if selection and not selection.on_manifold else -1
        for direction, item in enumerate(self.selected):
            chosen = self._exponents[direction, self._points == row]
            set_bundle(
                item, self._times, chosen[0].T if len(chosen) else np.empty((0, len(self._times)))
            )
            item.setPen(pg.mkPen(theme.current().text, width=2))

    def _follow_zoom(self) -> None:
        source = self.sender()
        for plot in self.plots:
            if plot.getViewBox() is not source:
                plot.setRange(rect=source.viewRect(), padding=0)

    def _clicked(self, event: Any) -> None:
        if event.double():
            self.reset_range()
            return
        for direction, plot in enumerate(self.plots):
            if plot.getViewBox().sceneBoundingRect().contains(event.scenePos()):
                n = self._exponents.shape[3]
                curves = np.swapaxes(self._exponents[direction], 1, 2).reshape(-1, len(self._times))
                hit = nearest_curve(plot, event.scenePos(), self._times, curves)
                row = None if hit is None else int(self._points[hit // n])
                self._document.select(None if row is None else Selection(False, row))
