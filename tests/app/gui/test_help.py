"""The Help menu."""

import sys

import pytest
from PySide6.QtWidgets import QMessageBox

from ftla_app import __version__


@pytest.mark.skipif(sys.platform != "linux", reason="a Linux desktop's menu")
def test_help_adds_the_menu_entry_and_tells_the_version(user, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    user.pick_from_menu(user.window.menus.help, "Add to")
    assert "-m ftla_app\n" in (tmp_path / "applications" / "ftla.desktop").read_text()
    user.pick_from_menu(user.window.menus.help, "About")
    box = user.window.findChild(QMessageBox)
    assert box.text().startswith(f"FTLA {__version__}") and "LGPL" in box.informativeText()
    assert not box.iconPixmap().isNull()
    box.close()
