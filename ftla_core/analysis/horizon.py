"""Chooses the averaging time T̄. Every trial time comes from the system's own rates."""

from typing import NamedTuple

import numpy as np

from ftla_core.analysis.gaps import bounds_of, possible_splits, rate_noise, suggested_start, window
from ftla_core.analysis.spectra import Spectra, compute_spectra
from ftla_core.analysis.split import Split
from ftla_core.arrays import Floats, finite_rows, spread_indices
from ftla_core.flow.checked import Effort
from ftla_core.flow.field import Field
from ftla_core.flow.layout import WIDTH
from ftla_core.monitor import Monitor

STAGE = "Choosing the averaging time"
WANTED_TIME_CONSTANTS = 5.0
PILOT_POINTS = 128
CHEAP_OPERATIONS = 400  # for one slope of the state and its tangents
# A trial spans some hundreds of fast time constants at most, so an orbit that needs more steps is
# already on its way to failing.
PILOT_STEPS = 1500
STEPS_PER_TIME_CONSTANT = 5
LADDER_RATIO = 1.5
LONGER_TRIALS = 7
SHORTER_TRIALS = 6
# The first trial spans at most this many of the fastest time constants.
LONGEST_FIRST_TRIAL = 20.0
LONGEST_GUIDED_TRIAL = 30_000.0  # as orbits that keep to their tracks cannot escape
# Rates blow up as an orbit escapes, so T̄ stays this far short of the first failure.
SAFE_SHARE_OF_REACH = 0.8
# Failures before this share of the first trial are faults of the points, which no T̄ mends.
HOPELESS_SHARE = 1e-3


class _Trial(NamedTuple):
    t_bar: float
    time_constants: float  # of the widest gap; 0 without one
    reach: float  # of the first orbit to fail; infinite if none did


def sample_times(t_bar: float, samples: int) -> Floats:
    times = np.arange(1, samples + 1) * t_bar / samples
    times[-1] = t_bar
    return times


def affordable_points(flow: Field, most: int) -> int:
    """`most`, or fewer for a model whose steps are costly. Always whole blocks."""
    program = flow.program
    operations = len(program.code) + flow.dimension * len(program.entries)
    return WIDTH * min(max(CHEAP_OPERATIONS * most // (WIDTH * operations + 1), 1), most // WIDTH)


def choose_horizon(
    flow: Field, points: Floats, samples: int, split: Split | None, monitor: Monitor
) -> float:
    """The T̄ nearest the Jacobian's estimate that gives five convergence time constants.

    Failing that, the one that gives most. With no gap at all, the longest that the orbits reach.
    """
    pilot = points[spread_indices(len(points), affordable_points(flow, PILOT_POINTS))]
    first, fastest = monitor.run(STAGE, lambda: _first_trial(flow, pilot, split))

    def attempt(t_bar: float) -> _Trial:
        times = sample_times(t_bar, samples)
        more = STEPS_PER_TIME_CONSTANT * fastest * first * bool(flow.tracks)
        effort = Effort(step_limit=PILOT_STEPS + int(more), confirms=False)
        found = compute_spectra(flow, pilot, times, monitor, effort=effort, stage=STAGE)
        reach = first_failure(found, HOPELESS_SHARE * first)
        return _Trial(t_bar, _time_constants(found, split) if reach == np.inf else 0.0, reach)

    def satisfied() -> bool:
        return trials[-1].time_constants >= WANTED_TIME_CONSTANTS

    trials = [attempt(first)]
    while not satisfied() and trials[-1].reach == np.inf and len(trials) <= LONGER_TRIALS:
        trials.append(attempt(trials[-1].t_bar * LADDER_RATIO))
    if trials[-1].reach < np.inf:
        trials.append(attempt(SAFE_SHARE_OF_REACH * trials[-1].reach))
    for _ in range(SHORTER_TRIALS):
        if not satisfied():
            trials.append(attempt(min(trial.t_bar for trial in trials) / LADDER_RATIO))
    lasting = [trial for trial in trials if trial.reach == np.inf] or trials[-1:]
    best, longest = max(lasting, key=lambda trial: trial.time_constants), max(lasting)
    if longest.t_bar >= first and best.t_bar < first and best.time_constants < 1:
        # Any non-normal system shows a brief gap at the start. That is no second timescale.
        return longest.t_bar
    return best.t_bar if best.time_constants else longest.t_bar


def first_failure(spectra: Spectra, after: float = 0.0) -> float:
    """The earliest time later than `after` at which an orbit failed; infinite if there is none."""
    reach = spectra.summary.reach[spectra.summary.status != 0]
    return float(reach[reach > after].min(initial=np.inf))


def _time_constants(spectra: Spectra, given: Split | None) -> float:
    """Δμ (T̄ - t_s) for the split with the widest gap."""
    times, noise, widest, constants = spectra.times, rate_noise(spectra), 0.0, 0.0
    for split in possible_splits(spectra):
        start = suggested_start(spectra.envelope, times, split)
        bounds = bounds_of(spectra.envelope, split, window(times, start, times[-1]), noise)
        if given in (None, split) and bounds.separated and bounds.gap > widest:
            widest, constants = bounds.gap, bounds.gap * (times[-1] - start)
    return constants


def _first_trial(flow: Field, points: Floats, split: Split | None) -> tuple[float, float]:
    """Just over five time constants of the typical gap in Df's eigenvalues; the fastest rate."""
    _, jacobians = flow.evaluate(points / flow.scale)
    jacobians = jacobians[finite_rows(jacobians)]
    jacobians = jacobians[jacobians.any(axis=(1, 2))]
    if not len(jacobians):
        return 1.0, 0.0  # nothing here has a rate, so any time will do
    eigenvalues = np.linalg.eigvals(jacobians)
    fastest = np.median(np.abs(eigenvalues).max(axis=1))
    norm = np.median(np.hypot.reduce(jacobians.reshape(len(jacobians), -1), axis=1))
    if fastest < 1e-12 * norm:  # nilpotent
        return float(WANTED_TIME_CONSTANTS / norm), 0.0
    gaps = np.diff(np.sort(np.abs(eigenvalues.real), axis=1), axis=1)
    typical = np.median(gaps, axis=0)
    gap = typical[split.center - 1] if split else typical.max(initial=0)
    longest = LONGEST_GUIDED_TRIAL if flow.tracks and split else LONGEST_FIRST_TRIAL
    first = 1 / max(gap / (1.2 * WANTED_TIME_CONSTANTS), fastest / longest)
    return float(first), float(np.abs(eigenvalues).max())
