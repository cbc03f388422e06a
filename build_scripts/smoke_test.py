"""Opens the real window of an installed FTLA, and checks that every view of every example draws."""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication

from ftla_app.application import open_window, start_qt
from ftla_app.assets import EXAMPLES
from ftla_app.views.space.opengl import opengl_works
from ftla_app.window import MainWindow

RUN_LIMIT_S = 300
SETTLE_S = 0.3
# A drawn plot has at least this many strongly coloured pixels; a blank or black one has none.
LEAST_COLOURED_PIXELS = 200


def pause(seconds: float) -> None:
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        QApplication.processEvents()
        time.sleep(0.005)


def coloured_pixels(image: QImage) -> int:
    image = image.convertToFormat(QImage.Format.Format_RGBA8888)
    colours = np.frombuffer(image.constBits(), np.uint8).reshape(-1, 4)[:, :3]
    return int((np.ptp(colours, axis=1) > 80).sum())


def wait_for_results(window: MainWindow) -> None:
    document, deadline = window.document, time.monotonic() + RUN_LIMIT_S
    while (document.running or document.has_work_left) and time.monotonic() < deadline:
        if document.run_fault:
            return
        pause(0.05)


def faults_of(window: MainWindow, name: str, folder: Path | None) -> list[str]:
    document = window.document
    document.history.setClean()
    window.files.open_example(name)
    wait_for_results(window)
    if document.manifold is None:
        return [f"{name}: no manifold ({document.run_fault})"]
    faults = []
    for index in range(window.tabs.count()):
        window.tabs.setCurrentIndex(index)
        if window.invariance.suggest.isVisible() and not document.study.manifold.invariance:
            window.invariance.suggest.click()
            wait_for_results(window)
        pause(SETTLE_S)
        # Taken from the screen: a widget's own grab would hide a failure of OpenGL.
        shot, view = window.screen().grabWindow(window.winId()), window.tabs.tabText(index).lower()
        area = window.tabs.geometry().translated(window.tabs.mapTo(window, -window.tabs.pos()))
        if coloured_pixels(shot.copy(area).toImage()) < LEAST_COLOURED_PIXELS:
            faults.append(f"{name}: the {view} view is blank")
        if folder:
            shot.save(str(folder / f"{name}-{view}.png"))
    return faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--opengl", action=argparse.BooleanOptionalAction, help="what to expect")
    parser.add_argument("--screenshots", type=Path, metavar="DIR")
    options = parser.parse_args()
    faults: list[str] = []
    sys.excepthook = lambda _, error, __: faults.append(repr(error))
    start_qt()
    window = open_window()
    window.move(0, 0)
    if options.screenshots:
        options.screenshots.mkdir(parents=True, exist_ok=True)
    if options.opengl not in (None, opengl_works()):
        faults.append(f"OpenGL is {'in use' if opengl_works() else 'not in use'}")
    if window.windowIcon().pixmap(32).isNull():
        faults.append("the icon is missing")
    for name in EXAMPLES:
        faults += faults_of(window, name, options.screenshots)
    window.document.history.setClean()
    window.close()
    print("\n".join(faults) or f"Every view of {len(EXAMPLES)} examples was drawn.")
    return len(faults)


if __name__ == "__main__":
    sys.exit(main())
