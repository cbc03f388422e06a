import os
import threading
import traceback

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("NUMBA_OPT", "1")  # as the command does: the same bits, compiled sooner

import hypothesis
import pytest

from ftla_core.execution.context import Monitor
from ftla_core.integrate.warmup import ensure_kernels

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def kernels():
    """Compile once, so that no test's waiting time includes the compiler."""
    ensure_kernels(Monitor())


@pytest.fixture
def user(qtbot, monkeypatch, tmp_path):
    """Someone at a window with a small study. No thread may outlive it."""
    from driving import User
    from models import study_of

    from ftla_app.gui.application import open_window

    window = open_window(
        tmp_path / "home", study_of("x' = -x\ny' = -9y", {"x": [0, 1, 3], "y": 0.0})
    )
    window.resize(1366, 768)
    window.activateWindow()
    qtbot.waitUntil(window.isActiveWindow)
    defects = []
    window.document.crew.defect.connect(defects.append)
    yield User(qtbot, window, defects)
    monkeypatch.setattr(window.files, "may_discard", lambda: True)
    window.close()
    assert not window.document.crew.has_threads
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("ftla_")]
    window.deleteLater()
    assert ["".join(traceback.format_exception(each)) for each in defects] == []


@pytest.fixture
def name_file(monkeypatch):
    """Answers the file dialogs, which belong to the system."""
    from PySide6.QtWidgets import QFileDialog

    def answer(path, kind=""):
        for dialog in ("getSaveFileName", "getOpenFileName"):
            monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), kind))
        return path

    return answer
