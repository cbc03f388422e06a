"""The spectra of a long run, as they fill in."""

from PySide6.QtWidgets import QVBoxLayout, QWidget

from ftla_app.figures.rates import glimpse_plots
from ftla_app.gui.state.document import Document
from ftla_app.gui.views.plots.canvas import PlotCanvas
from ftla_app.gui.widgets import theme
from ftla_app.gui.widgets.controls import Text
from ftla_core.lyapunov.spectra import Glimpse


class FillingSpectra(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._drawn: tuple[Glimpse | None, object] = None, None
        self.canvas, self.caption = PlotCanvas(document.focus, count=2), Text(tone="warning")
        self.canvas.graphics.setToolTip(
            "The points that are finished. Scroll to zoom, drag to pan."
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.canvas, 1)
        layout.addWidget(self.caption)

    def present(self, glimpse: Glimpse) -> bool:
        """Whether anything had to be drawn."""
        colours = theme.current()
        if is_new := glimpse is not self._drawn[0] or colours != self._drawn[1]:
            self._drawn = glimpse, colours
            self.canvas.present(glimpse_plots(colours, glimpse))
        if is_new or not self.isVisible():
            self._document.crew.give_way()
        so_far = f"{glimpse.done:,} of {glimpse.total:,} points"
        if glimpse.done < glimpse.total:
            so_far += "; the rest may close a gap"
        sequel = "The verdict follows." if self._document.running else "Run carries on from here."
        self.caption.say(f"Unfinished: {so_far}. {sequel}")
        return is_new
