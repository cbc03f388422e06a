"""What the views of the manifold share: when they are empty or stale, and each series' look."""

from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt

from ftla_app import theme
from ftla_app.document import Selection
from ftla_app.views.base import View
from ftla_core import Analysis, Manifold
from ftla_core.arrays import Floats
from ftla_core.pipeline import wants_manifold

TIME_COLOURS = ("#e69f00", "#8c8c8c", "#009e73", "#d55e00")
TIME_SYMBOLS = ("t", "d", "t1", "p")


class Series(NamedTuple):
    manifold: Manifold
    colour: str
    symbol: str

    @property
    def line(self) -> Qt.PenStyle:
        return Qt.PenStyle.DashLine if self.manifold.method == "ildm" else Qt.PenStyle.SolidLine


def series_of(analysis: Analysis) -> list[Series]:
    """The manifold and its alternatives at the same points, each with its own colour and symbol."""
    main, colours, listed, times = analysis.manifold, theme.current(), [], 0
    assert main is not None
    for manifold in (main, *analysis.alternatives):
        if manifold.kind != main.kind:
            continue
        if manifold.method == "ildm":
            listed.append(Series(manifold, colours.highlight, "s"))
        elif manifold is main or manifold.label == "FTLA":
            listed.append(Series(manifold, colours.groups[1], "o"))
        else:
            listed.append(Series(manifold, TIME_COLOURS[times % 4], TIME_SYMBOLS[times % 4]))
            times += 1
    return listed


def dots(x: Floats, y: Floats, colour: str, symbol: str, name: str | None, size: int = 8) -> Any:
    """A scatter of the finite points, each of which carries its row."""
    rows = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    return pg.ScatterPlotItem(
        x[rows], y[rows], data=rows, size=size, brush=colour, pen=None, symbol=symbol, name=name
    )


class ManifoldBase(View):
    def is_stale(self) -> bool:
        return self.document.manifold_out_of_date

    def why_empty(self) -> str:
        document = self.document
        if document.manifold:
            return ""
        if document.diagnosis and wants_manifold(document.diagnosis):
            return str(document.run_fault or "The manifold has not been computed yet. Press Run.")
        return (
            "There is no manifold, as the verdict is not two timescales. Follow the verdict's "
            "advice, or choose a split under Domain to compute the manifold regardless."
        )

    @property
    def selected_row(self) -> int | None:
        selection = self.document.selection
        return selection.row if selection and selection.on_manifold else None

    def pick(self, row: int | None) -> None:
        self.document.select(None if row is None else Selection(True, row))

    def pick_dot(self, _: Any, spots: Any, *__: Any) -> None:
        self.pick(int(spots[0].data()))
