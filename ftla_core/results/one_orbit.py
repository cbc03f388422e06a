"""One accurate orbit of a study, from its start."""

import math

from ftla_core.errors import InputError
from ftla_core.files.problem import start_of, system_of
from ftla_core.files.study import Study
from ftla_core.flow.field import Field
from ftla_core.flow.simulation import Simulation, simulate, sizes_along, survey
from ftla_core.flow.warmup import ensure_kernels
from ftla_core.monitor import Monitor

LEAST_TOLERANCE, GREATEST_TOLERANCE = 1e-13, 0.1
SURVEY_STEPS = 3000
MAX_STEPS = 1_000_000
MAX_NUMBERS = 50_000_000  # steps × states


def one_orbit(study: Study, until: float, tolerance: float, monitor: Monitor) -> Simulation:
    """A rough pass first finds each state's size, so that the tolerance holds in any units."""
    if not math.isfinite(until):
        raise InputError(f"--until must be a finite time, not {until}")
    if not LEAST_TOLERANCE <= tolerance <= GREATEST_TOLERANCE:
        limits = f"{LEAST_TOLERANCE:g} and {GREATEST_TOLERANCE:g}"
        raise InputError(f"--rtol must lie between {limits}, not {tolerance:g}")
    system = system_of(study)
    flow, start = Field(system), start_of(study, system)
    ensure_kernels(monitor)

    def follow() -> Simulation:
        rough = survey(flow, start, until, monitor, SURVEY_STEPS)
        return simulate(
            flow,
            start,
            until,
            sizes_along(flow, rough, tolerance),
            monitor,
            tolerance=tolerance,
            max_steps=min(MAX_STEPS, MAX_NUMBERS // flow.dimension),
            escape=math.inf,
            interpolates=False,
        )

    return monitor.run("Simulating", follow)
