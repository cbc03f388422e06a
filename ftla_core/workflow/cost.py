"""How long a study's spectra and verdict will take, from a trial on a few of its points."""

import time
from dataclasses import replace
from typing import NamedTuple

from ftla_core.arrays import spread_indices
from ftla_core.diagnosis.choices import choose, chosen_evidence
from ftla_core.execution.context import Monitor
from ftla_core.integrate.layout import WIDTH
from ftla_core.integrate.warmup import ensure_kernels
from ftla_core.study.problem import problem_of, settings_of
from ftla_core.study.study import Study
from ftla_core.workflow.computed_domain import evidence_of, whole_problem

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
    if study.domain.is_phase:
        evidence_of(study, None, monitor)
        return time.perf_counter() - start
    problem, settings = whole_problem(study, monitor), settings_of(study)
    domain, t_bar = choose(problem.system, problem.domain, settings, monitor)
    points, settings = domain.points, replace(settings, t_bar=t_bar)
    choosing, count = time.perf_counter() - start, monitor.threads * WIDTH
    while True:
        some = domain.some(spread_indices(len(points), count))
        start = time.perf_counter()
        chosen_evidence(problem.system, some, settings, monitor)
        taken = time.perf_counter() - start
        if taken > TELLING_SECONDS or count >= len(points):
            return choosing + taken * len(points) / len(some.points)
        count *= GROWTH
