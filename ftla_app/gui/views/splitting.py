"""The splitting over the domain: its angles, which states are fast, and how invariant it is."""

from ftla_app.figures.cells import varying_first
from ftla_app.figures.parts.figure_data import Subject
from ftla_app.figures.parts.plot import Plot
from ftla_app.figures.splitting import splitting_plots
from ftla_app.gui.state.document import Document
from ftla_app.gui.views.base import SplitBase
from ftla_app.gui.views.plots.canvas import PlotCanvas
from ftla_app.gui.widgets.controls import Choice, Text, row_of
from ftla_app.text import wording


class SplittingView(SplitBase):
    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.across = Choice("The state along the bottom axis", self.redraw)
        self.canvas, self.words = PlotCanvas(document.focus, count=2), Text()
        self.body.addLayout(row_of("Angles against", self.across, None))
        self.body.addWidget(self.canvas, 1)
        self.body.addWidget(self.words)

    def depends_on(self) -> object:
        return self.document.diagnosis and self.document.diagnosis.splits

    def draw(self, subject: Subject) -> None:
        order = varying_first(subject.analysis.spectra.points)
        self.across.offer_keeping([(subject.names[k], k) for k in order])
        self.canvas.present(splitting_plots(subject, self.across.value))
        self.canvas.plots[1].setMouseEnabled(False, False)
        self.words.say("\n".join(wording.splitting_checks(subject.analysis, subject.diagnosis)))

    def picture(self, subject: Subject) -> list[Plot]:
        return self.canvas.zoomed(splitting_plots(subject, self.across.value))
