"""The main window: inputs on the left, views in the middle, the verdict on the right."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QCloseEvent, QIcon, QKeySequence
from PySide6.QtWidgets import (
    QApplication,
    QFrame,
    QLayout,
    QMainWindow,
    QMenu,
    QMessageBox,
    QPushButton,
    QScrollArea,
    QSplitter,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ftla_app import __version__
from ftla_app.assets import EXAMPLES, example_path, resource
from ftla_app.collector import collect_on_gui_thread
from ftla_app.document import Document
from ftla_app.file_actions import FileActions
from ftla_app.panels.domain import DomainPanel
from ftla_app.panels.inspector import Inspector
from ftla_app.panels.manifold import ManifoldPanel
from ftla_app.panels.system import SystemPanel
from ftla_app.panels.verdict import VerdictPanel
from ftla_app.status_bar import StatusBar
from ftla_app.views.convergence import ConvergenceView
from ftla_app.views.error import ErrorView
from ftla_app.views.invariance import InvarianceView
from ftla_app.views.manifold import ManifoldView
from ftla_app.views.spectra import SpectraView
from ftla_app.views.splitting import SplittingView
from ftla_app.views.timescales import TimescalesView
from ftla_app.widgets import Text, row_of
from ftla_core import InputError, Study

Keys = QKeySequence.StandardKey
VIEWS = ("spectra", "timescales", "splitting", "convergence", "manifold", "error", "invariance")
PREFERRED_SIZE = 1366, 768
COLUMN_WIDTHS = 330, 760, 276
ABOUT = (
    f"FTLA {__version__}\n\nFinite-time Lyapunov analysis, by the method of Mease, Topcu, Aykutluğ "
    "and Maggia, “Characterizing two-timescale nonlinear dynamics using finite-time Lyapunov "
    "exponents and vectors”."
)


class MainWindow(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        collect_on_gui_thread()
        self.document = document = Document(self)
        self.files = FileActions(self, document)
        self.system, self.domain = SystemPanel(document), DomainPanel(document)
        self.verdict, self.inspector = VerdictPanel(document), Inspector(document)
        self.manifold_settings, self.inputs, self.tabs = (
            ManifoldPanel(document),
            QTabWidget(),
            QTabWidget(),
        )
        self.inputs.addTab(self.domain, "Domain")
        self.inputs.addTab(self.manifold_settings, "Manifold")
        self.spectra, self.timescales = SpectraView(document), TimescalesView(document)
        self.splitting, self.convergence = SplittingView(document), ConvergenceView(document)
        self.manifold, self.error = ManifoldView(document), ErrorView(document)
        self.invariance = InvarianceView(document)
        for name in VIEWS:
            self.tabs.addTab(getattr(self, name), name.capitalize())
        self.run_button, self.stop_button = QPushButton("▶  Run"), QPushButton("■  Stop")
        self.run_button.setToolTip("Analyse the system over the domain (F5)")
        self.stop_button.setToolTip("Stop the computation (Esc)")
        self.notes, self.fault = Text(tone="muted"), Text(tone="bad", bold=True)
        self.status = StatusBar(document)

        self.setStatusBar(self.status)
        self.setCentralWidget(self._columns())
        self._build_menus()
        self.setWindowIcon(QIcon(str(resource("icon.svg"))))
        room = self.screen().availableSize()
        self.resize(min(PREFERRED_SIZE[0], room.width()), min(PREFERRED_SIZE[1], room.height()))

        self.run_button.clicked.connect(self._run)
        self.stop_button.clicked.connect(document.stop)
        document.study_changed.connect(self._show_study)
        document.activity_changed.connect(self._show_activity)
        document.history.cleanChanged.connect(self._show_study)
        self._show_study()
        self._show_activity()

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.files.may_discard():
            self.document.shut_down()
            self.document.history.setClean()
        else:
            event.ignore()

    def _columns(self) -> QSplitter:
        inputs = QSplitter(Qt.Orientation.Vertical)
        inputs.addWidget(self.system)
        inputs.addWidget(self.inputs)
        inputs.setChildrenCollapsible(False)
        inputs.setSizes([1000, 1000])
        left, middle, right = (
            _column(inputs, row_of(self.run_button, self.stop_button)),
            _column(self.notes, self.fault, self.tabs),
            _column(self.verdict, self.inspector, None),
        )
        scroller = QScrollArea(widgetResizable=True)
        scroller.setFrameShape(QFrame.Shape.NoFrame)
        scroller.setWidget(right)
        columns = QSplitter(childrenCollapsible=False)
        for widget in (left, middle, scroller):
            columns.addWidget(widget)
        columns.setStretchFactor(1, 1)
        columns.setSizes(list(COLUMN_WIDTHS))
        return columns

    def _build_menus(self) -> None:
        bar, files, history = self.menuBar(), self.files, self.document.history
        menu = bar.addMenu("&File")
        _action(menu, "&New", files.new, Keys.New)
        _action(menu, "&Open…", files.open, Keys.Open)
        _action(menu, "&Save", files.save, Keys.Save)
        _action(menu, "Save &As…", files.save_as, "Ctrl+Shift+S")
        menu.addSeparator()
        _action(menu, "&Quit", self.close, "Ctrl+Q")
        menu = bar.addMenu("&Edit")
        for action, keys in (
            (history.createUndoAction(self), Keys.Undo),
            (history.createRedoAction(self), Keys.Redo),
        ):
            action.setShortcuts(keys)
            menu.addAction(action)
        menu = bar.addMenu("&View")
        for k in range(self.tabs.count()):
            _action(
                menu, self.tabs.tabText(k), partial(self.tabs.setCurrentIndex, k), f"Ctrl+{k + 1}"
            )
        menu = bar.addMenu("&Analysis")
        _action(menu, "&Run", self._run, "F5")
        self._stop_action = _action(menu, "&Stop", self.document.stop, "Esc")
        self.examples_menu = bar.addMenu("E&xamples")
        for name in EXAMPLES:
            title = Study.load(example_path(name)).name
            _action(self.examples_menu, title, partial(files.open_example, name))
        _action(bar.addMenu("&Help"), "&About FTLA", lambda: QMessageBox.about(self, "FTLA", ABOUT))

    def _run(self) -> None:
        # A value that is still being typed counts.
        if focused := QApplication.focusWidget():
            focused.clearFocus()
        self.document.run()

    def _show_study(self) -> None:
        document = self.document
        title = document.path.name if document.path else document.study.name or "Untitled"
        self.setWindowTitle(f"{title.replace('[*]', '')}[*] — FTLA")
        self.setWindowModified(not document.history.isClean())
        self.notes.say(" ".join(document.study.notes.split()))

    def _show_activity(self) -> None:
        self.stop_button.setEnabled(self.document.running)
        self._stop_action.setEnabled(self.document.running)
        fault = self.document.run_fault
        if fault is None or isinstance(fault, InputError):
            self.fault.say(str(fault or ""))
        else:
            self.fault.say(f"The run failed unexpectedly, and your study is unchanged: {fault!r}")


def _column(*parts: QWidget | QLayout | None) -> QWidget:
    """Parts one above another; None stretches."""
    column = QWidget()
    layout = QVBoxLayout(column)
    layout.setContentsMargins(4, 4, 4, 0)
    for part in parts:
        if part is None:
            layout.addStretch()
        elif isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part)
    return column


def _action(menu: QMenu, text: str, act: Callable[[], object], keys: Keys | str = "") -> QAction:
    action = menu.addAction(text)
    action.setShortcut(QKeySequence(keys))
    action.triggered.connect(lambda: act())
    return action
