"""One accurate orbit of a study, from its start."""

from ftla_core.arrays import freeze
from ftla_core.errors import InputError
from ftla_core.execution.context import Monitor
from ftla_core.integrate.simulation import Simulation, accurate_orbit
from ftla_core.integrate.vector_field import Field
from ftla_core.integrate.warmup import ensure_kernels
from ftla_core.study.problem import start_of, system_of
from ftla_core.study.schema import is_number
from ftla_core.study.study import Study
from ftla_core.timescales.span import choose_span
from ftla_core.timescales.timeline import SIMULATING

LEAST_TOLERANCE, GREATEST_TOLERANCE = 1e-13, 0.1
# LSODA's errors add up to some tens of its tolerance, so it is given this share of the user's.
SOLVER_SHARE, LEAST_SOLVER_TOLERANCE = 0.1, 3e-14
MAX_STEPS = 1_000_000
MAX_NUMBERS = 50_000_000  # steps × states


def one_orbit(study: Study, until: float | None, tolerance: float, monitor: Monitor) -> Simulation:
    if until is not None and not is_number(until):
        raise InputError(f"until must be a finite time, not {until!r}")
    if not (is_number(tolerance) and LEAST_TOLERANCE <= tolerance <= GREATEST_TOLERANCE):
        limits = f"{LEAST_TOLERANCE:g} and {GREATEST_TOLERANCE:g}"
        raise InputError(f"rtol must lie between {limits}, not {tolerance!r}")
    system = system_of(study)
    flow, start = Field(system), start_of(study, system)
    ensure_kernels(monitor)

    def follow() -> Simulation:
        end = study.timeline.until if until is None else float(until)
        return accurate_orbit(
            flow,
            start,
            choose_span(flow, start, monitor).until if end is None else end,
            monitor,
            tolerance=max(SOLVER_SHARE * tolerance, LEAST_SOLVER_TOLERANCE),
            max_steps=min(MAX_STEPS, MAX_NUMBERS // flow.dimension),
        )

    orbit = monitor.run(SIMULATING, follow)
    freeze(orbit.times, orbit.states)
    return orbit
