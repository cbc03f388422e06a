"""Finite-time Lyapunov analysis of nonlinear ODE models: timescales and slow manifolds.

The names below are the public interface. The modules behind them may change.
"""

from ftla_core.analysis.diagnosis import Diagnosis
from ftla_core.analysis.spectra import Spectra, spectra
from ftla_core.errors import Cancelled, InputError
from ftla_core.files.study import Study
from ftla_core.manifold.manifold import Manifold
from ftla_core.model.system import System
from ftla_core.pipeline import Analysis, analyze
from ftla_core.sweep import Sweep

__all__ = [
    "Analysis",
    "Cancelled",
    "Diagnosis",
    "InputError",
    "Manifold",
    "Spectra",
    "Study",
    "Sweep",
    "System",
    "analyze",
    "spectra",
]
