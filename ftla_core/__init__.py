"""Finite-time Lyapunov analysis of nonlinear ODE models: timescales and slow manifolds.

The names below are the public interface. The modules behind them may change.
"""

from ftla_core.analysis.diagnosis import Diagnosis
from ftla_core.analysis.spectra import Spectra, spectra
from ftla_core.errors import Cancelled, InputError
from ftla_core.files.study import Study
from ftla_core.flow.simulation import Simulation
from ftla_core.manifold.manifold import Manifold
from ftla_core.model.system import System
from ftla_core.pipeline import Analysis, analyze, simulate, timeline
from ftla_core.sweep import Sweep
from ftla_core.timescales.timeline import Timeline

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
