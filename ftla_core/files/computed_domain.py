"""Domains that take work to find: a stretch of an orbit, and the manifold itself."""

from dataclasses import replace

from ftla_core.analysis.first_domain import short_orbit
from ftla_core.analysis.stretch import STRETCH_POINTS, Stretch, orbit_domain, slow_stretches
from ftla_core.arrays import Floats
from ftla_core.errors import InputError
from ftla_core.files.problem import Problem, problem_of
from ftla_core.files.study import Study
from ftla_core.flow.field import Field
from ftla_core.flow.warmup import ensure_kernels
from ftla_core.manifold.as_domain import manifold_domain
from ftla_core.monitor import Monitor

STAGE = "Simulating the orbit"


def whole_problem(study: Study, monitor: Monitor) -> Problem:
    """The study's problem with its domain worked out, and the kernels ready."""
    problem, table = problem_of(study), study.domain
    ensure_kernels(monitor)
    flow, domain = problem.flow, problem.domain
    if table.on_manifold:
        assert problem.split is not None
        t_bar = study.diagnosis.t_bar
        domain = manifold_domain(flow, domain, problem.split, problem.request, t_bar, monitor)
    elif isinstance(times := table.orbit, tuple):
        stretch = Stretch(domain.points[0], *times[:2])
        domain = monitor.run(STAGE, lambda: orbit_domain(flow, stretch, times[2], monitor))
    elif table.orbit:
        stretch = monitor.run(
            STAGE, lambda: _chosen_stretch(flow, problem.domain.points[0], monitor)
        )
        domain = monitor.run(STAGE, lambda: orbit_domain(flow, stretch, STRETCH_POINTS, monitor))
    return replace(problem, domain=domain)


def _chosen_stretch(flow: Field, start: Floats, monitor: Monitor) -> Stretch:
    """The slow one, if the orbit has any. Otherwise the first part of the orbit."""
    if stretch := next(slow_stretches(flow, start[None], monitor), None):
        return stretch
    orbit = short_orbit(flow, start, None, monitor)
    if not orbit.times[-1]:
        raise InputError(f"initial: from this start, the orbit {orbit.status.meaning}")
    return Stretch(start, 0.0, float(f"{orbit.times[-1] / (1 + orbit.broke_down):.3g}"))
