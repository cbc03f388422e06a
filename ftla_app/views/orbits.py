"""The orbits launched from selected points, against time."""

from ftla_app.document import Document
from ftla_app.figures.orbits import orbit_plots, orbit_table
from ftla_app.figures.plot import Plot
from ftla_app.figures.subject import Selection, Subject
from ftla_app.figures.table import Table
from ftla_app.views.base import View
from ftla_app.views.canvas import PlotCanvas
from ftla_app.widgets import Choice, NumberField, Text, button, row_of
from ftla_core import InputError
from ftla_core.analysis.split import DIRECTION_NAMES
from ftla_core.flow.status import OrbitStatus

MAX_STATES_TOGETHER = 12
GUIDE = (
    "A quick transient and then a slow drift is what two timescales look like. "
    "The latest orbit is bold."
)
_ENDINGS = {status: status.meaning for status in OrbitStatus} | {
    OrbitStatus.ESCAPED: "leaves the region"
}


class OrbitsView(View):
    offers_remedy = False

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        focus = document.focus
        self.launch = button(
            "Launch an orbit",
            "From the selected point, or else from a corner of the domain",
            self.launch_orbit,
        )
        self.clear = button("Clear", "Remove the launched orbits", focus.clear_launches)
        self.span = NumberField(
            "How long orbits are followed, each way. Leave it empty for automatic.",
            self._set_span,
            self.faults,
        )
        self.span.setMaximumWidth(120)
        self.state = Choice("Which states are plotted", self.redraw)
        self.canvas, self.words = PlotCanvas(focus, count=2), Text()
        self.frame.insertLayout(0, row_of(self.launch, self.clear, "for the time", self.span, None))
        self.body.addLayout(row_of("Show", self.state, None))
        self.body.addWidget(self.canvas, 1)
        self.body.addWidget(self.words)
        self.body.addWidget(Text(GUIDE, "muted"))

    def why_empty(self) -> str:
        return (
            ""
            if self.document.focus.launches
            else "Select a point in any view, and press Launch an orbit."
        )

    def draw(self, subject: Subject) -> None:
        every = [("Every state", range(len(subject.names)))] * (
            len(subject.names) <= MAX_STATES_TOGETHER
        )
        self.state.offer_keeping(
            every + [(name, range(k, k + 1)) for k, name in enumerate(subject.names)]
        )
        self.canvas.present(orbit_plots(subject, self.state.value))
        endings = [
            f"The {name} orbit {_ENDINGS[half.status]} at t = {half.times[-1]:.3g}."
            for name, half in zip(DIRECTION_NAMES, subject.launches[-1], strict=True)
            if half.status
        ]
        self.words.say(" ".join(endings))

    def follow(self) -> None:
        focus = self.document.focus
        self.launch.setEnabled(self.document.results is not None)
        self.clear.setEnabled(bool(focus.launches))
        self.span.display(focus.span)

    def picture(self, subject: Subject) -> list[Plot]:
        return self.canvas.zoomed(orbit_plots(subject, self.state.value))

    def table_of(self, subject: Subject) -> Table:
        return orbit_table(subject)

    def launch_orbit(self) -> None:
        focus, results = self.document.focus, self.document.results
        if focus.state is None and results:
            focus.select(Selection(False, len(results.analysis.spectra.points) - 1))
        focus.launch_selected()

    def _set_span(self, span: float | None) -> None:
        if span is not None and span <= 0:
            raise InputError("The time must be greater than 0.")
        self.document.focus.set_span(span)
