import threading
import traceback

import pytest
from driving import User
from models import study_of
from PySide6.QtWidgets import QFileDialog

from ftla_app.gui.application import open_window
from ftla_app.gui.state import scheduler
from ftla_app.gui.state.scheduler import QUICK_SECONDS


@pytest.fixture
def user(qtbot, monkeypatch, tmp_path):
    """Someone at a window with a small study. No thread may outlive it."""
    # Whether an edit runs by itself must not depend on how busy the machine is.
    monkeypatch.setattr(scheduler, "QUICK_SECONDS", 60.0)
    window = open_window(
        tmp_path / "home", study_of("x' = -x\ny' = -9y", {"x": [0, 1, 3], "y": 0.0})
    )
    window.resize(1366, 768)
    window.activateWindow()
    qtbot.waitUntil(window.isActiveWindow)
    unexpected = []
    window.session.workers.unexpected.connect(unexpected.append)
    yield User(qtbot, window, unexpected)
    monkeypatch.setattr(window.files, "may_discard", lambda: True)
    window.close()
    assert not window.session.workers.has_threads
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("ftla_")]
    window.deleteLater()
    assert ["".join(traceback.format_exception(each)) for each in unexpected] == []


@pytest.fixture
def name_file(monkeypatch):
    """Answers the file dialogs, which belong to the system."""

    def answer(path, kind=""):
        for dialog in ("getSaveFileName", "getOpenFileName"):
            monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), kind))
        return path

    return answer


@pytest.fixture
def impatient(user, monkeypatch):
    """With the product's own limit on the work that runs by itself."""
    monkeypatch.setattr(scheduler, "QUICK_SECONDS", QUICK_SECONDS)
