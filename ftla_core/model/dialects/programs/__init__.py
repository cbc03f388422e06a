"""The right-hand side of a MATLAB, Python or Julia program. It is parsed, and never run."""

from ftla_core.model.dialects.programs.right_side import read_program
