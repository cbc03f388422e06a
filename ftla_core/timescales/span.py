"""How long to simulate: until the states settle, or for about four periods."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ftla_core.arrays import Flags, Floats, rounded_up
from ftla_core.execution import ExecutionContext
from ftla_core.integrate import (
    OVERFLOW_SIZE,
    EventField,
    OrbitStatus,
    Simulation,
    TooManySwitches,
    VectorField,
    clock_conditions,
    guessed_sizes,
    magnifies_tiny_states,
    sizes_along,
    solve_deeply,
    solve_orbit,
    stops_between,
)

TOLERANCE = 1e-6
MAX_STEPS = 16_000
STAGE_RATIO = 4.0
# In time constants of the fastest mode. Beyond this, a step is lost in the Jacobian's rounding.
LONGEST = 1e16
SETTLED_SHARE = 0.02
# Motion below this share of a state's size is rounding and step error.
NOISE_SHARE = 1e-10
# Motion below this share of a state's size is too slight to wait for.
SLIGHT_SHARE = 1e-4
PERIODS = 4
REPEAT_SHARE = 0.01
# A state drifts if its earlier and later ranges share less than this.
DRIFT_OVERLAP = 0.25
# An oscillation that has not died after this many swings counts as lasting.
MOST_SWINGS = 60
# A state that has grown this much, ever faster, is taken to grow without bound.
RUNAWAY_GROWTH, SHOWN_GROWTH = 1e40, 1e3
RESTING_TIME_CONSTANTS = 5.0
DRIFT_TIMES = 10.0  # a drift is followed for this many times as long as it takes to set in
LATER_TIMES, EVENT_STRIDE = np.geomspace(1, 1e15, 3000), 10
PULSE_HORIZON = 1e8  # in multiples of the time so far


class Span(NamedTuple):
    until: float
    reason: str  # completes "Simulated to t = …, "


def choose_span(field: VectorField, start: Floats, context: ExecutionContext) -> Span:
    """It follows the orbit from `start` (n,) in ever longer stages, until its fate is plain."""
    time_constant = _time_constants(field, start)[0]
    orbit = _to_its_fate(field, start, time_constant, context, is_deep=False)
    if magnifies_tiny_states(field, orbit, sizes_along(field, orbit, TOLERANCE)):
        orbit = _to_its_fate(field, start, time_constant, context, is_deep=True)
    span = _span_of(field, orbit) if orbit.times[-1] else Span(time_constant, "")
    return span._replace(until=rounded_up(span.until, 2))


def _to_its_fate(
    field: VectorField,
    start: Floats,
    time_constant: float,
    context: ExecutionContext,
    is_deep: bool,
) -> Simulation:
    solve = partial(
        solve_orbit,
        field,
        context=context,
        tolerance=TOLERANCE,
        escape=OVERFLOW_SIZE,
        interpolates=False,
    )
    orbit = solve(start, time_constant, guessed_sizes(start), max_steps=MAX_STEPS)
    while not orbit.ending and not _is_quiet(field, orbit) and not _swings_on(orbit):
        if (end := orbit.times[-1]) > LONGEST * _time_constants(field, orbit.states[-1])[0]:
            break
        if end > LONGEST**2 * time_constant or _runs_away(field, orbit):
            break
        sizes, room = sizes_along(field, orbit, TOLERANCE), MAX_STEPS - len(orbit.times)
        stage = partial(solve, orbit.states[-1], (STAGE_RATIO - 1) * end, sizes)
        if is_deep:
            more = solve_deeply(stage, field, orbit, sizes, TOLERANCE, room)
        else:
            more = stage(max_steps=room)
        times = np.concatenate([orbit.times, end + more.times[1:]])
        states = np.vstack([orbit.states, more.states[1:]])
        orbit = Simulation(orbit.names, times, states, more.ending, cause=more.cause)
    return orbit


def _time_constants(field: VectorField, state: Floats) -> tuple[float, float]:
    """The shortest and the longest that the Jacobian proposes at a state."""
    times = field.time_constants(state)
    if np.isinf(times[0]):
        times = np.abs(state / (field.rates(state[None] / field.scale)[0] * field.scale))
    times = times[(times > 0) & (times < 1e250)]
    return (float(times.min()), float(times.max())) if len(times) else (1.0, 1.0)


def _late_ranges(orbit: Simulation, states: Floats) -> tuple[Floats, Floats]:
    """(2, n) each: the lows and highs over the time's second quarter, and over its second half."""
    quarter, half = np.searchsorted(orbit.times, orbit.times[-1] * np.array([0.25, 0.5]))
    coarse = Simulation(orbit.names, orbit.times, states, orbit.ending)
    edges = coarse.at(orbit.times[-1] * np.array([0.25, 0.5]))
    parts = np.vstack([edges, states[quarter:half]]), np.vstack([edges[1:], states[half:]])
    earlier, later = (np.array([part.min(axis=0), part.max(axis=0)]) for part in parts)
    return earlier, later


def _resting(orbit: Simulation, states: Floats) -> Flags:
    """(n,): which columns have all but stopped. A slow drift moves more in the longer part."""
    before, lately = (np.ptp(each, axis=0) for each in _late_ranges(orbit, states))
    is_fading = (lately < before / 2) & (lately < SETTLED_SHARE / 10 * np.ptp(states, axis=0))
    return np.asarray(is_fading | (lately <= NOISE_SHARE * np.abs(states).max(axis=0)))


def _is_quiet(field: VectorField, orbit: Simulation) -> bool:
    own, end = orbit.states[:, : field.dimension - field.system.has_clock], orbit.states[-1]
    if orbit.times[-1] < _time_constants(field, end)[1] or not _resting(orbit, own).all():
        return False
    return not (field.system.has_clock and _awaits_stimulus(field, end, orbit.times[-1]))


def _awaits_stimulus(field: VectorField, state: Floats, elapsed: float) -> bool:
    later = np.tile(state, (len(LATER_TIMES), 1))
    later[:, -1] += elapsed * (LATER_TIMES - 1)
    conditions = clock_conditions(field.system)
    if conditions and np.ptp(conditions(later[:, -1]), axis=0).any():
        return True
    if len(field.program.triggers):
        events = EventField(field.system)
        if np.ptp([1 * events.read(each).triggers for each in later[::EVENT_STRIDE]], axis=0).any():
            return True
    try:
        pulses = stops_between(field.system, state[-1], state[-1] + PULSE_HORIZON * elapsed)
    except TooManySwitches:
        return True
    later = np.vstack([later, later[: len(pulses)]])
    later[len(LATER_TIMES) :, -1] = pulses[: len(LATER_TIMES), 1]
    changes = np.ptp(np.nan_to_num(field.rates(later / field.scale)), axis=0) * field.scale
    return bool((changes * elapsed > SLIGHT_SHARE * np.abs(state)).any())


def _runs_away(field: VectorField, orbit: Simulation) -> bool:
    """Far down a chain, a state rises from zero as steeply, but with no unstable mode."""
    earlier, later = (np.abs(each).max(axis=0) for each in _late_ranges(orbit, orbit.states))
    has_grown = later > RUNAWAY_GROWTH * np.abs(orbit.states[0])
    if not (has_grown & (later > RUNAWAY_GROWTH**0.5 * earlier) & (earlier > 0)).any():
        return False
    growth = field.eigenvalues(orbit.states[-1:]).real.max() * orbit.times[-1]
    return not growth <= math.log(SHOWN_GROWTH)


def _upswings(orbit: Simulation) -> list[Floats]:
    """For each state that still swings, the times at which it passes upward through its middle."""
    (low, high), found = _late_ranges(orbit, orbit.states)[1], []
    width, peaks = high - low, np.abs(orbit.states).max(axis=0)
    for state in np.flatnonzero(width > SLIGHT_SHARE * peaks):
        levels = (orbit.states[:, state] - low[state]) / width[state]
        outside = np.flatnonzero(np.abs(levels - 0.5) > 0.2)
        after = outside[1:][np.diff(np.sign(levels[outside] - 0.5)) > 0]
        shares = (levels[after] - 0.7) / (levels[after] - levels[after - 1])
        times = orbit.times[after] - shares * (orbit.times[after] - orbit.times[after - 1])
        found += [times] if (times > orbit.times[-1] / 4).sum() > 2 else []
    return found


def period_of(orbit: Simulation) -> float:
    """The mean one after the first quarter of the time; infinite if no state swings."""
    times = min(_upswings(orbit), key=len, default=np.zeros(0))
    late = times[times > orbit.times[-1] / 4]
    return float(np.diff(late).mean()) if len(late) else math.inf


def _swings_on(orbit: Simulation) -> bool:
    fewest = min(map(len, _upswings(orbit)), default=0)
    return fewest > MOST_SWINGS or (fewest > PERIODS and _repeats(orbit))


def _repeats(orbit: Simulation, roughly: bool = False) -> bool:
    """Whether the swinging states keep their ranges, and come back to where they were.

    `roughly` allows for what is left of a transient that was larger than the swings.
    """
    swings, (earlier, later) = min(_upswings(orbit), key=len), _late_ranges(orbit, orbit.states)
    room = REPEAT_SHARE * np.ptp(later, axis=0) + SLIGHT_SHARE * np.abs(later).max(axis=0)
    left = REPEAT_SHARE * np.ptp(orbit.states, axis=0) * roughly
    is_steady = (np.abs(later - earlier) <= np.maximum(room, left)).all(axis=0)
    overlap = np.minimum(earlier[1], later[1]) - np.maximum(earlier[0], later[0])
    is_drifting = (overlap < DRIFT_OVERLAP * np.ptp(earlier, axis=0)) & ~is_steady
    returns = orbit.at(swings[swings > orbit.times[-1] / 4])[:, is_steady]
    near = (np.abs(returns[:-1] - returns[-1]) <= room[is_steady]).all(axis=1)
    # Chaos comes near now and then, and a cycle every few swings.
    return bool((is_steady | is_drifting).all() and near.mean() > 0.2)


def _span_of(field: VectorField, orbit: Simulation) -> Span:
    times, states = orbit.times, orbit.states[:, : field.dimension - field.system.has_clock]
    if orbit.broke_down or _runs_away(field, orbit):
        return _before_the_end(orbit, states)
    resting = _resting(orbit, states)
    if not resting.all() and (swings := _upswings(orbit)):
        slowest = min(swings, key=len)
        period = float(np.mean(np.diff(slowest)[-PERIODS:]))
        # The first swing may come only after a long approach.
        until = min(PERIODS * period + max(min(each[0] for each in swings) - period, 0), times[-1])
        if _repeats(orbit, roughly=True):
            return Span(until, "about four periods of its oscillation")
        seen = max(round(times[-1] / period), len(slowest))
        return Span(
            until,
            "about four swings. It neither settles nor repeats itself within "
            f"{seen} of them, as with chaos, beats or very light damping",
        )
    if orbit.ending:
        return Span(times[-1], "where the solver's steps ran out. It has not settled")
    if not resting.all():
        rates = field.rates(orbit.states / field.scale)[:, : len(resting)]
        steady = np.where(resting, states, rates)[:, resting | _resting(orbit, rates)]
        name = orbit.names[int(resting.argmin())]
        until = DRIFT_TIMES * _settling_time(times, steady) or _resting_time(field, orbit.states[0])
        return Span(
            until, f"long after any steady drift has set in. It never settles: {name} moves on"
        )
    if until := _settling_time(times, states):
        return Span(until, f"by when every state has settled to within {100 * SETTLED_SHARE:g} %")
    return Span(
        _resting_time(field, orbit.states[0]),
        "a few of its slowest time constants. It is at rest from the start, so these are the "
        "rates of small disturbances",
    )


def _resting_time(field: VectorField, state: Floats) -> float:
    return RESTING_TIME_CONSTANTS * _time_constants(field, state)[1]


def _settling_time(times: Floats, values: Floats) -> float:
    """After it, each column stays near its end value; 0 if none ever leaves it.

    Near is measured by its peak, or by its range if that is less, as for a temperature in kelvin.
    """
    peaks = np.abs(values).max(axis=0)
    room = SETTLED_SHARE * np.clip(np.ptp(values, axis=0), SLIGHT_SHARE * peaks, peaks)
    offsets = (np.abs(values - values[-1]) / np.where(room > 0, room, 1.0)).max(axis=1, initial=0)
    if not len(away := np.flatnonzero(offsets > 1)):
        return 0.0
    last = slice(away[-1], away[-1] + 2)
    return float(np.interp(-1.0, -offsets[last], times[last]))


def _before_the_end(orbit: Simulation, states: Floats) -> Span:
    end, sizes = float(orbit.times[-1]), np.abs(states)
    if orbit.ending not in (
        OrbitStatus.ESCAPED,
        OrbitStatus.OK,
        OrbitStatus.WORK_LIMIT,
    ) or not _has_grown_long(orbit):
        short = 10 ** (math.floor(math.log10(end)) - 1)  # so that it is still short when rounded
        return Span(0.99 * end - short, f"as at t = {end:.4g} the orbit {orbit.fate}")
    growing = sizes[-1] > RUNAWAY_GROWTH**0.25 * sizes[np.searchsorted(orbit.times, end / 4)]
    first = np.where(sizes[0] > 0, sizes[0], sizes[np.searchsorted(orbit.times, end / 100)])
    has_grown = (sizes > SHOWN_GROWTH * first)[:, growing].any(axis=1)
    name = orbit.names[int(growing.argmax())]
    return Span(
        float(orbit.times[has_grown.argmax()]) or end / 4,
        f"by when it has grown a thousandfold. It escapes: {name} grows without bound",
    )


def _has_grown_long(orbit: Simulation) -> bool:
    """As an exponential does, and not only just before a pole."""
    third, most = np.abs(orbit.at(orbit.times[-1] * np.array([0.3, 0.9])))
    return bool(((most > RUNAWAY_GROWTH**0.25 * third) & (third > 0)).any())
