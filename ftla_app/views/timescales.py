"""The exponents inside each subspace against time, with σ, ν and the markers t_s and t_c."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt

from ftla_app import theme
from ftla_app.document import Document
from ftla_app.views.base import SplitBase
from ftla_app.views.rate_plots import RatePlots
from ftla_app.widgets import NumberField, Text, row_of

TITLES = ("Subspaces carried forward", "Subspaces carried backward")
GUIDE = (
    "The rates of vectors that start in the fast and slow subspaces. Between t_s and t_c, slow "
    "ones stay within ±σ and fast ones beyond ±ν. Drag t_c to leave out the turn at the end."
)


class TimescalesView(SplitBase):
    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.rates = RatePlots(document, ("t_s", "t_c"))
        self.reading, self.faults = Text(), Text()
        self.t_f = NumberField(
            "The length of time that matters to you, to read the timescales against",
            lambda value: document.edit("t_f", diagnosis={"t_f": value}),
            self.faults,
        )
        self.t_f.setMaximumWidth(120)
        self.bounds = {
            (direction, symbol, sign): _bound_line(plot, symbol, sign)
            for direction, plot in enumerate(self.rates.plots)
            for symbol in "σν"
            for sign in (1, -1)
        }
        self.body.addWidget(self.rates, 1)
        self.body.addLayout(row_of("Time span of interest t_f", self.t_f, self.faults, None))
        self.body.addWidget(self.reading)
        self.body.addWidget(Text(GUIDE, "muted"))
        document.activity_changed.connect(self._follow_verdict)
        self.listen()

    def why_empty(self) -> str:
        survey = self.document.results.analysis.splitting if self.document.results else None
        if survey and survey.envelope.is_empty and len(survey.degenerate):
            return (
                "The subspaces are not transverse at any point, so they have no rates of their own."
            )
        return super().why_empty()

    def draw(self) -> None:
        assert self.document.results is not None
        analysis = self.document.results.analysis
        curves, survey = analysis.curves, analysis.splitting
        assert (
            survey and curves.subspace_forward is not None and curves.subspace_backward is not None
        )
        exponents = np.stack([curves.subspace_forward, curves.subspace_backward])
        self.rates.show_rates(
            TITLES, analysis.spectra.times, curves.indices, exponents, survey.envelope, survey.split
        )
        for line in self.bounds.values():
            line.setPen(pg.mkPen(theme.current().muted, style=Qt.PenStyle.DashLine))
            line.label.setColor(theme.current().text)
        self._follow_verdict()

    def _follow_verdict(self) -> None:
        diagnosis = self.document.diagnosis
        found = diagnosis.properties if diagnosis else None
        if not (diagnosis and found and found.subspace) or self.why_empty() or self.is_stale():
            return
        slow, fast = found.subspace.slow, found.subspace.fast
        for markers in self.rates.markers:
            markers.place(found, (slow.bound, fast.bound), found.timescales_hold, found.t_c)
        for (_, symbol, sign), line in self.bounds.items():
            line.setValue(sign * (slow if symbol == "σ" else fast).bound)
        self.rates.show_offences(() if found.timescales_hold else (slow, fast))
        self.t_f.display(diagnosis.t_f)
        self.t_f.setPlaceholderText("not given")
        self.reading.say(diagnosis.t_f_reading)


def _bound_line(plot: pg.PlotItem, symbol: str, sign: int) -> pg.InfiniteLine:
    line = pg.InfiniteLine(angle=0)
    anchor = (0.5, float((symbol == "σ") == (sign > 0)))
    position = 0.5 if symbol == "σ" else 0.62
    line.label = pg.InfLineLabel(
        line, "−" * (sign < 0) + symbol, position=position, anchors=[anchor] * 2
    )
    plot.addItem(line, ignoreBounds=True)
    return line
