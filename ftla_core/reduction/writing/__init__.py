"""An elimination written out as equations. Each module loads SymPy."""

from ftla_core.reduction.writing.composer import compose
