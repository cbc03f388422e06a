"""A first domain for a model that comes with nothing but a start: the box around its orbit."""

import math

import numpy as np

from ftla_core.arrays import Floats
from ftla_core.flow.field import Field
from ftla_core.flow.simulation import Simulation, survey
from ftla_core.flow.status import OrbitStatus
from ftla_core.monitor import Monitor

STEPS = 1500
SLOW_TIME_CONSTANTS = 5.0
# Eigenvalues this far below the greatest are taken for conservation laws.
LEAST_RATE_SHARE = 1e-10
# A state that hardly moves still gets this share of its size on each side.
LEAST_HALF_WIDTH = 0.02
# Smaller values than these are no choice of units, but a state that has not yet stirred.
LEAST_SHARE_OF_STATES, LEAST_SIZE = 1e-30, 1e-150


def short_orbit(flow: Field, start: Floats, duration: float | None, monitor: Monitor) -> Simulation:
    """With no `duration`, for a few of the slowest time constants."""
    if duration:
        return survey(flow, start, duration, monitor, STEPS)
    orbit = survey(flow, start, _slow_span(flow, start), monitor, STEPS)
    # Rates at the start mislead where species are still absent.
    later = _slow_span(flow, orbit.states[-1])
    if orbit.status is OrbitStatus.OK and later > 2 * orbit.times[-1]:
        return survey(flow, start, min(later, 100 * orbit.times[-1]), monitor, STEPS)
    return orbit


def _slow_span(flow: Field, state: Floats) -> float:
    (rate,), (jacobian,) = flow.evaluate(state[None] / flow.scale)
    rates = np.abs(np.linalg.eigvals(np.nan_to_num(jacobian, posinf=0.0, neginf=0.0)))
    if rates.max() > 0:
        return float(SLOW_TIME_CONSTANTS / rates[rates > LEAST_RATE_SHARE * rates.max()].min())
    span = np.abs(state / flow.scale).max() / np.abs(rate).max()
    return float(span) if 0 < span < np.inf else 1.0


def ranges_around(orbit: Simulation) -> list[tuple[float, float]]:
    """Low and high for each state, in round numbers. A state keeps its sign."""
    states = orbit.states[np.abs(orbit.times) <= abs(orbit.times[-1]) / (1 + orbit.broke_down)]
    negligible = max(LEAST_SHARE_OF_STATES * np.abs(states).max(), LEAST_SIZE)
    states = np.where(np.abs(states) < negligible, 0.0, states)
    low, high = states.min(axis=0), states.max(axis=0)
    widths = (high - low)[high > low]
    ranges = []
    for a, b in zip(low.tolist(), high.tolist(), strict=True):
        size = max(abs(a), abs(b))
        if size == 0:
            b = float(widths.min(initial=1.0)) / 10
        elif b - a < 2 * LEAST_HALF_WIDTH * size:
            a, b = a - LEAST_HALF_WIDTH * size, b + LEAST_HALF_WIDTH * size
        ranges.append((_rounded(a, b - a), _rounded(b, b - a)))
    return ranges


def _rounded(value: float, width: float) -> float:
    if abs(value) < 1e-6 * width:
        return 0.0
    digits = 2 + max(math.floor(math.log10(abs(value))) - math.floor(math.log10(width)), 0)
    return float(f"{value:.{digits}g}")
