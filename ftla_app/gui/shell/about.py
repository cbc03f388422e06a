"""The About box, with the notices of the libraries that a standalone program holds."""

import platform

import numpy as np
from PySide6.QtCore import Qt, qVersion
from PySide6.QtWidgets import QMessageBox, QWidget

from ftla_app import __version__
from ftla_app.assets import resource

ICON_PIXELS = 64
METHOD = (
    "Finite-time Lyapunov analysis, by the method of Mease, Topcu, Aykutluğ and Maggia, "
    "“Characterizing two-timescale nonlinear dynamics using finite-time Lyapunov exponents and "
    "vectors”."
)


def versions() -> str:
    return (
        f"FTLA {__version__}, Python {platform.python_version()}, NumPy {np.__version__}, "
        f"Qt {qVersion()}"
    )


def show_about(parent: QWidget) -> None:
    box = QMessageBox(parent)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.setWindowTitle("About FTLA")
    box.setIconPixmap(parent.windowIcon().pixmap(ICON_PIXELS))
    box.setText(f"FTLA {__version__}\n\n{METHOD}")
    words = f"{versions()}.\nQt is by The Qt Company, and is used under the LGPL, version 3."
    if (notices := resource("NOTICES.txt")).is_file():
        words += " The details hold the licences of all the bundled libraries."
        box.setDetailedText(notices.read_text(encoding="utf-8"))
    box.setInformativeText(words)
    box.open()
