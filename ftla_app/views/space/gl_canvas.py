"""Draws a scene with pyqtgraph's OpenGL items, through the stage's own camera."""

from typing import Any

import numpy as np
import pyqtgraph.opengl as gl
from OpenGL import GL
from PySide6.QtGui import QMatrix4x4

from ftla_app import theme
from ftla_app.views.space.painting import Stage

DEPTH_RANGE = 10.0
# Layers are drawn in order with no depth test, so that no surface hides the points on it.
BLENDING = {
    GL.GL_DEPTH_TEST: False,
    GL.GL_CULL_FACE: False,
    GL.GL_BLEND: True,
    "glBlendFuncSeparate": (GL.GL_SRC_ALPHA, GL.GL_ONE_MINUS_SRC_ALPHA, GL.GL_ONE, GL.GL_ONE),
}
MULTISAMPLES = 4


class GLCanvas(gl.GLViewWidget):
    def __init__(self, stage: Stage) -> None:
        super().__init__()
        self._stage = stage
        self._pools: dict[int, list[Any]] = {}
        surface_format = self.format()
        surface_format.setSamples(MULTISAMPLES)
        self.setFormat(surface_format)

    def viewMatrix(self) -> QMatrix4x4:
        return QMatrix4x4()

    def projectionMatrix(self, *_: object) -> QMatrix4x4:
        width, height = self.width(), self.height()
        clip = self._stage.camera.to_screen(width, height)
        clip = clip * [[2 / width], [-2 / height], [-1 / DEPTH_RANGE]]
        clip[:2, 3] += [-1, 1]
        return QMatrix4x4([*clip.ravel().tolist(), 0.0, 0.0, 0.0, 1.0])

    def redraw(self) -> None:
        stage, ratio = self._stage, self.devicePixelRatioF()
        self.setBackgroundColor(theme.current().background)
        triangles, shades = stage.sorted_triangles()
        for item in self._items(gl.GLMeshItem, min(len(triangles), 1), layer=1):
            colours = np.repeat(shades[:, None], 3, axis=1)
            item.setMeshData(vertexes=triangles, vertexColors=colours, smooth=False)
        for layer, bundles in ((0, stage.backdrop()), (2, stage.scene.lines)):
            drawn = [lines for lines in bundles if len(lines.segments)]
            for item, lines in zip(
                self._items(gl.GLLinePlotItem, len(drawn), layer), drawn, strict=True
            ):
                ends, width = lines.segments.reshape(-1, 3), lines.width * ratio
                item.setData(
                    pos=ends, color=lines.colour, width=width, mode="lines", antialias=True
                )
        clouds = [dots for dots in stage.scene.dots if len(dots.places)]
        for item, dots in zip(
            self._items(gl.GLScatterPlotItem, len(clouds), 3), clouds, strict=True
        ):
            item.setData(pos=dots.places, color=dots.colour.getRgbF(), size=dots.size * ratio)

    def _items(self, kind: type, count: int, layer: int) -> list[Any]:
        """Items are hidden and reused, never deleted, as their buffers belong to the context."""
        pool = self._pools.setdefault(layer, [])
        while len(pool) < count:
            pool.append(kind(glOptions=BLENDING))
            pool[-1].setDepthValue(layer)
            self.addItem(pool[-1])
        for position, item in enumerate(pool):
            item.setVisible(position < count)
        return pool[:count]
