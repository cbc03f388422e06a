"""Whether OpenGL can be used. Without it, a GL widget draws nothing, or crashes."""

import functools
import os

import numpy as np
from PySide6.QtGui import QGuiApplication, QOffscreenSurface, QOpenGLContext

from ftla_app.colours import LIGHT, rgba
from ftla_app.figures.scene import Cloud, Lines, Scene, Stage, Surface

LEAST_VERSION = (2, 1)


@functools.cache
def opengl_works() -> bool:
    if os.environ.get("FTLA_NO_OPENGL") or QGuiApplication.platformName() in (
        "offscreen",
        "minimal",
    ):
        return False
    context, surface = QOpenGLContext(), QOffscreenSurface()
    surface.create()
    if not (context.create() and context.makeCurrent(surface)):
        return False
    version = context.format().majorVersion(), context.format().minorVersion()
    context.doneCurrent()
    if version < LEAST_VERSION:
        return False
    try:
        import pyqtgraph.opengl  # noqa: F401
    except Exception:  # PyOpenGL raises several kinds when it finds no usable library
        return False
    return True


def warm_up_opengl() -> None:
    """Compile the shaders at the start. The first frame takes half a second."""
    if opengl_works():
        from ftla_app.views.space.gl_renderer import renderer

        corners, ink = np.eye(3), rgba(LIGHT.text)
        shapes = (
            [Surface(corners[None], ink)],
            [Lines(corners[None, :2], ink, 1)],
            [Cloud(corners, ink, 1)],
        )
        renderer().image_of(Stage(Scene(LIGHT, (), None, *shapes)), 1.0)
