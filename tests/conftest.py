import os
import threading

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import hypothesis
import pytest

from ftla_core.flow.warmup import ensure_kernels
from ftla_core.monitor import Monitor

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def kernels():
    """Compile once, so that no test's waiting time includes the compiler."""
    ensure_kernels(Monitor())


@pytest.fixture
def user(qtbot, monkeypatch):
    """Someone at a freshly started window. No thread may outlive it."""
    from driving import User

    from ftla_app.application import open_window

    window = open_window()
    window.resize(1366, 768)
    window.activateWindow()
    qtbot.waitUntil(window.isActiveWindow)
    yield User(qtbot, window)
    monkeypatch.setattr(window.files, "may_discard", lambda: True)
    window.close()
    assert not window.document.has_threads
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("ftla_")]
    window.deleteLater()
