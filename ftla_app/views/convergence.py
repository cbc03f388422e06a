"""How the subspaces settle as T grows, beside the slope that the gap predicts."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt

from ftla_app import theme
from ftla_app.document import Document, Selection
from ftla_app.views.base import (
    LogAxis,
    SplitBase,
    bundle,
    clear_plot,
    log10_above,
    nearest_curve,
    set_bundle,
    style_plot,
)
from ftla_app.views.point_table import Column, PointTable
from ftla_app.widgets import NumberField, Text, row_of
from ftla_core.analysis.convergence import NOISE_FLOOR, Convergence
from ftla_core.arrays import Floats

# Subspace -> its name in the legend, the group whose colour it takes, and its line style.
SUBSPACES = {
    "stable": ("fast stable Eˢ (forward)", 0, Qt.PenStyle.DashLine),
    "center": ("slow Eᶜ", 1, Qt.PenStyle.SolidLine),
    "unstable": ("fast unstable Eᵘ (backward)", 2, Qt.PenStyle.DashDotLine),
    "center-stable": ("slow and stable Eᶜˢ (forward)", 0, Qt.PenStyle.DotLine),
    "center-unstable": ("slow and unstable Eᶜᵘ (backward)", 2, Qt.PenStyle.DotLine),
}
GUIDE = (
    "How far each subspace turns from one sampled time to the next, at {count:,} of the points; "
    "bold is the worst. In time it should fall as steeply as the predicted line. A longer T̄ in "
    "the table assumes that the fitted rate lasts."
)


def _log10(distances: Floats) -> Floats:
    return log10_above(distances, NOISE_FLOOR)


class ConvergenceView(SplitBase):
    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.canvas = pg.PlotWidget(axisItems={"left": LogAxis("left")})
        self.plot = self.canvas.getPlotItem()
        self.legend = self.plot.addLegend(offset=(-10, 10))
        self.caption = Text(tone="muted")
        self.body.addWidget(self.canvas, 1)
        self.table, self.faults = PointTable(), Text()
        self.accuracy = NumberField(
            "How near to its limit each subspace should be, in radians",
            lambda value: document.edit("accuracy", diagnosis={"accuracy": value}),
            self.faults,
        )
        self.accuracy.setMaximumWidth(120)
        self.body.addWidget(self.table)
        self.body.addLayout(row_of("Wanted accuracy", self.accuracy, self.faults, None))
        self.body.addWidget(self.caption)
        self.worst: dict[str, pg.PlotCurveItem] = {}
        self.predicted, self.selected = pg.PlotCurveItem(), pg.PlotCurveItem()
        self.canvas.scene().sigMouseClicked.connect(self._clicked)
        document.verdict_changed.connect(self._show_prediction)
        document.verdict_changed.connect(self._show_table)
        document.selection_changed.connect(self._show_selection)
        self.listen()

    @property
    def _convergence(self) -> Convergence | None:
        return self.document.results.analysis.convergence if self.document.results else None

    def draw(self) -> None:
        convergence, colours = self._convergence, theme.current()
        assert convergence is not None
        clear_plot(self.plot)
        style_plot(self.plot, "Averaging time T", "Distance between E(T) and E(T + ΔT)")
        self.worst, exact = {}, []
        for name, distances in convergence.distances.items():
            label, group, style = SUBSPACES[name]
            if distances.max() <= NOISE_FLOOR:
                exact.append(label)
                continue
            colour = colours.groups[group]
            thin = pg.mkPen(theme.faded(colour, 0.15))
            self.plot.addItem(bundle(convergence.times, _log10(distances), thin))
            thick = pg.mkPen(colour, width=2.5, style=style)
            self.worst[name] = bundle(convergence.times, _log10(distances.max(axis=0)[None]), thick)
            self.plot.addItem(self.worst[name])
            self.legend.addItem(self.worst[name], label)
        self.predicted.setPen(pg.mkPen(colours.text, width=1.5))
        self.selected.setPen(pg.mkPen(colours.highlight, width=2))
        self.legend.addItem(self.predicted, "predicted slope")
        self.plot.addItem(self.predicted)
        self.plot.addItem(self.selected)
        settled = f" Unchanged from the first sample on: {', '.join(exact)}." if exact else ""
        self.caption.say(GUIDE.format(count=len(convergence.indices)) + settled)
        self._show_prediction()
        self._show_selection()
        self._show_table()

    def _show_table(self) -> None:
        convergence, diagnosis = self._convergence, self.document.diagnosis
        accuracy = self.document.study.diagnosis.accuracy
        self.accuracy.display(accuracy)
        if convergence is None or diagnosis is None:
            return
        names = list(convergence.distances)
        rates = np.array([convergence.fitted_rate(name) for name in names], float)
        times = np.array([convergence.time_needed(name, accuracy) for name in names], float)
        self.table.present(
            [
                Column("Subspace", [SUBSPACES[name][0].split(" (")[0] for name in names]),
                Column("Fitted rate", rates, ".3g"),
                Column("Gap Δμ", np.array([diagnosis.gap] * len(names), float), ".3g"),
                Column(f"T̄ needed for {accuracy:g}", times, ".3g"),
            ]
        )
        self.table.fit_rows(len(names))

    def _show_prediction(self) -> None:
        """e^(-Δμ T), at the least height at which it bounds the distances from t_s on."""
        convergence, diagnosis = self._convergence, self.document.diagnosis
        self.predicted.setData([], [])
        if convergence is None or diagnosis is None or diagnosis.properties is None:
            return
        gap, times = diagnosis.properties.gap, convergence.times
        late = times >= min(diagnosis.properties.t_s, times[-1])
        worst = _log10(np.max([d.max(axis=0) for d in convergence.distances.values()], axis=0))
        slope = -gap * times[late] / np.log(10)
        if gap > 0 and np.isfinite(worst[late]).any():
            line = slope + np.nanmax(worst[late] - slope)
            visible = line > np.log10(NOISE_FLOOR) - 1
            self.predicted.setData(times[late][visible], line[visible], antialias=True)
        if label := self.legend.getLabel(self.predicted):
            label.setText(
                f"predicted exp(−Δμ T), Δμ = {gap:.3g}" if gap > 0 else "no gap: no prediction"
            )

    def _show_selection(self) -> None:
        convergence, selection = self._convergence, self.document.selection
        if convergence:
            row = selection.row if selection and not selection.on_manifold else -1
            curves = np.vstack(
                [d[convergence.indices == row] for d in convergence.distances.values()]
            )
            set_bundle(self.selected, convergence.times, _log10(curves))

    def _clicked(self, event: Any) -> None:
        if event.double():
            self.plot.enableAutoRange()
        elif convergence := self._convergence:
            curves = _log10(np.vstack(list(convergence.distances.values())))
            hit = nearest_curve(self.plot, event.scenePos(), convergence.times, curves)
            row = None if hit is None else int(convergence.indices[hit % len(convergence.indices)])
            self.document.select(None if row is None else Selection(False, row))
