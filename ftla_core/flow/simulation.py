"""One orbit by SciPy's Radau method, whose cost does not grow with stiffness."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ftla_core.arrays import Floats
from ftla_core.flow.field import Field
from ftla_core.flow.status import OrbitStatus
from ftla_core.flow.switches import switching_times
from ftla_core.flow.tracks import Track
from ftla_core.monitor import Monitor

TOLERANCE = 1e-8
MAX_STEPS = 4000
ESCAPE_SIZE = 1e6
ABSOLUTE_SHARE = 1e-2  # of the relative tolerance times a state's size
# So that the solver looks at a smooth stimulus even while the states are at rest.
LEAST_FORCED_STEPS = 200
MAX_HOPS_IN_A_ROW = 3
SURVEY_TOLERANCE = 1e-4
LEAST_SHARE_OF_SIZES = 1e-30  # the far end of a long chain would otherwise set the step
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Simulation:
    """The solver's steps: times (steps,) from 0, and states (steps, n) in the user's units."""

    times: Floats
    states: Floats
    status: OrbitStatus
    pieces: list[Any] = field(repr=False)  # an interpolant for each step, of states / scale
    scale: Floats = field(repr=False)

    @property
    def broke_down(self) -> bool:
        """Whether the orbit itself ended, and not merely the work on it."""
        return self.status in (OrbitStatus.ESCAPED, OrbitStatus.UNDEFINED)

    def at(self, times: Floats) -> Floats:
        """The states (k, n) at times (k,) within the orbit."""
        from scipy.integrate import OdeSolution

        if not self.pieces:
            return np.tile(self.states[0], (len(times), 1))
        return np.asarray(OdeSolution(self.times, self.pieces)(times).T * self.scale)

    def track(self) -> Track:
        """Four knots a step, which give back the solver's own cubic."""
        times = np.unique(self.spread_times(3 * len(self.times) - 2))
        return Track(times, self.at(times) / self.scale)

    def spread_times(self, count: int) -> Floats:
        """Times as dense as the solver's steps, so that fast events get their share."""
        steps = len(self.times)
        return np.interp(np.linspace(0, steps - 1, count), np.arange(steps), self.times)


def simulate(
    flow: Field,
    start: Floats,
    until: float,
    sizes: Floats,
    monitor: Monitor,
    *,
    tolerance: float = TOLERANCE,
    max_steps: int = MAX_STEPS,
    escape: float = ESCAPE_SIZE,
    interpolates: bool = True,
) -> Simulation:
    """Follow `start` (n,) to the time `until`, which may be negative, or as far as it goes.

    `sizes` (n,) are the states' typical sizes, which set the absolute tolerance. The orbit has
    escaped once a state is `escape` times that.
    """
    typical = np.maximum(sizes, np.abs(start)) / flow.scale
    limit = escape * typical
    if flow.system.has_clock:
        limit[-1] = np.inf
    run = _Run(flow, start / flow.scale, until, tolerance, typical)
    status, pieces = OrbitStatus.OK, []
    try:
        for end, clock_range in _legs(flow, start, until, monitor):
            run.begin_leg(end, clock_range)
            while status is OrbitStatus.OK and run.times[-1] != end:
                monitor.raise_if_stopped()
                status = run.step() if len(run.times) <= max_steps else OrbitStatus.WORK_LIMIT
                if interpolates and status is OrbitStatus.OK:
                    pieces.append(run.last_piece())
                if (np.abs(run.states[-1]) > limit).any():
                    status = OrbitStatus.ESCAPED
            if status is not OrbitStatus.OK:
                break
    except ValueError:  # the equations have no value here
        status = OrbitStatus.UNDEFINED
    states = np.array(run.states) * flow.scale
    return Simulation(np.array(run.times), states, status, pieces, flow.scale)


def _legs(
    flow: Field, start: Floats, until: float, monitor: Monitor
) -> list[tuple[float, tuple[float, float]]]:
    """The time at which each stretch between switches ends, and the clock's values within it."""
    origin = float(start[-1])
    low, high = sorted((origin, origin + until))
    switches = switching_times(flow.system, low, high, monitor.raise_if_stopped)
    firsts, lasts = [-np.inf, *switches[:, 1]], [*switches[:, 0], np.inf]
    legs = [
        (min(b - origin, until) if until > 0 else max(a - origin, until), (a, b))
        for a, b in zip(firsts, lasts, strict=True)
    ]
    return legs if until > 0 else legs[::-1]


class _Run:
    """Radau, started afresh after each switch of a stimulus and each jump that it cannot pass."""

    def __init__(
        self, flow: Field, start: Floats, until: float, tolerance: float, typical: Floats
    ) -> None:
        self._flow, self._until, self._tolerance, self._typical = flow, until, tolerance, typical
        self._absolute = tolerance * ABSOLUTE_SHARE * typical
        self.times, self.states = [0.0], [start]
        self._solver: Any = None
        self._hops = 0

    def begin_leg(self, end: float, clock_range: tuple[float, float]) -> None:
        # A little inside, as scaling rounds the clock.
        low, high = np.array(clock_range) / self._flow.scale[-1]
        inside = np.nextafter(np.nextafter([low, high], [high, low]), [high, low])
        self._end, self._clock_range, self._solver = end, inside, None

    def step(self) -> OrbitStatus:
        from scipy.integrate import Radau

        if self._solver is None:
            if not np.isfinite(self._rate(0.0, self.states[-1])).all():
                return OrbitStatus.UNDEFINED
            forced = self._flow.system.has_clock
            self._solver = Radau(
                self._rate,
                self.times[-1],
                self.states[-1],
                self._end,
                max_step=abs(self._until) / LEAST_FORCED_STEPS if forced else np.inf,
                rtol=self._tolerance,
                atol=self._absolute,
                jac=self._jacobian,
            )
        if self._solver.step():  # a message, if it failed
            self._solver = None
            return self._hop()
        self._hops = 0
        self.times.append(self._solver.t)
        self.states.append(self._solver.y)
        return OrbitStatus.OK

    def last_piece(self) -> Any:
        if self._solver is not None:
            return self._solver.dense_output()
        state = self.states[-1]  # a hop is too short to matter
        return lambda times: np.multiply.outer(state, np.ones_like(times))

    def _hop(self) -> OrbitStatus:
        """One Euler step, a few roundings of the time long, across a jump in the field."""
        time, state, sign = self.times[-1], self.states[-1], np.sign(self._until)
        rate = self._rate(time, state)
        length = min(100 * _EPSILON * abs(time), abs(self._end - time))
        is_slight = (np.abs(length * rate) < 1e-9 * np.maximum(self._typical, np.abs(state))).all()
        self._hops += 1
        if self._flow.system.tape.has_corners and is_slight and length:
            if self._hops > MAX_HOPS_IN_A_ROW:
                return OrbitStatus.WORK_LIMIT  # it slides along the jump
            self.times.append(time + sign * length)
            self.states.append(state + sign * length * rate)
            return OrbitStatus.OK
        ahead = state + sign * 1e-6 * rate / np.abs(rate / self._typical).max()
        is_defined = np.isfinite(self._flow.rates(ahead[None])).all()
        return OrbitStatus.ESCAPED if is_defined else OrbitStatus.UNDEFINED

    def _within_leg(self, state: Floats) -> Floats:
        point: Floats = np.array(state[None])
        point[0, -1] = min(max(point[0, -1], self._clock_range[0]), self._clock_range[1])
        return point

    def _rate(self, _: float, state: Floats) -> Floats:
        point = self._within_leg(state)
        rate: Floats = self._flow.rates(point)[0]
        if not np.isfinite(rate).all():
            # Rounding takes a concentration a hair below zero, where x^2.5 has no value.
            point[(point < 0) & (point > -self._absolute)] = 0.0
            rate = self._flow.rates(point)[0]
        return rate

    def _jacobian(self, _: float, state: Floats) -> Floats:
        """It only steers Newton's method, so an entry that does not exist may be left out."""
        jacobian: Floats = self._flow.evaluate(self._within_leg(state))[1][0]
        return np.nan_to_num(jacobian, nan=0.0, posinf=0.0, neginf=0.0)


def survey(
    flow: Field,
    start: Floats,
    until: float,
    monitor: Monitor,
    max_steps: int,
    *,
    interpolates: bool = False,
) -> Simulation:
    """A rough orbit, for when nothing is known of the states' sizes."""
    given = np.abs(start[start != 0])
    sizes = np.where(start != 0, np.abs(start), 1e-3 * given.min(initial=1.0))
    return simulate(
        flow, start, until, sizes, monitor,
        tolerance=SURVEY_TOLERANCE, max_steps=max_steps, escape=1e150, interpolates=interpolates,
    )  # fmt: skip


def sizes_along(flow: Field, orbit: Simulation, tolerance: float) -> Floats:
    """(n,): each state's greatest size, but enough that its tolerance stays above its rounding."""
    states = orbit.states[:: 1 + len(orbit.states) // 50] / flow.scale
    jacobians = np.abs(np.nan_to_num(flow.evaluate(states)[1], nan=0.0, posinf=0.0, neginf=0.0))
    noise = _EPSILON * np.einsum("pij,pj->pi", jacobians, np.abs(states))
    forgetting = np.einsum("pii->pi", jacobians) + 1 / (abs(orbit.times[-1]) or np.inf)
    least = np.nan_to_num(noise / forgetting, posinf=0.0).max(axis=0) / (tolerance * ABSOLUTE_SHARE)
    sizes: Floats = np.maximum(np.abs(orbit.states).max(axis=0), least * flow.scale)
    sizes[sizes == 0] = sizes[sizes > 0].min(initial=1.0)
    return sizes.clip(LEAST_SHARE_OF_SIZES * sizes.max())
