"""Finite-time Lyapunov analysis of nonlinear ODE models: timescales and slow manifolds.

The names below are the public interface. The modules behind them may change.
"""

from ftla_core.diagnosis.verdict import Diagnosis
from ftla_core.errors import Cancelled, InputError
from ftla_core.integrate.simulation import Simulation
from ftla_core.lyapunov.spectra import Spectra, spectra
from ftla_core.manifold.result import Manifold
from ftla_core.model.system import System
from ftla_core.study.study import Study
from ftla_core.timescales.timeline import Timeline
from ftla_core.workflow.analysis import Analysis, analyze, simulate, timeline
from ftla_core.workflow.sweep import Sweep

__all__ = [
    "Analysis",
    "Cancelled",
    "Diagnosis",
    "InputError",
    "Manifold",
    "Simulation",
    "Spectra",
    "Study",
    "Sweep",
    "System",
    "Timeline",
    "analyze",
    "simulate",
    "spectra",
    "timeline",
]
