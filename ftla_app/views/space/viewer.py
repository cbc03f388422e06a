"""The 3D viewer: turns, pans, zooms and picks, and lets a canvas do the drawing."""

from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import QPointF, Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QGridLayout, QWidget

from ftla_app.views.base import PICK_PIXELS
from ftla_app.views.space.labels import Labels
from ftla_app.views.space.opengl import opengl_works
from ftla_app.views.space.painting import PainterCanvas, Stage
from ftla_app.views.space.scene import Camera, Scene

if TYPE_CHECKING:
    from ftla_app.views.space.gl_canvas import GLCanvas

DEGREES_PER_PIXEL = 0.4
DEGREES_PER_KEY = 5.0
CLICK_PIXELS = 4
_TURN_KEYS = {
    Qt.Key.Key_Left: (1, 0),
    Qt.Key.Key_Right: (-1, 0),
    Qt.Key.Key_Up: (0, -1),
    Qt.Key.Key_Down: (0, 1),
}


class Viewer(QWidget):
    picked = Signal(object)  # a row, or None

    def __init__(self) -> None:
        super().__init__()
        self.stage = Stage()
        self.canvas: PainterCanvas | GLCanvas
        if opengl_works():
            from ftla_app.views.space import gl_canvas

            # One for the window's life: collecting a GL view while another paints crashes.
            self.canvas = gl_canvas.GLCanvas(self.stage)
        else:
            self.canvas = PainterCanvas(self.stage)
        self._labels = Labels(self.stage)
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for sheet in (self.canvas, self._labels):
            sheet.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
            sheet.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            layout.addWidget(sheet, 0, 0)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMinimumSize(240, 200)
        self.setToolTip(
            "Drag or use the arrow keys to turn. Right-drag pans, scrolling zooms, "
            "a double click resets."
        )
        self._pressed = self._last = QPointF()

    def show_scene(self, scene: Scene) -> None:
        self.stage.scene = scene
        self._redraw()

    def reset_camera(self) -> None:
        self.stage.camera = Camera()
        self._redraw()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed = self._last = event.position()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        moved, self._last = event.position() - self._last, event.position()
        if event.buttons() == Qt.MouseButton.LeftButton and not event.modifiers():
            self._turn(-moved.x() * DEGREES_PER_PIXEL, moved.y() * DEGREES_PER_PIXEL)
        else:
            self.stage.camera.pan_x += moved.x()
            self.stage.camera.pan_y += moved.y()
            self._redraw()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if (event.position() - self._pressed).manhattanLength() <= CLICK_PIXELS:
            self.picked.emit(self._row_at(event.position()))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.reset_camera()

    def wheelEvent(self, event: QWheelEvent) -> None:
        camera = self.stage.camera
        camera.zoom = min(max(camera.zoom * 1.0015 ** event.angleDelta().y(), 0.2), 200.0)
        self._redraw()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in _TURN_KEYS:
            around, up = _TURN_KEYS[Qt.Key(event.key())]
            self._turn(around * DEGREES_PER_KEY, up * DEGREES_PER_KEY)
        else:
            super().keyPressEvent(event)

    def _redraw(self) -> None:
        self.canvas.redraw()
        self._labels.update()

    def _turn(self, around: float, up: float) -> None:
        camera = self.stage.camera
        camera.azimuth += around
        camera.elevation = min(max(camera.elevation + up, -90.0), 90.0)
        self._redraw()

    def _row_at(self, position: QPointF) -> int | None:
        best, row = PICK_PIXELS, None
        for dots in self.stage.scene.dots:
            if dots.rows is not None and len(dots.rows):
                pixels = self.stage.project(dots.places, self.canvas)
                distances = np.hypot(pixels[:, 0] - position.x(), pixels[:, 1] - position.y())
                if distances.min() < best:
                    best, row = distances.min(), int(dots.rows[distances.argmin()])
        return row
