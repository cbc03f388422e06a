"""Whether OpenGL can be used. Without it, a GL widget turns the whole window black in silence."""

import functools
import os

from PySide6.QtGui import QGuiApplication, QOffscreenSurface, QOpenGLContext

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
