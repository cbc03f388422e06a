"""Orbits whose exponents are confirmed, as step control alone does not bound the final error.

Where the flow magnifies errors, the orbit is followed again, more tightly, until two runs agree.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ftla_core.arrays import Floats, Integers
from ftla_core.flow.field import Field
from ftla_core.flow.orbits import WORK_LIMIT, Accuracy, Extra, Orbits, follow
from ftla_core.flow.status import OrbitStatus
from ftla_core.monitor import Monitor

# The last rung takes at least two steps a sample, or dense samples would repeat the run before.
RUNGS = (Accuracy(5, 1e-9), Accuracy(8, 1e-12), Accuracy(8, 2e-14, least_steps=2))
# Up to this magnification, 2^10, the first rung's error cannot reach the promised accuracy.
TRUSTED_SPREAD_BITS = 10
# Two runs agree when each ln σ differs by less than this, relative to max(|ln σ|, 1).
AGREEMENT = 1e-6


def follow_checked(
    field: Field,
    points: Floats,
    direction: float,
    times: Floats,
    monitor: Monitor,
    extras: Collection[Extra] = (),
    work_limit: int = WORK_LIMIT,
) -> tuple[Orbits, Integers]:
    """The orbits, and for each the index in RUNGS of the accuracy that gave it."""

    def run(starts: Floats, rung: int) -> Orbits:
        accuracy = replace(RUNGS[rung], work_limit=work_limit)
        return follow(field, starts, direction, times, accuracy, monitor, extras)

    orbits = run(points, 0)
    rungs = np.zeros(len(points), dtype=np.int64)
    exhausted = orbits.status == OrbitStatus.WORK_LIMIT
    doubtful = np.flatnonzero((orbits.spread_bits > TRUSTED_SPREAD_BITS) | exhausted)
    for rung in range(1, len(RUNGS)):
        if not len(doubtful):
            break
        tighter = run(points[doubtful], rung)
        agreed = _agreeing_samples(orbits.growth[doubtful], tighter.growth)
        settled = agreed == len(times)
        if rung == len(RUNGS) - 1:
            for k in np.flatnonzero(~settled):
                _keep_agreed_part(tighter, int(k), int(agreed[k]), times)
        orbits.overwrite(doubtful, tighter)
        rungs[doubtful] = rung
        doubtful = doubtful[~settled]
    return orbits, rungs


def follow_again(
    field: Field,
    points: Floats,
    direction: float,
    times: Floats,
    rungs: Integers,
    monitor: Monitor,
    extras: Collection[Extra],
) -> Orbits:
    """Repeat the runs that `follow_checked` settled on, to record other things."""
    commonest = int(np.bincount(rungs, minlength=1).argmax())
    orbits = follow(field, points, direction, times, RUNGS[commonest], monitor, extras)
    for rung in set(rungs.tolist()) - {commonest}:
        which = np.flatnonzero(rungs == rung)
        again = follow(field, points[which], direction, times, RUNGS[rung], monitor, extras)
        orbits.overwrite(which, again)
    return orbits


def _agreeing_samples(looser: Floats, tighter: Floats) -> Integers:
    """For each point, how many samples from the start agree. Two failures agree."""
    close = np.abs(looser - tighter) <= AGREEMENT * np.maximum(np.abs(tighter), 1)
    same = (close | (np.isnan(looser) & np.isnan(tighter))).all(axis=2)
    return np.asarray(np.logical_and.accumulate(same, axis=1).sum(axis=1))


def _keep_agreed_part(orbits: Orbits, point: int, agreed: int, times: Floats) -> None:
    status = OrbitStatus(orbits.status[point])
    if status is OrbitStatus.OK:
        # The looser run either differs or, having failed, cannot confirm this one.
        status = OrbitStatus.SENSITIVE
    orbits.fail(point, agreed, times[agreed - 1] if agreed else 0.0, status)
