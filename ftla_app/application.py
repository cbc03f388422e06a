"""Starts Qt and opens the window."""

import gc
import signal
import sys
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication

from ftla_app import __version__
from ftla_app.assets import EXAMPLES, example_path
from ftla_app.window import MainWindow
from ftla_core import Study

INTERRUPTED = 130
# Python code in a worker gives the interpreter back to the window this often, in seconds.
SWITCH_INTERVAL = 0.001
SIGNAL_POLL_MS = 200


def open_window(study: Study | None = None, path: Path | None = None) -> MainWindow:
    """A shown window that is already running the study, or else the first example."""
    window = MainWindow()
    window.show()
    window.document.open(study or Study.load(example_path(EXAMPLES[0])), path)
    return window


def start_qt() -> QApplication:
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_ShareOpenGLContexts)
    application = QApplication(sys.argv[:1])
    application.setApplicationName("FTLA")
    application.setApplicationVersion(__version__)
    application.setStyle("Fusion")
    sys.setswitchinterval(SWITCH_INTERVAL)
    return application


def run(study: Study | None, path: Path | None) -> int:
    application = start_qt()
    window = open_window(study, path)
    gc.freeze()  # later collections need not walk all that was imported

    # Python handles Ctrl-C only when it gets to run, which the timer ensures.
    signal.signal(signal.SIGINT, lambda *_: application.exit(INTERRUPTED))
    timer = QTimer(interval=SIGNAL_POLL_MS)
    timer.timeout.connect(lambda: None)
    timer.start()
    status = application.exec()
    window.document.shut_down()
    return status
