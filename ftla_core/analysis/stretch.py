"""Finds where orbits move slowly, after their fast transient has died away.

The Jacobian's eigenvalues only propose such a stretch. A diagnosis of its points decides.
"""

from collections.abc import Iterator

import numpy as np

from ftla_core.arrays import Flags, Floats, Integers, finite_rows, spread_indices, typical_sizes
from ftla_core.flow.field import Field
from ftla_core.flow.simulation import Simulation, simulate
from ftla_core.monitor import Monitor

STARTS = 3
STEPS = 900
SAMPLES = 600
STRETCH_POINTS = 21
LONGEST = 1e9  # in fast time constants; the step limit usually comes first
SETTLED_TIME_CONSTANTS = 8.0
LEAST_RATIO = 5.0
# One T̄ must suit the whole stretch, so its fast rate may vary by only so much.
RATE_SPREADS = (3.0, 1.7)
# Lengths along an orbit, with each state measured by its greatest size.
LEAST_LENGTH = 1e-3
AMPLE_LENGTH = 0.15


def slow_stretches(flow: Field, points: Floats, monitor: Monitor) -> Iterator[Floats]:
    """Lists of points (21, n) along orbits from the domain. Short stretches come last."""
    sizes = typical_sizes(points)
    jacobians = flow.evaluate(points[spread_indices(len(points), 64)] / flow.scale)[1]
    rate = np.abs(jacobians[finite_rows(jacobians)]).max(initial=0)
    if rate == 0 or flow.dimension < 2:
        return
    for sign in (1.0, -1.0):
        short = []
        for start in points[spread_indices(len(points), STARTS)]:
            orbit = simulate(flow, start, sign * LONGEST / rate, sizes, monitor, max_steps=STEPS)
            for spread in RATE_SPREADS:
                length, stretch = _longest_stretch(flow, orbit, sign, spread)
                if length > AMPLE_LENGTH:
                    yield stretch
                elif length:
                    short.append((length, stretch))
        yield from (stretch for _, stretch in sorted(short, key=lambda pair: -pair[0]))


def _longest_stretch(
    flow: Field, orbit: Simulation, sign: float, spread: float
) -> tuple[float, Floats]:
    """Its length and its points; a length of 0 if there is none."""
    times = orbit.spread_times(SAMPLES)
    states = orbit.at(times)
    jacobians = flow.evaluate(states / flow.scale)[1]
    if not np.isfinite(jacobians).all():
        return 0.0, states[:0]
    decays = np.sort(-sign * np.linalg.eigvals(jacobians).real, axis=1)
    moves = np.linalg.norm(np.diff(states, axis=0) / typical_sizes(states), axis=1)
    length = np.concatenate([[0], np.cumsum(moves)])
    best, longest = None, LEAST_LENGTH
    for center in range(1, flow.dimension):
        slow, fast = np.abs(decays[:, :center]).max(axis=1), decays[:, center]
        for run in _runs(fast > LEAST_RATIO * slow):
            decayed = np.cumsum(fast[run] * np.abs(np.diff(times[run], prepend=times[run[0]])))
            settled = run[decayed > SETTLED_TIME_CONSTANTS]
            for even in _runs(spread * fast[settled] >= fast[settled].max(initial=0)):
                if np.ptp(length[settled[even]]) > longest:
                    best, longest = settled[even], np.ptp(length[settled[even]])
    if best is None:
        return 0.0, states[:0]
    places = np.linspace(length[best[0]], length[best[-1]], STRETCH_POINTS)
    return float(longest), orbit.at(np.interp(places, length[best], times[best]))


def _runs(flags: Flags) -> list[Integers]:
    """The indices of each unbroken run of true values."""
    true = np.flatnonzero(flags)
    return np.split(true, np.flatnonzero(np.diff(true) > 1) + 1) if len(true) else []
