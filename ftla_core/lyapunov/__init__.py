"""Finite-time exponents and vectors over a domain, the splitting, and their convergence."""

from ftla_core.lyapunov.blocks import chunks_of
from ftla_core.lyapunov.convergence import NOISE_FLOOR, SUBSPACE_NAMES, Convergence
from ftla_core.lyapunov.curves import PointAnalysis, SampledCurves, analyze_point, sample_curves
from ftla_core.lyapunov.envelope import Envelope, Extreme, signed_rates
from ftla_core.lyapunov.spectra import PartialSpectra, Spectra, compute_spectra
from ftla_core.lyapunov.spectra_block import Summary
from ftla_core.lyapunov.split import (
    BACKWARD,
    DIRECTION_NAMES,
    DIRECTION_SIGNS,
    FORWARD,
    Split,
    separation,
)
from ftla_core.lyapunov.splitting import SplittingSurvey, survey_splittings
from ftla_core.lyapunov.splitting_block import Splittings
