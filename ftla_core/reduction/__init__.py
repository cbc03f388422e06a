"""Smaller models: as equations, by putting states in balance, or as a table.

`compute` loads SymPy, and is imported where it is needed.
"""

from ftla_core.reduction.outcome import Outcome, Step
from ftla_core.reduction.smaller_model import SmallerModel
from ftla_core.reduction.tables import MARGIN, Comparison, ReducedModel, Tabulator, compare
from ftla_core.reduction.yardstick import UNCOUNTED_SHARE
