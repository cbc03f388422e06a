"""The splitting over the domain: its angles, which states are fast, and how invariant it is."""

from typing import Any

import numpy as np
import pyqtgraph as pg

from ftla_app import theme, wording
from ftla_app.document import Document, Selection
from ftla_app.views.base import SplitBase, clear_plot, style_plot
from ftla_app.views.manifold_base import dots
from ftla_app.widgets import Choice, Text, row_of
from ftla_core import Analysis
from ftla_core.analysis.splitting import SplittingSurvey
from ftla_core.arrays import spread_indices

MAX_DOTS = 1500
# For each column of the angles: its label, the group whose colour it takes, and its symbol.
PAIRS = (("stable to slow", 0, "o"), ("slow to unstable", 2, "t"), ("stable to unstable", 1, "s"))
MAX_NAMED_STATES = 25


class SplittingView(SplitBase):
    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.across = Choice("The state along the bottom axis", lambda _: self.draw())
        self.canvas = pg.GraphicsLayoutWidget()
        self.angles, self.shares = self.canvas.addPlot(), self.canvas.addPlot()
        self.canvas.ci.layout.setColumnStretchFactor(0, 4)
        self.canvas.ci.layout.setColumnStretchFactor(1, 3)
        self.angles.addLegend(offset=(6, 2), colCount=2)
        self.shares.addLegend(offset=(4, 2), colCount=3)
        self.shares.invertY()
        self.shares.setMouseEnabled(False, False)
        self.words = Text()
        self.items: dict[str, Any] = {}
        self._rows = np.empty(0, np.int64)
        self._mark = pg.ScatterPlotItem()
        self.body.addLayout(row_of("Angles against", self.across, None))
        self.body.addWidget(self.canvas, 1)
        self.body.addWidget(self.words)
        document.verdict_changed.connect(self._show_words)
        document.selection_changed.connect(self._show_selection)
        self.listen()

    def draw(self) -> None:
        assert self.document.results is not None
        analysis = self.document.results.analysis
        assert analysis.splitting is not None
        self.items = {}
        self._draw_angles(analysis, analysis.splitting)
        self._draw_shares(analysis.system.states, analysis.splitting)
        self._show_words()
        self._show_selection()

    def _draw_angles(self, analysis: Analysis, survey: SplittingSurvey) -> None:
        names, points, colours = analysis.system.states, analysis.spectra.points, theme.current()
        order = np.argsort(np.ptp(points, axis=0) == 0, kind="stable").tolist()
        self.across.offer_keeping([(names[k], k) for k in order])
        clear_plot(self.angles)
        style_plot(self.angles, names[self.across.value], "Degrees", "Angles between the subspaces")
        worst = (
            np.nan_to_num(survey.least_angles, nan=90).argmin(),
            np.nan_to_num(survey.turns).argmax(),
        )
        self._rows = rows = np.union1d(spread_indices(len(points), MAX_DOTS), worst)
        series = [
            (label, survey.angles[rows, k], colours.groups[group], symbol)
            for k, (label, group, symbol) in enumerate(PAIRS)
        ]
        series.append(("turn to a neighbour", survey.turns[rows], colours.muted, "+"))
        for order_drawn, (label, values, colour, symbol) in enumerate(series):
            if np.isfinite(values).any():
                # Later symbols are smaller, as equal angles are common.
                item = dots(
                    points[rows, self.across.value],
                    values,
                    colour,
                    symbol,
                    label,
                    (12, 9, 5, 9)[order_drawn],
                )
                item.sigClicked.connect(self._dot_clicked)
                self.angles.addItem(item)
                self.items[label] = item
        self.angles.addItem(self._mark)
        self.angles.setYRange(0, 108, padding=0.02)
        self.angles.getAxis("left").setTicks([[(angle, str(angle)) for angle in range(0, 91, 15)]])

    def _draw_shares(self, names: tuple[str, ...], survey: SplittingSurvey) -> None:
        clear_plot(self.shares)
        style_plot(self.shares, "Share of the state", "", "How fast each state is")
        self.shares.showGrid(x=True, y=False)
        # In a skewed splitting a share can be negative; its size is what counts.
        sizes = np.abs(np.nan_to_num(survey.shares))
        shares = sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1e-300)
        starts, places = np.cumsum(shares, axis=1) - shares, np.arange(len(names))
        for group, (count, label) in enumerate(
            zip(survey.split, ("stable", "slow", "unstable"), strict=True)
        ):
            if count:
                colour = theme.current().groups[group]
                bars = pg.BarGraphItem(
                    x0=starts[:, group],
                    width=shares[:, group],
                    y=places,
                    height=0.6,
                    brush=colour,
                    pen=None,
                )
                self.shares.addItem(bars)
                self.shares.legend.addItem(bars, label)
                self.items[label] = bars
        every = -(-len(names) // MAX_NAMED_STATES)
        self.shares.getAxis("left").setTicks([list(enumerate(names))[::every]])
        self.shares.setRange(
            xRange=(0, 1), yRange=(-0.5 - 0.13 * len(names), len(names) - 0.5), padding=0.02
        )

    def _show_words(self) -> None:
        results, diagnosis = self.document.results, self.document.diagnosis
        if results and diagnosis:
            self.words.say("\n".join(wording.splitting_checks(results.analysis, diagnosis)))

    def _dot_clicked(self, _: Any, spots: Any, *__: Any) -> None:
        self.document.select(Selection(False, int(self._rows[spots[0].data()])))

    def _show_selection(self) -> None:
        results, selection = self.document.results, self.document.selection
        self._mark.setData([], [])
        if results and selection and not selection.on_manifold and not self.why_empty():
            assert results.analysis.splitting is not None
            angles = results.analysis.splitting.angles[selection.row]
            angles = angles[np.isfinite(angles)]
            x = np.full(
                len(angles), results.analysis.spectra.points[selection.row, self.across.value]
            )
            self._mark.setData(
                x, angles, size=18, brush=None, pen=pg.mkPen(theme.current().highlight, width=2)
            )
