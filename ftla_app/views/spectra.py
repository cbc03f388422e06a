"""The forward and backward spectra, with the markers α, β, t_s and t_c."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox

from ftla_app import edits, theme
from ftla_app.document import Document
from ftla_app.views.base import View, bundle, set_bundle
from ftla_app.views.rate_plots import RatePlots
from ftla_app.widgets import Text, row_of
from ftla_core.analysis.split import DIRECTION_SIGNS

TITLES = ("Forward exponents μ⁺", "Backward exponents μ⁻")
GUIDE = (
    "Two timescales need a gap that no curve enters after t_s. Drag α, β, t_s or t_c; "
    "click a curve to inspect its point; scroll to zoom and double-click to reset."
)


class SpectraView(View):
    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.rates = RatePlots(document, edits.MARKERS)
        self.caption = Text(GUIDE, "muted")
        self.body.addWidget(self.rates, 1)
        self.eigenvalues, self.plain_qr = QCheckBox("Jacobian eigenvalues"), QCheckBox("Plain QR")
        self.eigenvalues.setToolTip(
            "Dotted: the real parts of the Jacobian's eigenvalues at the points"
        )
        self.plain_qr.setToolTip(
            "Dashed: the exponents from repeated QR, as most tools report them.\n"
            "They differ from the singular values' at a finite T, and share their limit."
        )
        self.overlays: dict[tuple[str, int], pg.PlotCurveItem] = {}
        for name, box in (("eigenvalues", self.eigenvalues), ("qr", self.plain_qr)):
            box.toggled.connect(self._show_overlays)
            for direction, plot in enumerate(self.rates.plots):
                self.overlays[name, direction] = item = bundle(np.empty(0), np.empty((0, 0)), None)
                item.setZValue(5)
                plot.addItem(item, ignoreBounds=True)
        self.body.addLayout(row_of("Compare with", self.eigenvalues, self.plain_qr, None))
        self.body.addWidget(self.caption)
        self._drawn: object = None
        document.verdict_changed.connect(self._follow_verdict)
        document.activity_changed.connect(self._place_markers)
        self.listen()

    def draw(self) -> None:
        results, diagnosis = self.document.results, self.document.diagnosis
        assert results is not None and diagnosis is not None
        spectra = results.analysis.spectra
        self._drawn = diagnosis.split
        self.rates.show_rates(
            TITLES,
            spectra.times,
            results.drawn,
            results.exponents,
            spectra.envelope,
            diagnosis.split,
        )
        shown, count = len(results.drawn), len(spectra.points)
        thinned = f" Thin curves: {shown:,} of {count:,} points; bold ones enclose them all."
        self.caption.say(GUIDE + thinned * (shown < count))
        self._show_overlays()
        self._place_markers()

    def _show_overlays(self) -> None:
        assert self.document.results is not None
        analysis, colours = self.document.results.analysis, theme.current()
        curves, times = analysis.curves, analysis.spectra.times
        for (name, direction), item in self.overlays.items():
            if name == "qr":
                values = (curves.qr_forward, curves.qr_backward)[direction].swapaxes(1, 2)
                box, pen = self.plain_qr, pg.mkPen(colours.highlight, style=Qt.PenStyle.DashLine)
            else:
                values = DIRECTION_SIGNS[direction] * curves.eigenvalues[..., None] + 0 * times
                box, pen = self.eigenvalues, pg.mkPen(colours.text, style=Qt.PenStyle.DotLine)
            set_bundle(
                item, times, values.reshape(-1, len(times))[: None if box.isChecked() else 0]
            )
            item.setPen(pen)

    def _follow_verdict(self) -> None:
        diagnosis = self.document.diagnosis
        if diagnosis and diagnosis.split != self._drawn:
            self.draw()
        else:
            self._place_markers()

    def _place_markers(self) -> None:
        diagnosis = self.document.diagnosis
        if diagnosis is None:
            return
        found = diagnosis.properties
        gap, holds = ((found.alpha, found.beta), found.gap_holds) if found else ((0, 0), False)
        for markers in self.rates.markers:
            markers.place(found, gap, holds, diagnosis.t_bar)
        overlap = found and not found.spectral.separated
        offences = (found.spectral.slow, found.spectral.fast) if found and overlap else ()
        self.rates.show_offences(offences or (found.cuts if found else ()))
