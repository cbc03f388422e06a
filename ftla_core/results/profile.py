"""The spectrum, and the number of fast modes, along one orbit."""

from typing import NamedTuple

import numpy as np

from ftla_core.analysis.spectra import compute_spectra
from ftla_core.analysis.stretch import accurate_orbit, domain_along
from ftla_core.arrays import Floats
from ftla_core.errors import InputError
from ftla_core.flow.checked import Effort
from ftla_core.flow.field import Field
from ftla_core.monitor import Monitor
from ftla_core.pipeline import Analysis

STAGE = "Spectrum along the orbit"
POINTS = 160
EFFORT = Effort(step_limit=200_000)
FAST_RATIO = 3.0
LEAST_TIME_CONSTANTS = 1.0


class Profile(NamedTuple):
    times: Floats  # (points,)
    rates: Floats  # (direction, points, n): μ⁺ and -μ⁻ at T̄, ascending; NaN where an orbit fails
    fast_modes: Floats  # (points,); NaN where both fail


def profile(analysis: Analysis, start: Floats, span: float, monitor: Monitor) -> Profile:
    """Forward from `start` (n,), with the analysis's T̄. The orbit's own past serves backward."""
    flow, t_bar = analysis.spectra.flow, analysis.spectra.times[-1:]
    orbit = monitor.run(STAGE, lambda: accurate_orbit(flow, start, span, monitor))
    if not orbit.times[-1]:
        raise InputError(f"From this start, the orbit {orbit.status.meaning}.")
    domain = domain_along(orbit, 0.0, float(orbit.times[-1]), POINTS)
    assert domain.tracks is not None
    guided = Field(flow.system, flow.scale, tracks=domain.tracks)
    spectra = compute_spectra(guided, domain.points, t_bar, monitor, effort=EFFORT, stage=STAGE)
    rates = spectra.summary.final
    return Profile(domain.tracks.origins, rates, fast_mode_counts(rates, float(t_bar[0])))


def fast_mode_counts(rates: Floats, t_bar: float) -> Floats:
    """The modes beyond the slowest clear gap, which must show in each direction that lasted."""
    sizes = np.sort(np.abs(rates), axis=2)
    slow, fast = np.fmax(*sizes)[:, :-1], np.fmin(*sizes)[:, 1:]
    is_gap = (fast >= FAST_RATIO * slow) & ((fast - slow) * t_bar >= LEAST_TIME_CONSTANTS)
    counts = np.logical_or.accumulate(is_gap, axis=1).sum(axis=1)
    return np.where(np.isnan(sizes[..., 0]).all(axis=0), np.nan, counts)
