"""Stretches of orbits as domains, and where an orbit is slow, after its fast transient has died.

The Jacobian's eigenvalues only propose a slow stretch. A diagnosis of its points decides.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ftla_core.analysis.domain import Domain
from ftla_core.arrays import Flags, Floats, Integers, finite_rows, typical_sizes
from ftla_core.errors import InputError
from ftla_core.flow.field import Field
from ftla_core.flow.simulation import Simulation, simulate, sizes_along, survey
from ftla_core.flow.status import OrbitStatus
from ftla_core.flow.tracks import Tracks
from ftla_core.monitor import Monitor

STEPS = 600
SAMPLES = 600
STRETCH_POINTS = 21
LONGEST = 1e9  # in time constants at the start; the step limit usually comes first
SETTLED_TIME_CONSTANTS = 10.0
LEAST_RATIO = 5.0
# One T̄ and one gap must suit the whole stretch, so its fast rate may vary by only so much.
RATE_SPREADS = (10.0, 3.0, 1.7)
LEAST_UNIFORM_RATIO = 2.5
# Lengths along an orbit, with each state measured by its greatest size.
LEAST_LENGTH = 1e-3
AMPLE_LENGTH = 0.15
REST_LENGTH = 1e-4
# The exponents are promised to 1e-6, and the stored past must not spoil that.
TRACK_TOLERANCE = 1e-9
TRACK_STEPS = 30_000


class Stretch(NamedTuple):
    start: Floats  # (n,): the state at the time 0
    first: float  # times, ascending. Both are negative on a repelling manifold
    last: float


def slow_stretches(flow: Field, starts: Floats, monitor: Monitor) -> Iterator[Stretch]:
    """Along the orbits from starts (starts, n). Short stretches come last."""
    jacobians = flow.evaluate(starts / flow.scale)[1]
    rate = np.abs(jacobians[finite_rows(jacobians)]).max(initial=0)
    if rate == 0 or flow.dimension < 2:
        return
    for sign in (1.0, -1.0):
        short = []
        for start in starts:
            orbit = survey(flow, start, sign * LONGEST / rate, monitor, STEPS, interpolates=True)
            for length, *ends in dict.fromkeys(_longest_stretches(flow, orbit, sign)):
                if length > AMPLE_LENGTH:
                    yield Stretch(start, *sorted(ends))
                else:
                    short.append((length, Stretch(start, *sorted(ends))))
        yield from (stretch for _, stretch in sorted(short, key=lambda pair: -pair[0]))


def accurate_orbit(flow: Field, start: Floats, until: float, monitor: Monitor) -> Simulation:
    """One that is fit to be kept as a track."""
    sizes = sizes_along(
        flow, survey(flow, start, until, monitor, TRACK_STEPS // 10), TRACK_TOLERANCE
    )
    return simulate(
        flow, start, until, sizes, monitor, tolerance=TRACK_TOLERANCE, max_steps=TRACK_STEPS
    )


def orbit_domain(flow: Field, stretch: Stretch, count: int, monitor: Monitor) -> Domain:
    """Points of the stretch, with the whole orbit from the start as their track."""
    until = stretch.last if stretch.first >= 0 else stretch.first
    orbit = accurate_orbit(flow, stretch.start, until, monitor)
    if orbit.status is not OrbitStatus.OK:
        raise InputError(
            f"domain.orbit: at t = {orbit.times[-1]:.4g} the orbit {orbit.status.meaning}. "
            "End the stretch before that"
        )
    return domain_along(orbit, stretch.first, stretch.last, count)


def domain_along(orbit: Simulation, first: float, last: float, count: int) -> Domain:
    """Spaced half by length and half by the solver's steps, so that no decade of time is lost."""
    times = orbit.spread_times(max(SAMPLES, 2 * len(orbit.times)))
    times = np.unique([first, last, *times[(times > first) & (times < last)]])
    length, index = _lengths(orbit.at(times)), np.linspace(0, 1, len(times))
    progress = index + (length / length[-1] if length[-1] else index)
    chosen = np.interp(np.linspace(0, 2, count), progress, times)
    points = orbit.at(chosen)
    tracks = Tracks.of(points / orbit.scale, [orbit.track()], chosen)
    return Domain(points, orbit.scale, tracks=tracks, is_orbit=True)


def _lengths(states: Floats) -> Floats:
    moves = np.linalg.norm(np.diff(states, axis=0) / typical_sizes(states), axis=1)
    return np.concatenate([[0], np.cumsum(moves)])


def _longest_stretches(
    flow: Field, orbit: Simulation, sign: float
) -> Iterator[tuple[float, float, float]]:
    """For each spread that has one: its length, and the times of its ends."""
    times = orbit.spread_times(SAMPLES)
    states = orbit.at(times)
    jacobians = flow.evaluate(states / flow.scale)[1]
    jacobians[~finite_rows(jacobians)] = 0.0
    decays, length = np.sort(-sign * np.linalg.eigvals(jacobians).real, axis=1), _lengths(states)
    is_moving = length < length[-1] - REST_LENGTH
    for spread in RATE_SPREADS:
        best, longest = None, LEAST_LENGTH
        for center in range(1, flow.dimension):
            for some in _even_stretches(np.abs(times), decays, center, spread):
                some = some[is_moving[some]]
                # Of the like stretches of an oscillation, the first will do.
                if len(some) and np.ptp(length[some]) > 1.1 * longest:
                    best, longest = some, float(np.ptp(length[some]))
        if best is not None:
            yield longest, *_rounded(times[best[0]], times[best[-1]])


def _even_stretches(
    times: Floats, decays: Floats, center: int, spread: float
) -> Iterator[Integers]:
    """Runs of samples with one gap, and with room for T̄ before and after them."""
    slow, fast = np.abs(decays[:, :center]).max(axis=1), decays[:, center]
    for run in _runs(fast > LEAST_RATIO * slow):
        decayed = np.cumsum(fast[run] * np.diff(times[run], prepend=times[run[0]]))
        ending = np.inf if run[-1] == len(times) - 1 else times[run[-1]]
        has_room = (ending - times[run]) * fast[run] > SETTLED_TIME_CONSTANTS
        settled = run[(decayed > SETTLED_TIME_CONSTANTS) & has_room]
        for even in _runs(spread * fast[settled] >= fast[settled].max(initial=0)):
            some = settled[even]
            if fast[some].min() > LEAST_UNIFORM_RATIO * slow[some].max():
                yield some[
                    (times[some] - times[run[0]]) * fast[some].min() > SETTLED_TIME_CONSTANTS
                ]


def _rounded(first: float, last: float) -> tuple[float, float]:
    """To three digits, and to as many more as resolve the stretch."""
    more = max(math.ceil(math.log10(abs(last) / abs(last - first))), 0)
    return float(f"{first:.{3 + more}g}"), float(f"{last:.{3 + more}g}")


def _runs(flags: Flags) -> list[Integers]:
    """The indices of each unbroken run of true values."""
    true = np.flatnonzero(flags)
    return np.split(true, np.flatnonzero(np.diff(true) > 1) + 1) if len(true) else []
