"""What every view has: a line on what to do when it is empty, and a notice when it is stale."""

import html
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, Qt
from PySide6.QtWidgets import QGraphicsItem, QStackedLayout, QVBoxLayout, QWidget

from ftla_app import theme
from ftla_app.document import Document
from ftla_app.widgets import Text
from ftla_core.arrays import Floats

PICK_PIXELS = 9.0


class View(QWidget):
    """Subclasses fill `body`, and draw in `draw` whenever the results or the colours change."""

    def __init__(self, document: Document) -> None:
        super().__init__()
        self.document = document
        self.notice = Text(tone="warning", bold=True)
        self.hint = Text(tone="muted")
        self.hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.hint.setMargin(40)
        self._content, empty = QWidget(), QWidget()
        QVBoxLayout(empty).addWidget(self.hint)
        self.body = QVBoxLayout(self._content)
        self.body.setContentsMargins(0, 0, 0, 0)
        self._pages = QStackedLayout()
        self._pages.addWidget(empty)
        self._pages.addWidget(self._content)
        self.frame = QVBoxLayout(self)
        self.frame.setContentsMargins(6, 6, 6, 6)
        self.frame.addWidget(self.notice)
        self.frame.addLayout(self._pages, 1)
        self._theme = theme.current()

    def listen(self) -> None:
        """Call once the subclass has built its widgets."""
        self.document.results_changed.connect(self.refresh)
        self.document.activity_changed.connect(self._show_state)
        self.refresh()

    def draw(self) -> None:
        raise NotImplementedError

    def why_empty(self) -> str:
        """Given results: what keeps this view from showing anything, or "" if nothing does."""
        return ""

    def is_stale(self) -> bool:
        return self.document.out_of_date

    def refresh(self) -> None:
        if self.document.results and not self.why_empty():
            self.draw()
        self._show_state()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and theme.current() is not self._theme:
            self._theme = theme.current()
            self.refresh()
        super().changeEvent(event)

    def _show_state(self) -> None:
        document = self.document
        hint = self.why_empty() if document.results else "Press Run to analyse the system."
        if hint and document.running:
            hint = "Computing…"
        self.hint.say(hint)
        self._pages.setCurrentIndex(not hint)
        advice = "Updating…" if document.running else "Press Run to update it."
        stale = not hint and self.is_stale()
        self.notice.say(f"Out of date: the study has changed. {advice}" if stale else "")


class SplitBase(View):
    """A view of the subspaces, which exist only for a split and for orbits that last."""

    def is_stale(self) -> bool:
        return self.document.split_out_of_date

    def why_empty(self) -> str:
        if self.document.results and self.document.results.analysis.convergence:
            return ""
        return (
            "Subspaces need a split and orbits that last to T̄. "
            "Follow the verdict's advice, or choose a split under Domain."
        )


class LogAxis(pg.AxisItem):
    """An axis for values that are plotted as their logarithm to base 10."""

    def __init__(self, orientation: str) -> None:
        super().__init__(orientation)
        self.setLogMode(True)

    def logTickStrings(self, values: list[float], *_: object) -> list[str]:
        return [f"{10**value:.3g}".replace("e-0", "e-") for value in values]


def log10_above(values: Floats, floor: float) -> Floats:
    return np.log10(np.where(values > floor, values, np.nan))


def clear_plot(plot: pg.PlotItem) -> None:
    """Empty a plot that has a legend, for drawing anew in the present colours."""
    plot.clear()
    plot.legend.clear()
    plot.legend.setLabelTextColor(theme.current().text)
    plot.legend.setBrush(theme.faded(theme.current().background, 0.85))
    plot.enableAutoRange()


def style_plot(plot: pg.PlotItem, bottom: str, left: str, title: str | None = None) -> None:
    colours = theme.current()
    plot.getViewWidget().setBackground(colours.background)
    plot.setMenuEnabled(False)
    plot.setTitle(title and html.escape(title), color=colours.text)
    plot.showGrid(x=True, y=True, alpha=0.12)
    for side, label in (("bottom", bottom), ("left", left)):
        axis = plot.getAxis(side)
        axis.autoSIPrefix = False  # its setter would leave the ticks multiplied by 1000
        axis.setLabel(html.escape(label))
        axis.setPen(colours.muted)
        axis.setTextPen(colours.text)


def bundle(x: Floats, ys: Floats, pen: Any) -> pg.PlotCurveItem:
    """Many curves ys (curves, len(x)) as one item, which keeps its picture while markers move."""
    item = pg.PlotCurveItem(pen=pen, antialias=True)
    set_bundle(item, x, ys)
    item.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)
    return item


def set_bundle(item: pg.PlotCurveItem, x: Floats, ys: Floats) -> None:
    breaks = np.full((len(ys), 1), np.nan)
    xs = np.hstack([np.broadcast_to(x, ys.shape), breaks])
    item.setData(xs.ravel(), np.hstack([ys, breaks]).ravel(), connect="finite")


def nearest_curve(plot: pg.PlotItem, position: QPointF, x: Floats, ys: Floats) -> int | None:
    """The row of ys (curves, len(x)) that passes within a few pixels of a scene position."""
    box = plot.getViewBox()
    click, (width, height) = box.mapSceneToView(position), box.viewPixelSize()
    right = int(np.clip(np.searchsorted(x, click.x()), 1, len(x) - 1))
    ends = (x[right - 1 : right + 1] - click.x()) / width
    ends = ends + 1j * (ys[:, right - 1 : right + 1] - click.y()) / height
    if ends.shape[1] < 2:
        return None
    along = ends[:, 1] - ends[:, 0]
    share = np.clip(-(ends[:, 0] * along.conj()).real / np.abs(along) ** 2, 0, 1)
    distances = np.nan_to_num(np.abs(ends[:, 0] + share * along), nan=np.inf)
    return int(distances.argmin()) if distances.min(initial=np.inf) <= PICK_PIXELS else None
