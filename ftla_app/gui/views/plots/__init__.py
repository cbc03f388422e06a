"""Figures drawn with pyqtgraph, and what moves over them."""

from ftla_app.gui.views.plots.canvas import TIP, PlotCanvas
from ftla_app.gui.views.plots.filling import FillingSpectra
from ftla_app.gui.views.plots.legend import Legend
from ftla_app.gui.views.plots.markers import MarkerSheet
from ftla_app.gui.views.plots.picking import PICK_PIXELS
from ftla_app.gui.views.plots.pointer_bars import PointerBars
from ftla_app.gui.views.plots.rate_plots import RatePlots
from ftla_app.gui.views.plots.rectangle import RectangleBox, sides_of
