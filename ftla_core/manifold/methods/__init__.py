"""The conditions that define a point, by each method, and how they are solved."""

from ftla_core.manifold.methods.conditions import ACCURACY, Conditions, Reading, solve_each
from ftla_core.manifold.methods.growth import FINAL_ACCURACY, Growth
from ftla_core.manifold.methods.newton import Solution, solve, state_sizes
