"""The spectrum, and the number of fast modes, along one orbit."""

from typing import NamedTuple

import numpy as np

from ftla_core.arrays import Floats
from ftla_core.domain import domain_along
from ftla_core.errors import InputError
from ftla_core.execution import ExecutionContext
from ftla_core.integrate import Effort, VectorField, accurate_orbit
from ftla_core.lyapunov import compute_spectra
from ftla_core.timescales.timeline import compute_timeline

STAGE = "Spectrum along the orbit"
POINTS = 160
EFFORT = Effort(step_limit=200_000, is_hasty=True)


class Profile(NamedTuple):
    times: Floats  # (points,)
    rates: Floats  # (direction, points, n): μ⁺ and -μ⁻ at T̄, ascending; NaN where an orbit fails
    fast_modes: Floats  # (points,): those beyond the timeline's slowest gap


def profile(
    field: VectorField, start: Floats, span: float, t_bar: float, context: ExecutionContext
) -> Profile:
    """Forward from `start` (n,), for the time `span`. The orbit's own past serves backward."""
    orbit = context.run(STAGE, lambda: accurate_orbit(field, start, span, context))
    if not orbit.times[-1]:
        raise InputError(f"From this start, the orbit {orbit.ending.meaning}.")
    end = float(orbit.times[-1])
    domain = domain_along(orbit, 0.0, end, POINTS, field.scale)
    assert domain.references is not None
    times, referenced = domain.references.origins, domain.field(field.system)
    spectra = compute_spectra(
        referenced, domain.points, np.array([t_bar]), context, effort=EFFORT, stage=STAGE
    )
    timeline = compute_timeline(field.system, start, span, context, times.tolist())
    counts = [
        max((gap.stable + gap.unstable for gap in timeline.moment_at(time).gaps), default=0)
        for time in times
    ]
    return Profile(times, spectra.summary.final, np.array(counts, float))
