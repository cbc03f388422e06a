"""One orbit by SciPy's Radau method, whose cost does not grow with stiffness."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ftla_core.arrays import Floats
from ftla_core.flow.field import Field
from ftla_core.flow.status import OrbitStatus
from ftla_core.monitor import Monitor

TOLERANCE = 1e-8
MAX_STEPS = 4000
ESCAPE_SIZE = 1e6


@dataclass(frozen=True, eq=False)
class Simulation:
    """The solver's steps: times (steps,) from 0, and states (steps, n) in the user's units."""

    times: Floats
    states: Floats
    status: OrbitStatus
    at: Callable[[Floats], Floats]  # times (k,) within the orbit -> states (k, n)


def simulate(
    flow: Field,
    start: Floats,
    until: float,
    sizes: Floats,
    monitor: Monitor,
    *,
    max_steps: int = MAX_STEPS,
    escape: float = ESCAPE_SIZE,
) -> Simulation:
    """Follow `start` (n,) to the time `until`, which may be negative, or as far as it goes.

    `sizes` (n,) are the states' typical sizes, which set the absolute tolerance. The orbit has
    escaped once a state is `escape` times that.
    """
    from scipy.integrate import OdeSolution, Radau

    times, states = [0.0], [start / flow.scale]
    pieces: list[object] = []
    typical = np.maximum(sizes, np.abs(start)) / flow.scale

    def advance() -> OrbitStatus:
        if not all(np.isfinite(part).all() for part in flow.evaluate(states[0][None])):
            return OrbitStatus.UNDEFINED
        solver = Radau(
            lambda _, z: flow.evaluate(z[None])[0][0],
            0.0,
            states[0],
            until,
            rtol=TOLERANCE,
            atol=TOLERANCE * 1e-2 * typical,
            jac=lambda _, z: flow.evaluate(z[None])[1][0],
        )
        while solver.status == "running":
            monitor.raise_if_stopped()
            if len(pieces) == max_steps:
                return OrbitStatus.WORK_LIMIT
            if solver.step():  # a message, if it failed
                return _why_stuck(flow, solver.y, typical, np.sign(until))
            times.append(solver.t)
            states.append(solver.y)
            pieces.append(solver.dense_output())
            if (np.abs(solver.y) > escape * typical).any():
                return OrbitStatus.ESCAPED
        return OrbitStatus.OK

    try:
        status = advance()
    except ValueError:  # SciPy's LU refuses a Jacobian that is not finite
        status = OrbitStatus.UNDEFINED

    def at(wanted: Floats) -> Floats:
        if not pieces:
            return np.tile(start, (len(wanted), 1))
        return np.asarray(OdeSolution(times, pieces)(wanted).T * flow.scale)

    return Simulation(np.array(times), np.array(states) * flow.scale, status, at)


def _why_stuck(flow: Field, state: Floats, typical: Floats, sign: float) -> OrbitStatus:
    """Undefined if the equations give out a little further on; otherwise escaped."""
    rate = flow.evaluate(state[None])[0][0]
    ahead = state + sign * 1e-6 * rate / np.abs(rate / typical).max()
    defined = np.isfinite(flow.evaluate(ahead[None])[0]).all()
    return OrbitStatus.ESCAPED if defined else OrbitStatus.UNDEFINED
