"""A plot area in which a drag draws a rectangle."""

from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt, Signal

from ftla_app.gui.widgets import theme

LEAST_RECTANGLE_PIXELS = 8


class RectangleBox(pg.ViewBox):
    drawn = Signal(object)  # a QRectF in the plot's units

    def __init__(self) -> None:
        super().__init__(enableMenu=False)

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        if event.button() != Qt.MouseButton.LeftButton or axis is not None:
            super().mouseDragEvent(event, axis)
            return
        event.accept()
        self.rbScaleBox.setPen(pg.mkPen(theme.current().highlight, width=2))
        self.rbScaleBox.setBrush(theme.faded(theme.current().highlight, 0.2))
        self.updateScaleBox(event.buttonDownPos(), event.pos())
        if event.isFinish():
            self.rbScaleBox.hide()
            pixels = QRectF(event.buttonDownPos(), event.pos()).normalized()
            if min(pixels.width(), pixels.height()) >= LEAST_RECTANGLE_PIXELS:
                self.drawn.emit(self.childGroup.mapRectFromParent(pixels))


def sides_of(rectangle: QRectF) -> list[tuple[float, float]]:
    """Its low and high end, across and up."""
    box = rectangle.normalized()
    return [(box.left(), box.right()), (box.top(), box.bottom())]
