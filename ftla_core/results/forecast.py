"""How long a study's spectra and verdict will take, from a trial on a few of its points."""

import time
from typing import NamedTuple

from ftla_core.analysis.domain import Domain
from ftla_core.analysis.evidence import gather_evidence
from ftla_core.analysis.horizon import choose_horizon
from ftla_core.arrays import spread_indices
from ftla_core.files.computed_domain import whole_problem
from ftla_core.files.problem import problem_of
from ftla_core.files.study import Study
from ftla_core.flow.layout import WIDTH
from ftla_core.flow.warmup import ensure_kernels
from ftla_core.monitor import Monitor

TRIAL_SECONDS = 3.0
# The trial grows until it lasts this long, as a short one is mostly overhead.
TELLING_SECONDS = 0.15
GROWTH = 6


class Forecast(NamedTuple):
    seconds: float
    is_lower_bound: bool = False  # the trial itself took too long


def forecast(study: Study, monitor: Monitor) -> Forecast:
    problem_of(study)  # a fault shows at once, while the kernels may still be compiling
    ensure_kernels(monitor)
    try:
        return Forecast(_seconds(study, monitor.limited(TRIAL_SECONDS, "Trial")))
    except TimeoutError:
        return Forecast(TRIAL_SECONDS, is_lower_bound=True)


def _seconds(study: Study, monitor: Monitor) -> float:
    start = time.perf_counter()
    problem = whole_problem(study, monitor)
    points, settings, split = problem.domain.points, study.diagnosis, problem.split
    flow = problem.flow
    t_bar = settings.t_bar or choose_horizon(flow, points, settings.samples, split, monitor)
    choosing, count = time.perf_counter() - start, monitor.threads * WIDTH
    while True:
        some = Domain(points[spread_indices(len(points), count)], flow.scale)
        start = time.perf_counter()
        gather_evidence(flow, some, t_bar, (0, 0), settings.samples, split, monitor)
        taken = time.perf_counter() - start
        if taken > TELLING_SECONDS or count >= len(points):
            return choosing + taken * len(points) / len(some.points)
        count *= GROWTH
