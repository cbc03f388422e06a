"""The invariance check: points carried along the flow, beside fresh estimates where they arrive."""

from functools import partial

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QPushButton, QSplitter

from ftla_app import theme
from ftla_app.document import Document
from ftla_app.views.base import clear_plot, style_plot
from ftla_app.views.manifold_base import ManifoldBase, Series, dots, series_of
from ftla_app.views.point_table import Column, PointTable
from ftla_app.widgets import Choice, NumberField, Text, row_of

# Suggested times, in fast time constants: long enough to magnify an error a hundredfold.
SUGGESTED_TIME_CONSTANTS = 5.0
# More would tangle. Selecting a row of the table draws any other.
MAX_DRAWN_POINTS = 5
GUIDE = (
    "Circles are carried along the flow; diamonds (backward) and squares (forward) are estimated "
    "afresh where they arrive. On an invariant manifold each line ends on its symbol. "
    "The table gives the miss in percent."
)


class InvarianceView(ManifoldBase):
    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.faults = Text()
        self.times = [
            NumberField(
                f"How long the points are carried {name}",
                partial(self._set_time, side),
                self.faults,
            )
            for side, name in enumerate(("backward", "forward"))
        ]
        self.suggest = QPushButton("Suggest times")
        self.suggest.setToolTip("Five fast time constants each way")
        self.axes = [
            Choice(f"The state on the {name} axis", lambda _: self.draw())
            for name in ("bottom", "left")
        ]
        self.canvas, self.table = pg.PlotWidget(), PointTable(digits=9)
        self.plot = self.canvas.getPlotItem()
        self.plot.addLegend(offset=(-10, 6))
        self._mark = pg.PlotCurveItem()
        splitter = QSplitter(Qt.Orientation.Vertical)
        splitter.addWidget(self.canvas)
        splitter.addWidget(self.table)
        splitter.setStretchFactor(0, 1)
        splitter.setSizes([1000, 170])
        self.frame.insertLayout(
            0,
            row_of("Carry back for", self.times[0], "and forward for", self.times[1], self.suggest),
        )
        self.frame.insertWidget(1, self.faults)
        self.body.addLayout(row_of("Axes", *self.axes, None))
        self.body.addWidget(splitter, 1)
        self.body.addWidget(Text(GUIDE, "muted"))
        self.suggest.clicked.connect(self._suggest)
        self.table.picked.connect(self.pick)
        document.study_changed.connect(self._show_settings)
        document.verdict_changed.connect(self._show_settings)
        document.selection_changed.connect(self._show_selection)
        self._show_settings()
        self.listen()

    def why_empty(self) -> str:
        manifold = self.document.manifold
        if manifold and manifold.invariance is None:
            return (
                "To check that orbits stay on the manifold, give two times or press Suggest times."
            )
        return super().why_empty()

    def draw(self) -> None:
        results, main = self.document.results, self.document.manifold
        assert results is not None and main is not None
        names, chart = results.analysis.system.states, main.chart
        spans = np.ptp(main.points[:, chart.independent], axis=0)
        for choice, first in zip(
            self.axes, (chart.independent[spans.argmax()], chart.dependent[0]), strict=True
        ):
            order = dict.fromkeys([int(first), *range(len(names))])
            choice.offer_keeping([(names[k], k) for k in order])
        clear_plot(self.plot)
        style_plot(self.plot, *(names[choice.value] for choice in self.axes))
        compared = [series for series in series_of(results.analysis) if series.manifold.invariance]
        for series in reversed(compared):
            self._draw_series(series)
        self.plot.addItem(self._mark)
        columns = [Column(names[k], main.points[:, k], ".6g") for k in chart.independent]
        for position, state in enumerate(chart.dependent):
            for sign, side in (("+", "forward"), ("−", "backward")):
                for manifold, *_ in compared:
                    errors = getattr(manifold.invariance, side)[:, position]
                    columns.append(
                        Column(f"{names[state]}\n{manifold.method.upper()} {sign}", errors, ".3g")
                    )
        self.table.present(columns)
        self._show_selection()

    def _draw_series(self, series: Series) -> None:
        invariance, shown = series.manifold.invariance, [choice.value for choice in self.axes]
        assert invariance is not None
        rows = np.unique(
            np.linspace(0, invariance.paths.shape[1] - 1, MAX_DRAWN_POINTS).round()
        ).astype(int)
        paths = np.pad(
            invariance.paths[:, rows][..., shown],
            ((0, 0), (0, 0), (0, 1), (0, 0)),
            constant_values=np.nan,
        )
        pen = pg.mkPen(series.colour, style=series.line)
        self.plot.plot(
            paths.reshape(-1, 2),
            pen=pen,
            connect="finite",
            antialias=True,
            name=series.manifold.label,
        )
        for (x, y), symbol in (
            (paths[0, :, 0].T, "o"),
            *zip(np.swapaxes(invariance.estimates[:, rows][..., shown], 1, 2), "ds", strict=True),
        ):
            self.plot.addItem(
                dots(x, y, series.colour, symbol, None, size=10 if symbol == "d" else 7)
            )

    def _show_selection(self) -> None:
        manifold, row = self.document.manifold, self.selected_row
        self._mark.setData([], [])
        if manifold and manifold.invariance:
            self.table.mark(row)
            if row is not None:
                back, ahead = manifold.invariance.paths[:, row][..., [c.value for c in self.axes]]
                pen = pg.mkPen(theme.current().text, width=2.5)
                self._mark.setData(*np.vstack([back[::-1], ahead]).T, pen=pen, connect="finite")

    def _show_settings(self) -> None:
        times, diagnosis = self.document.study.manifold.invariance, self.document.diagnosis
        for side, field in enumerate(self.times):
            field.display(abs(times[side]) if times else None)
            field.setPlaceholderText("off")
        self.suggest.setEnabled(diagnosis is not None and diagnosis.split is not None)

    def _set_time(self, side: int, value: float | None) -> None:
        times = None
        if value is not None:
            times = list(self.document.study.manifold.invariance or (-abs(value), abs(value)))
            times[side] = abs(value) if side else -abs(value)
        self.document.edit("invariance", manifold={"invariance": times})

    def _suggest(self) -> None:
        if diagnosis := self.document.diagnosis:
            rate = max(diagnosis.nu or 0, diagnosis.beta or 0)
            time = float(f"{SUGGESTED_TIME_CONSTANTS / rate if rate > 0 else diagnosis.t_bar:.2g}")
            self.document.edit("invariance", manifold={"invariance": (-time, time)})
