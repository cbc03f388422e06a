"""The forward and backward spectra, with the markers α, β, t_s and t_c."""

from ftla_app import edits
from ftla_app.document import Document
from ftla_app.views.base import View
from ftla_app.views.rate_plots import RatePlots
from ftla_app.widgets import Text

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
        self._place_markers()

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
