"""The slow dynamics as a table, and its error beside the full system."""

from ftla_core.reduction.comparison import Comparison, compare
from ftla_core.reduction.table import MARGIN, ReducedModel
from ftla_core.reduction.tabulation import Tabulator
