"""The draggable markers of one plot, with the gaps shaded and the excluded times dimmed."""

from functools import partial

import pyqtgraph as pg
from PySide6.QtCore import QObject, Qt

from ftla_app import theme
from ftla_app.document import Document
from ftla_core.analysis.properties import Properties

SYMBOLS = {"alpha": "α", "beta": "β", "t_s": "t_s", "t_c": "t_c"}
_ABOVE_CURVES = 20


class Markers(QObject):
    """`lines[name, sign]` are α and β mirrored about zero, and t_s and t_c with the sign +1."""

    def __init__(self, plot: pg.PlotItem, document: Document, names: tuple[str, ...]) -> None:
        super().__init__(plot)
        self._document = document
        self._gesture = object()
        self.last_touched: tuple[str, int] | None = None  # the arrow keys move this one
        self.lines = {
            (name, sign): self._line(name, sign)
            for name in names
            for sign in ((1, -1) if name in ("alpha", "beta") else (1,))
        }
        self._gaps = [_region("horizontal", -10) for _ in range(2)]
        self._dimmed = [_region("vertical", _ABOVE_CURVES - 5) for _ in range(2)]
        for item in (*self._gaps, *self._dimmed, *self.lines.values()):
            plot.addItem(item, ignoreBounds=True)

    def _line(self, name: str, sign: int) -> pg.InfiniteLine:
        upright = name in ("t_s", "t_c")
        line = pg.InfiniteLine(angle=90 if upright else 0, movable=True)
        line.setZValue(_ABOVE_CURVES + upright)
        line.setCursor(Qt.CursorShape.SplitHCursor if upright else Qt.CursorShape.SplitVCursor)
        # A label sits inside the gap, or inside the times that count, where no curve runs.
        outward = (name == "alpha") == (sign > 0)
        anchor = (float(name == "t_c"), 1.0) if upright else (0.5, float(outward))
        position = 0.0 if upright else {"alpha": 0.5, "beta": 0.62}[name]
        text = "−" * (sign < 0) + SYMBOLS[name]
        line.label = pg.InfLineLabel(line, text, position=position, anchors=[anchor, anchor])
        line.sigDragged.connect(partial(self._dragged, name, sign))
        line.sigPositionChangeFinished.connect(self._released)
        line.sigClicked.connect(partial(self._touch, name, sign))
        return line

    def restyle(self) -> None:
        colours = theme.current()
        for line in self.lines.values():
            line.setPen(pg.mkPen(theme.faded(colours.text, 0.6), width=2))
            line.setHoverPen(pg.mkPen(colours.highlight, width=3))
            line.label.setColor(colours.text)
        for region in self._dimmed:
            region.setBrush(theme.faded(colours.muted, 0.22))

    def place(
        self, found: Properties | None, gap: tuple[float, float], holds: bool, end: float
    ) -> None:
        """Shade between the two rates of `gap`, and dim the times before t_s and after `end`."""
        for item in (*self._gaps, *self._dimmed, *self.lines.values()):
            item.setVisible(found is not None)
        if found is None or self._document.diagnosis is None:
            return
        for (name, sign), line in self.lines.items():
            line.setValue(sign * getattr(found, name))
            line.setMovable(not self._document.out_of_date)
        colours = theme.current()
        for sign, region in zip((1, -1), self._gaps, strict=True):
            region.setVisible(gap[1] > gap[0])
            region.setRegion((sign * gap[0], sign * gap[1]))
            region.setBrush(theme.faded("#f0c000" if holds else colours.bad, 0.13))
            region.update()
        self._dimmed[0].setRegion((0, found.t_s))
        self._dimmed[1].setRegion((end, self._document.diagnosis.t_bar))

    def _touch(self, name: str, sign: int, *_: object) -> None:
        self.last_touched = name, sign

    def _dragged(self, name: str, sign: int, line: pg.InfiniteLine) -> None:
        diagnosis = self._document.diagnosis
        if diagnosis is None:
            return
        self._touch(name, sign)
        value = sign * line.value()
        if name in ("t_s", "t_c"):
            samples = len(diagnosis.evidence.spectra.times)
            value = round(value / diagnosis.t_bar * samples) * diagnosis.t_bar / samples
        else:
            value = float(f"{value:.4g}")
        self._document.move_marker(name, value, self._gesture)
        line.setValue(sign * getattr(self._document.diagnosis, name))  # snapped, or held back

    def _released(self) -> None:
        self._gesture = object()


def _region(orientation: str, depth: int) -> pg.LinearRegionItem:
    region = pg.LinearRegionItem(orientation=orientation, movable=False, pen=pg.mkPen(None))
    region.setZValue(depth)
    region.setAcceptedMouseButtons(Qt.MouseButton.NoButton)
    return region
