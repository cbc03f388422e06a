"""The spectrum, and the number of fast modes, along one orbit."""

from typing import NamedTuple

import numpy as np

from ftla_core.arrays import Floats
from ftla_core.domain.arcs import domain_along
from ftla_core.errors import InputError
from ftla_core.execution.context import Monitor
from ftla_core.integrate.simulation import accurate_orbit
from ftla_core.integrate.tangent.checked import Effort
from ftla_core.lyapunov.spectra import compute_spectra
from ftla_core.timescales.timeline import compute_timeline
from ftla_core.workflow.analysis import Analysis

STAGE = "Spectrum along the orbit"
POINTS = 160
EFFORT = Effort(step_limit=200_000, is_hasty=True)


class Profile(NamedTuple):
    times: Floats  # (points,)
    rates: Floats  # (direction, points, n): μ⁺ and -μ⁻ at T̄, ascending; NaN where an orbit fails
    fast_modes: Floats  # (points,): those beyond the timeline's slowest gap


def profile(analysis: Analysis, start: Floats, span: float, monitor: Monitor) -> Profile:
    """Forward from `start` (n,), with the analysis's T̄. The orbit's own past serves backward."""
    flow, t_bar = analysis.spectra.flow, analysis.spectra.times[-1:]
    orbit = monitor.run(STAGE, lambda: accurate_orbit(flow, start, span, monitor))
    if not orbit.times[-1]:
        raise InputError(f"From this start, the orbit {orbit.ending.meaning}.")
    end = float(orbit.times[-1])
    domain = domain_along(orbit, 0.0, end, POINTS, flow.scale)
    assert domain.tracks is not None
    times, guided = domain.tracks.origins, domain.field(flow.system)
    spectra = compute_spectra(guided, domain.points, t_bar, monitor, effort=EFFORT, stage=STAGE)
    timeline = compute_timeline(flow.system, start, span, monitor, times.tolist())
    counts = [
        max((gap.stable + gap.unstable for gap in timeline.moment_at(time).gaps), default=0)
        for time in times
    ]
    return Profile(times, spectra.summary.final, np.array(counts, float))
