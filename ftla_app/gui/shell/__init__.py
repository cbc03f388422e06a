"""What surrounds the views: menus, files, dialogs, recovery and the status bar."""

from ftla_app.gui.shell.dialogs import UnexpectedDialog, ask
from ftla_app.gui.shell.export_actions import ExportActions
from ftla_app.gui.shell.file_actions import FileActions, import_message
from ftla_app.gui.shell.guide import Guide
from ftla_app.gui.shell.menus import Menus, WindowActions
from ftla_app.gui.shell.preferences import Preferences
from ftla_app.gui.shell.recovery import Recovery, RecoveryBar
from ftla_app.gui.shell.status_bar import StatusBar
