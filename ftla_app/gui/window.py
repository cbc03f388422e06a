"""The main window: inputs on the left, views in the middle, the verdict on the right."""

from pathlib import Path

from PySide6.QtCore import QMimeData, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QIcon
from PySide6.QtWidgets import QMainWindow, QSplitter, QTabWidget, QVBoxLayout, QWidget

from ftla_app.assets import resource
from ftla_app.gui.panels.domain import DomainPanel
from ftla_app.gui.panels.inspector import Inspector
from ftla_app.gui.panels.manifold import ManifoldPanel
from ftla_app.gui.panels.system import SystemPanel
from ftla_app.gui.panels.verdict import VerdictPanel
from ftla_app.gui.runtime.collector import collect_on_gui_thread
from ftla_app.gui.runtime.workers import EXPECTED_FAULTS
from ftla_app.gui.shell.dialogs import DefectDialog
from ftla_app.gui.shell.export_actions import ExportActions
from ftla_app.gui.shell.file_actions import FileActions
from ftla_app.gui.shell.guide import Guide
from ftla_app.gui.shell.menus import Menus
from ftla_app.gui.shell.preferences import Preferences
from ftla_app.gui.shell.recovery import Recovery
from ftla_app.gui.shell.recovery_bar import RecoveryBar
from ftla_app.gui.shell.status_bar import StatusBar
from ftla_app.gui.state.document import Document
from ftla_app.gui.views.base import View
from ftla_app.gui.views.convergence import ConvergenceView
from ftla_app.gui.views.error import ErrorView
from ftla_app.gui.views.invariance import InvarianceView
from ftla_app.gui.views.manifold import ManifoldView
from ftla_app.gui.views.map import MapView
from ftla_app.gui.views.orbits import OrbitsView
from ftla_app.gui.views.overview import OverviewView
from ftla_app.gui.views.spectra import SpectraView
from ftla_app.gui.views.splitting import SplittingView
from ftla_app.gui.views.sweep import SweepView
from ftla_app.gui.views.timescales import TimescalesView
from ftla_app.gui.widgets import theme
from ftla_app.gui.widgets.controls import SnugTabs, Text, as_tip, button, scrolling, stacked

VIEWS = {
    "overview": "What is fast, and when?",
    "spectra": "Is there a gap between slow and fast rates?",
    "timescales": "How fast do the fast and the slow directions change?",
    "splitting": "Which states are fast, and how distinct are the directions?",
    "convergence": "Is the averaging time long enough?",
    "map": "Where in the domain is there a gap?",
    "manifold": "Where is the slow manifold?",
    "orbits": "How does the state move from a chosen point?",
    "error": "How accurate is the manifold?",
    "invariance": "Do orbits stay on the manifold?",
    "sweep": "For which values of the parameters are there two timescales?",
}
PREFERRED_SIZE = 1366, 768
COLUMN_WIDTHS = 326, 764, 276
MAX_NOTE_CHARACTERS = 330


class MainWindow(QMainWindow):
    def __init__(self, home: Path) -> None:
        """`home` is the folder for what is remembered between starts."""
        super().__init__()
        collect_on_gui_thread()
        self.preferences = Preferences(home)
        if scheme := self.preferences.text("colours"):
            theme.apply(scheme)
        self.document = document = Document(self)
        self.files, self.recovery = (
            FileActions(self, document, self.preferences),
            Recovery(document, home),
        )
        self.recovery_bar = RecoveryBar(document, self.recovery, self.files)
        self.system, self.domain = SystemPanel(document), DomainPanel(document)
        self.manifold_settings = ManifoldPanel(document)
        self.verdict, self.inspector = VerdictPanel(document), Inspector(document)
        self.spectra, self.timescales = SpectraView(document), TimescalesView(document)
        self.splitting, self.convergence = SplittingView(document), ConvergenceView(document)
        self.map, self.manifold, self.orbits = (
            MapView(document),
            ManifoldView(document),
            OrbitsView(document),
        )
        self.error, self.invariance = ErrorView(document), InvarianceView(document)
        self.overview, self.sweep = OverviewView(document), SweepView(document)
        self.views: list[View] = [getattr(self, name) for name in VIEWS]
        self.inputs, self.tabs, self.status = QTabWidget(), QTabWidget(), StatusBar(document)
        self.notes, self.fault = Text(tone="muted"), Text(tone="bad", bold=True)
        self.exports = ExportActions(self.tabs, document, self.files, self.status.text.say)
        self.defects, self.guide = DefectDialog(self), Guide(self)
        self._lay_out()
        self.menus = Menus(self)
        self._add_status_buttons()
        self.setAcceptDrops(True)
        self.setWindowIcon(QIcon(str(resource("icon.svg"))))

        document.opened.connect(self._show_first_view)
        document.study_changed.connect(self._show_study)
        document.activity_changed.connect(self._show_activity)
        document.history.cleanChanged.connect(self._show_activity)
        document.crew.defect.connect(self.defects.report)
        self._show_activity()

    def start_new(self) -> None:
        self.files.new()
        self.system.editor.setFocus()

    def show_guide(self, title: str = "") -> None:
        self.guide.open_at(title or self.tabs.tabText(self.tabs.currentIndex()))

    def set_colours(self, scheme: str) -> None:
        self.preferences.remember("colours", scheme)
        theme.apply(scheme)

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self.document.crew.dismissed and not self.files.may_discard():
            event.ignore()
            return
        self.preferences.save_layout(self)
        self.document.shut_down()
        self.recovery.copy.discard()
        if self.recovery_bar.offered:
            self.recovery_bar.offered.release()
        self.guide.close()
        self.defects.close()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(_dropped_file(event.mimeData()) is not None)

    def dropEvent(self, event: QDropEvent) -> None:
        if path := _dropped_file(event.mimeData()):
            event.accept()
            # Later, as a question asked now would hold up the program that the file came from.
            QTimer.singleShot(0, self, lambda: self.files.open_path(path))

    def _lay_out(self) -> None:
        for widget, title, tip in (
            (self.domain, "Domain", "Where the system is analysed, and for how long"),
            (
                scrolling(self.manifold_settings),
                "Manifold",
                "Which manifold is computed, and at which points",
            ),
        ):
            self.inputs.setTabToolTip(self.inputs.addTab(widget, title), tip)
        SnugTabs(self.tabs.tabBar())
        for view, (name, tip) in zip(self.views, VIEWS.items(), strict=True):
            self.tabs.setTabToolTip(self.tabs.addTab(view, name.capitalize()), tip)
        columns = QSplitter(childrenCollapsible=False)
        columns.setObjectName("columns")
        columns.addWidget(_column(stacked("inputs", {self.system: 3900, self.inputs: 3100})))
        columns.addWidget(_column(self.recovery_bar, self.notes, self.fault, self.tabs))
        columns.addWidget(
            _column(verdict := scrolling(self.verdict), self.inspector, stretched=verdict)
        )
        columns.setStretchFactor(1, 1)
        columns.setSizes(list(COLUMN_WIDTHS))
        self.setCentralWidget(columns)
        self.setStatusBar(self.status)
        room = self.screen().availableSize()
        self.resize(min(PREFERRED_SIZE[0], room.width()), min(PREFERRED_SIZE[1], room.height()))
        self.preferences.restore_layout(self)

    def _add_status_buttons(self) -> None:
        self.export_button = button(
            "Export", "Save or copy this view, the arrays or a report", lambda: None
        )
        self.export_button.setMenu(self.menus.export)
        self.guide_button = button("Guide", "How to read this view (F1)", self.show_guide)
        self.status.addPermanentWidget(self.export_button)
        self.status.addPermanentWidget(self.guide_button)

    def _show_first_view(self) -> None:
        """The Overview, unless it would be empty. Any further view stays."""
        document = self.document
        is_coming = document.results is None and bool(document.study.initial)
        if self.tabs.currentWidget() in (self.overview, self.spectra):
            first = self.overview if is_coming or document.timeline else self.spectra
            self.tabs.setCurrentWidget(first)

    def _show_study(self) -> None:
        notes = " ".join(self.document.study.notes.split())
        is_long = len(notes) > MAX_NOTE_CHARACTERS
        self.notes.say(notes[:MAX_NOTE_CHARACTERS] + "…" * is_long)
        self.notes.setToolTip(as_tip(notes[: 10 * MAX_NOTE_CHARACTERS] * is_long))

    def _show_activity(self) -> None:
        document, fault = self.document, self.document.runs.fault
        title = document.path.name if document.path else document.study.name or "Untitled"
        self.setWindowTitle(f"{title.replace('[*]', '[*][*]')}[*] — FTLA")
        self.setWindowModified(document.modified)
        if isinstance(fault, MemoryError):
            self.fault.say("There is not enough memory for this run. Use fewer points or samples.")
        elif fault is None or isinstance(fault, EXPECTED_FAULTS):
            self.fault.say(str(fault or ""))
        else:
            self.fault.say(f"The run failed unexpectedly, and your study is unchanged: {fault!r}")


def _column(*widgets: QWidget, stretched: QWidget | None = None) -> QWidget:
    column = QWidget()
    layout = QVBoxLayout(column)
    layout.setContentsMargins(3, 3, 3, 0)
    for widget in widgets:
        layout.addWidget(widget, widget is stretched)
    return column


def _dropped_file(data: QMimeData) -> Path | None:
    return next((Path(url.toLocalFile()) for url in data.urls() if url.isLocalFile()), None)
