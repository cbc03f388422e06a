"""The main window: inputs on the left, views in the middle, the verdict on the right."""

from pathlib import Path
from typing import Any, TypeVar

from PySide6.QtCore import QMimeData, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QIcon
from PySide6.QtWidgets import QMainWindow, QProxyStyle, QSplitter, QStyle, QTabWidget, QWidget

from ftla_app.assets import resource
from ftla_app.gui.panels import DomainPanel, Inspector, ManifoldPanel, SystemPanel, VerdictPanel
from ftla_app.gui.runtime import EXPECTED_ERRORS, collect_on_gui_thread
from ftla_app.gui.shell import (
    ExportActions,
    FileActions,
    Guide,
    Menus,
    Preferences,
    Recovery,
    RecoveryBar,
    StatusBar,
    UnexpectedDialog,
    WindowActions,
)
from ftla_app.gui.state import Session
from ftla_app.gui.views import VIEWS, OverviewView, ReduceView, SpectraView, View
from ftla_app.gui.widgets import Text, as_tip, button, column_in, fill, scrolling, stacked, theme

SomeView = TypeVar("SomeView", bound=View)

PREFERRED_SIZE = 1366, 768
COLUMN_WIDTHS = 326, 764, 276
MAX_NOTE_CHARACTERS = 330
TAB_PADDING = 8


class _SnugTabs(QProxyStyle):
    """Narrower tabs, so that all the views fit a small screen."""

    def __init__(self, bar: QWidget) -> None:
        super().__init__("Fusion")
        self.setParent(bar)
        bar.setStyle(self)

    def pixelMetric(
        self, metric: QStyle.PixelMetric, option: Any = None, widget: Any = None
    ) -> int:
        is_padding = metric == QStyle.PixelMetric.PM_TabBarTabHSpace
        return TAB_PADDING if is_padding else super().pixelMetric(metric, option, widget)


class MainWindow(QMainWindow):
    def __init__(self, home: Path) -> None:
        """`home` is the folder for what is remembered between starts."""
        super().__init__()
        collect_on_gui_thread()
        self.preferences = Preferences(home)
        if scheme := self.preferences.text("colours"):
            theme.apply(scheme)
        self.session = session = Session(self)
        self.document = document = session.document
        self.files = FileActions(self, session, self.preferences)
        self.recovery = Recovery(session, home)
        self.recovery_bar = RecoveryBar(session, self.recovery, self.files)
        self.system, self.domain = SystemPanel(session), DomainPanel(session)
        self.manifold_settings = ManifoldPanel(document)
        self.verdict, self.inspector = VerdictPanel(session), Inspector(session)
        self.views = [view(session) for view in VIEWS]
        self.inputs, self.tabs, self.status = QTabWidget(), QTabWidget(), StatusBar(session)
        self.notes, self.run_error = Text(tone="muted"), Text(tone="bad", bold=True)
        self.exports = ExportActions(self.tabs, session, self.files, self.status.text.say)
        self.unexpected, self.guide = UnexpectedDialog(self), Guide(self)
        self._lay_out()
        self.menus = Menus(
            self, session, self.tabs, self.files, self.exports, self.preferences,
            WindowActions(
                self.start_new, self.domain.paste.click, self.status.run.click,
                self.status.stop.click, self.show_guide, self.set_colours, self.status.text.say,
            ),
        )  # fmt: skip
        self._add_status_buttons()
        self.setAcceptDrops(True)
        self.setWindowIcon(QIcon(str(resource("icon.svg"))))

        self.view(ReduceView).export.clicked.connect(self.exports.save_smaller_model)
        document.opened.connect(self._show_first_view)
        document.study_changed.connect(self._show_study)
        self.session.activity_changed.connect(self._show_activity)
        document.history.cleanChanged.connect(self._show_activity)
        self.session.workers.unexpected.connect(self.unexpected.report)
        self._show_activity()

    def view(self, kind: type[SomeView]) -> SomeView:
        return next(view for view in self.views if isinstance(view, kind))

    def start_new(self) -> None:
        self.files.new()
        self.system.editor.setFocus()

    def show_guide(self, title: str = "") -> None:
        self.guide.open_at(title or self.tabs.tabText(self.tabs.currentIndex()))

    def set_colours(self, scheme: str) -> None:
        self.preferences.remember("colours", scheme)
        theme.apply(scheme)

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self.session.workers.dismissed and not self.files.may_discard():
            event.ignore()
            return
        self.preferences.save_layout(self)
        self.session.shut_down()
        self.recovery.copy.discard()
        if self.recovery_bar.offered:
            self.recovery_bar.offered.release()
        self.guide.close()
        self.unexpected.close()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(_dropped_file(event.mimeData()) is not None)

    def dropEvent(self, event: QDropEvent) -> None:
        if path := _dropped_file(event.mimeData()):
            event.accept()
            # Later, as a question asked now would hold up the program that the file came from.
            QTimer.singleShot(0, self, lambda: self.files.open_path(path))

    def _lay_out(self) -> None:
        manifold = scrolling(self.manifold_settings)
        for widget, title, tip in (
            (self.domain, "Domain", "Where the system is analysed, and for how long"),
            (manifold, "Manifold", "Which manifold is computed, and at which points"),
        ):
            self.inputs.setTabToolTip(self.inputs.addTab(widget, title), tip)
        _SnugTabs(self.tabs.tabBar())
        for view in self.views:
            self.tabs.setTabToolTip(self.tabs.addTab(view, view.title), view.tip)
        columns = QSplitter(childrenCollapsible=False)
        columns.setObjectName("columns")
        columns.addWidget(_column(stacked("inputs", {self.system: 3900, self.inputs: 3100})))
        columns.addWidget(_column(self.recovery_bar, self.notes, self.run_error, self.tabs))
        verdict = scrolling(self.verdict)
        columns.addWidget(_column(verdict, self.inspector, stretched=verdict))
        columns.setStretchFactor(1, 1)
        columns.setSizes(list(COLUMN_WIDTHS))
        self.setCentralWidget(columns)
        self.setStatusBar(self.status)
        room = self.screen().availableSize()
        self.resize(min(PREFERRED_SIZE[0], room.width()), min(PREFERRED_SIZE[1], room.height()))
        self.preferences.restore_layout(self)

    def _add_status_buttons(self) -> None:
        export = button("Export", "Save or copy this view, the arrays or a report", lambda: None)
        export.setMenu(self.menus.export)
        guide = button("Guide", "How to read this view (F1)", self.show_guide)
        self.status.addPermanentWidget(export)
        self.status.addPermanentWidget(guide)

    def _show_first_view(self) -> None:
        """The Overview, unless it would be empty. Any further view stays."""
        document = self.document
        is_coming = document.results is None and bool(document.study.initial)
        if isinstance(self.tabs.currentWidget(), OverviewView | SpectraView):
            first = OverviewView if is_coming or document.timeline else SpectraView
            self.tabs.setCurrentWidget(self.view(first))

    def _show_study(self) -> None:
        notes = " ".join(self.document.study.notes.split())
        is_long = len(notes) > MAX_NOTE_CHARACTERS
        self.notes.say(notes[:MAX_NOTE_CHARACTERS] + "…" * is_long)
        self.notes.setToolTip(as_tip(notes[: 10 * MAX_NOTE_CHARACTERS] * is_long))

    def _show_activity(self) -> None:
        document, error = self.document, self.session.runs.error
        title = document.path.name if document.path else document.study.name or "Untitled"
        self.setWindowTitle(f"{title.replace('[*]', '[*][*]')}[*] — FTLA")
        self.setWindowModified(self.session.modified)
        message = str(error or "")
        if isinstance(error, MemoryError):
            message = "There is not enough memory for this run. Use fewer points or samples."
        elif error and not isinstance(error, EXPECTED_ERRORS):
            message = f"The run failed unexpectedly, and your study is unchanged: {error!r}"
        self.run_error.say(message)


def _column(*widgets: QWidget, stretched: QWidget | None = None) -> QWidget:
    column = QWidget()
    fill(column_in(column, (3, 3, 3, 0)), *widgets, stretched=stretched)
    return column


def _dropped_file(data: QMimeData) -> Path | None:
    return next((Path(url.toLocalFile()) for url in data.urls() if url.isLocalFile()), None)
