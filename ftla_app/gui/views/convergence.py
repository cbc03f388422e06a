"""How the subspaces settle as T grows, beside the slope that the gap predicts."""

from ftla_app.figures.convergence import convergence_plot, convergence_table, unchanging
from ftla_app.figures.parts.figure_data import Subject
from ftla_app.figures.parts.plot import Plot
from ftla_app.figures.parts.table import Table
from ftla_app.gui.state.document import Document
from ftla_app.gui.views.base import SplitBase
from ftla_app.gui.views.plots.canvas import PlotCanvas
from ftla_app.gui.widgets.controls import NumberField, Text, row_of
from ftla_app.gui.widgets.tables import PointTable

GUIDE = (
    "How far each subspace turns from one sampled time to the next, at {count:,} of the points; "
    "bold is the worst. In time it should fall as steeply as the predicted line. A longer T̄ in "
    "the table assumes that the fitted rate lasts."
)


class ConvergenceView(SplitBase):
    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.canvas, self.caption = PlotCanvas(document.focus), Text(tone="muted")
        self.table = PointTable("How fast each subspace settles, and the T̄ that it needs.")
        self.accuracy = NumberField(
            "How near to its limit each subspace should be, in radians",
            lambda value: document.edit("accuracy", diagnosis={"accuracy": value}),
            self.faults,
        )
        self.accuracy.setMaximumWidth(120)
        self.body.addWidget(self.canvas, 1)
        self.body.addWidget(self.table)
        self.body.addLayout(row_of("Wanted accuracy", self.accuracy, None))
        self.body.addWidget(self.caption)

    def depends_on(self) -> object:
        return self.document.study.diagnosis

    def draw(self, subject: Subject) -> None:
        convergence = subject.analysis.convergence
        assert convergence is not None
        self.canvas.present([convergence_plot(subject)])
        self.accuracy.display(self.document.study.diagnosis.accuracy)
        self.table.present(self.table_of(subject))
        self.table.fit_rows()
        exact = ", ".join(unchanging(convergence))
        settled = f" Unchanged from the first sample on: {exact}." * bool(exact)
        self.caption.say(GUIDE.format(count=len(convergence.indices)) + settled)

    def picture(self, subject: Subject) -> list[Plot]:
        return self.canvas.zoomed([convergence_plot(subject)])

    def table_of(self, subject: Subject) -> Table:
        return convergence_table(subject, self.document.study.diagnosis.accuracy)
