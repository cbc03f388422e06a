"""Smaller models: as equations, by putting states in balance, or as a table."""

from ftla_core.reduction.tables import MARGIN, Comparison, ReducedModel, Tabulator, compare
