"""Draws a scene with pyqtgraph's OpenGL items, through the stage's own camera."""

from typing import Any

import numpy as np
import pyqtgraph.opengl as gl
from PySide6.QtGui import QMatrix4x4

from ftla_app import theme
from ftla_app.views.space.painting import Stage
from ftla_app.views.space.scene import Lines

DEPTH_RANGE = 10.0
# Lines and dots are drawn this much nearer than they are, so that their surface does not hide them.
LIFT = 0.04
MULTISAMPLES = 4


class GLCanvas(gl.GLViewWidget):
    def __init__(self, stage: Stage) -> None:
        super().__init__()
        self._stage = stage
        self._pools: dict[type, list[Any]] = {}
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
        eye = stage.camera.frame()[2]
        self.setBackgroundColor(theme.current().background)
        meshes = self._items(gl.GLMeshItem, len(stage.scene.surfaces), depth=1)
        for item, surface in zip(meshes, stage.scene.surfaces, strict=True):
            shades = np.repeat(surface.shades(eye)[:, None], 3, axis=1)
            item.setMeshData(vertexes=surface.triangles, vertexColors=shades, smooth=False)
        layers: list[Lines] = [*stage.backdrop(), *stage.scene.lines]
        for item, lines in zip(self._items(gl.GLLinePlotItem, len(layers), 2), layers, strict=True):
            ends = lines.segments.reshape(-1, 3) + LIFT * eye
            item.setData(
                pos=ends,
                color=lines.colour,
                width=lines.width * ratio,
                mode="lines",
                antialias=True,
            )
        scatters = self._items(gl.GLScatterPlotItem, len(stage.scene.dots), depth=3)
        for order, (item, dots) in enumerate(zip(scatters, stage.scene.dots, strict=True)):
            places = dots.places + LIFT * (2 + order / 10) * eye
            item.setData(pos=places, color=dots.colour.getRgbF(), size=dots.size * ratio)

    def _items(self, kind: type, count: int, depth: int) -> list[Any]:
        """Items are hidden and reused, never deleted, as their buffers belong to the context."""
        pool = self._pools.setdefault(kind, [])
        while len(pool) < count:
            pool.append(kind(glOptions="translucent"))
            pool[-1].setDepthValue(depth)
            self.addItem(pool[-1])
        for position, item in enumerate(pool):
            item.setVisible(position < count)
        return pool[:count]
