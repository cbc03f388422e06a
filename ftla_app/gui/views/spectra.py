"""The forward and backward spectra, with the markers α, β, t_s and t_c."""

from ftla_app.figures.parts.figure_data import Subject
from ftla_app.figures.parts.plot import Plot
from ftla_app.figures.rates import (
    leaves_out_fastest,
    rate_plots,
    spectrum_bounds,
    spectrum_rates,
    with_markers,
    with_overlays,
)
from ftla_app.gui.state.document import Document
from ftla_app.gui.views.base import View
from ftla_app.gui.views.plots.filling import FillingSpectra
from ftla_app.gui.views.plots.rate_plots import RatePlots
from ftla_app.gui.widgets.controls import Text, check_box, row_of
from ftla_app.text import wording

GUIDE = (
    "Two timescales need a gap that no curve enters after t_s. Drag α, β, t_s or t_c, "
    "or click a curve to inspect its point."
)
NO_GAP = (
    "Two timescales need a band of rates that no curve enters. Click a curve to inspect its point."
)


class SpectraView(View):
    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.canvas, self.caption = RatePlots(document), Text(GUIDE, "muted")
        self.eigenvalues = check_box(
            "Jacobian eigenvalues",
            "Draw the real parts of the Jacobian's eigenvalues at the points",
            self.redraw,
        )
        self.plain_qr = check_box(
            "Plain QR",
            "Draw the exponents from repeated QR, as most tools report them.\n"
            "They differ from the singular values' at a finite T, and share their limit.",
            self.redraw,
        )
        self.body.addWidget(self.canvas, 1)
        self.body.addLayout(row_of("Compare with", self.eigenvalues, self.plain_qr, None))
        self.body.addWidget(self.caption)
        self.filling = FillingSpectra(document)
        self._pages.addWidget(self.filling)
        document.runs.glimpsed.connect(self.refresh)

    @property
    def has_picture(self) -> bool:
        return super().has_picture and self.document.runs.glimpse is None

    def refresh(self) -> None:
        if (glimpse := self.document.runs.glimpse) is None:
            super().refresh()
        elif self.isVisible():
            if self.filling.present(glimpse) and not self.filling.isVisible():
                self._later.start()  # to show it, which is as much work again
            else:
                self._pages.setCurrentWidget(self.filling)
                self.notice.say("")

    def depends_on(self) -> object:
        return self.document.diagnosis and self.document.diagnosis.split

    def draw(self, subject: Subject) -> None:
        self.canvas.show_rates(subject, rates := spectrum_rates(subject), self._plots(subject))
        shown, count = len(subject.results.drawn), len(subject.analysis.spectra.points)
        thinned = f" Thin curves: {shown:,} of {count:,} points; bold ones enclose them all."
        guide = (GUIDE if subject.diagnosis.properties else NO_GAP) + thinned * (shown < count)
        beyond = "Faster curves lie outside: scroll out." * leaves_out_fastest(rates)
        estimates = wording.estimates(subject.analysis.spectra)
        self.caption.say(" ".join(filter(None, (guide, beyond, estimates))))

    def follow(self) -> None:
        if self.document.diagnosis:
            self.canvas.show_bounds(spectrum_bounds(self.document.diagnosis))

    def picture(self, subject: Subject) -> list[Plot]:
        plots = self.canvas.zoomed(self._plots(subject))
        return with_markers(
            subject, spectrum_rates(subject), plots, spectrum_bounds(subject.diagnosis)
        )

    def _plots(self, subject: Subject) -> list[Plot]:
        plots = rate_plots(subject.theme, spectrum_rates(subject))
        return with_overlays(
            subject, plots, self.eigenvalues.isChecked(), self.plain_qr.isChecked()
        )
