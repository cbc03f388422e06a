"""Draws a scene with QPainter."""

from dataclasses import dataclass, field

import numpy as np
from PySide6.QtCore import QLineF, QPointF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QWidget

from ftla_app import theme
from ftla_app.views.space.scene import Camera, Lines, Scene, walls
from ftla_core.arrays import Floats


@dataclass
class Stage:
    """A scene and the camera on it, shared by the viewer and its canvas."""

    scene: Scene = field(default_factory=Scene)
    camera: Camera = field(default_factory=Camera)

    def project(self, places: Floats, canvas: QWidget) -> Floats:
        """(..., 3): pixels across, pixels down, and nearness."""
        mapping = self.camera.to_screen(canvas.width(), canvas.height())
        return np.asarray(places @ mapping[:, :3].T + mapping[:, 3])

    def backdrop(self) -> list[Lines]:
        if not self.scene.axes:
            return []
        edges, grid = walls(self.scene.axes, self.camera.frame()[2])
        muted = theme.current().muted
        return [Lines(grid, theme.faded(muted, 0.25), 1), Lines(edges, theme.faded(muted, 0.8), 1)]


class PainterCanvas(QWidget):
    def __init__(self, stage: Stage) -> None:
        super().__init__()
        self._stage = stage

    def redraw(self) -> None:
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        stage = self._stage
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.current().background))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._paint_lines(painter, stage.backdrop())
            self._paint_surfaces(painter)
            self._paint_lines(painter, stage.scene.lines)
            for dots in stage.scene.dots:
                painter.setPen(QPen(dots.colour, dots.size, c=Qt.PenCapStyle.RoundCap))
                painter.drawPoints(_polygon(stage.project(dots.places, self)))

    def _paint_lines(self, painter: QPainter, layers: list[Lines]) -> None:
        for lines in layers:
            painter.setPen(QPen(lines.colour, lines.width, c=Qt.PenCapStyle.RoundCap))
            ends = self._stage.project(lines.segments, self)[..., :2].reshape(-1, 4)
            painter.drawLines([QLineF(*row) for row in ends.tolist()])

    def _paint_surfaces(self, painter: QPainter) -> None:
        surfaces, eye = self._stage.scene.surfaces, self._stage.camera.frame()[2]
        if not surfaces:
            return
        corners = self._stage.project(np.concatenate([s.triangles for s in surfaces]), self)
        shades = np.concatenate([surface.shades(eye) for surface in surfaces])
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)  # it would show the seams
        painter.setPen(Qt.PenStyle.NoPen)
        for k in np.argsort(corners[..., 2].sum(axis=1)):
            painter.setBrush(QColor.fromRgbF(*shades[k]))
            painter.drawPolygon(_polygon(corners[k]))
        painter.restore()


def _polygon(pixels: Floats) -> QPolygonF:
    return QPolygonF([QPointF(x, y) for x, y, _ in pixels.tolist()])
