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

    def sorted_triangles(self) -> tuple[Floats, Floats]:
        """All surfaces' triangles and their RGBA, from far to near, as transparency needs."""
        surfaces, eye = self.scene.surfaces, self.camera.frame()[2]
        triangles = np.concatenate([np.empty((0, 3, 3)), *(s.triangles for s in surfaces)])
        shades = np.concatenate([np.empty((0, 4)), *(s.shades(eye) for s in surfaces)])
        order = np.argsort(triangles.sum(axis=1) @ eye)
        return triangles[order], shades[order]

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
        triangles, shades = self._stage.sorted_triangles()
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)  # it would show the seams
        painter.setPen(Qt.PenStyle.NoPen)
        for corners, shade in zip(self._stage.project(triangles, self), shades, strict=True):
            painter.setBrush(QColor.fromRgbF(*shade))
            painter.drawPolygon(_polygon(corners))
        painter.restore()


def _polygon(pixels: Floats) -> QPolygonF:
    return QPolygonF([QPointF(x, y) for x, y, _ in pixels.tolist()])
