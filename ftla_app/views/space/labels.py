"""The text of a 3D scene, on a clear sheet over either canvas."""

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from ftla_app import theme
from ftla_app.views.space.painting import Stage

TEXT_GAP_PIXELS = 7


class Labels(QWidget):
    def __init__(self, stage: Stage) -> None:
        super().__init__()
        self._stage = stage

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            _paint_text(painter, self._stage, self)


def _paint_text(painter: QPainter, stage: Stage, canvas: QWidget) -> None:
    """Tick values and state names along the cube's outer edges, and the legend."""
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(QColor(theme.current().text))
    for index in range(len(stage.scene.axes)):
        _paint_axis(painter, stage, canvas, index)
    line = painter.fontMetrics().height() + 3
    for row, (label, colour) in enumerate(stage.scene.legend):
        painter.fillRect(QRectF(10, 10 + row * line + line / 2 - 5, 10, 10), colour)
        painter.drawText(
            QRectF(26, 10 + row * line, 400, line), Qt.AlignmentFlag.AlignVCenter, label
        )


def _paint_axis(painter: QPainter, stage: Stage, canvas: QWidget, index: int) -> None:
    axis = stage.scene.axes[index]
    middles = np.insert([[-1.0, -1], [-1, 1], [1, -1], [1, 1]], index, 0, axis=1)
    centre = stage.project(np.zeros(3), canvas)[:2]
    along = stage.project(np.eye(3)[index], canvas)[:2] - centre
    length = float(np.hypot(*along))
    if length < 2 * painter.fontMetrics().height():  # seen end on
        return
    outward = np.array([-along[1], along[0]]) / length
    outward *= np.copysign(1, outward @ ([-1, 0] if index == 2 else [1e-3, 1]))
    middle = middles[(stage.project(middles, canvas)[:, :2] @ outward).argmax()]

    def write(place: float, text: str, clearance: float, taken: QRectF) -> tuple[float, QRectF]:
        """Returns how far from the edge the text reaches, and the room that it took."""
        size = painter.fontMetrics().size(0, text)
        half = (abs(outward[0]) * size.width() + abs(outward[1]) * size.height()) / 2
        spot = stage.project(middle + place * np.eye(3)[index], canvas)[:2]
        box = QRectF(0, 0, size.width() + 4, size.height())
        box.moveCenter(QPointF(*(spot + (clearance + half) * outward)))
        if box.intersects(taken):
            return 0.0, taken
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
        return clearance + 2 * half, box

    reach, taken = 0.0, QRectF()
    for place, text in zip(*axis.ticks(), strict=True):
        extent, taken = write(place, text, TEXT_GAP_PIXELS, taken)
        reach = max(reach, extent)
    painter.save()
    font = painter.font()
    font.setBold(True)
    painter.setFont(font)
    write(0.0, axis.name, reach + TEXT_GAP_PIXELS, QRectF())
    painter.restore()
