"""Optimal control: the Hamiltonian system of dynamics and a cost, and its boundary-value problem.

`hamiltonian` loads SymPy, and is imported where it is needed.
"""

from ftla_core.control.problem import ControlProblem, Hamiltonian
from ftla_core.control.result import Optimum, describe_shape, describe_trust, headline
from ftla_core.control.search import NoOptimum, find_optimum
