"""What a study leaves to be worked out: its timeline, its domain, and its open settings."""

from dataclasses import replace

from ftla_core.diagnosis.choices import chosen_evidence
from ftla_core.diagnosis.evidence import Evidence
from ftla_core.diagnosis.of_phase import examine
from ftla_core.domain.arcs import given_arc
from ftla_core.execution.context import Monitor
from ftla_core.integrate.warmup import ensure_kernels
from ftla_core.manifold.as_domain import manifold_domain
from ftla_core.study.problem import Problem, problem_of, settings_of, start_of, system_of
from ftla_core.study.study import Study
from ftla_core.timescales.phases import Phase
from ftla_core.timescales.timeline import SIMULATING, NoOrbit, Timeline, compute_timeline


def timeline_of(study: Study, monitor: Monitor, at: tuple[float, ...] = ()) -> Timeline:
    system = system_of(study)
    start = start_of(study, system)
    ensure_kernels(monitor)
    return compute_timeline(system, start, study.timeline.until, monitor, at)


def wanted_timeline(study: Study, monitor: Monitor) -> Timeline | None:
    """None without start values, or if they have no orbit."""
    problem_of(study)
    try:
        return timeline_of(study, monitor.apart()) if has_start(study) else None
    except NoOrbit:
        return None


def has_start(study: Study) -> bool:
    return bool(study.initial) or study.domain.is_phase


def same_timeline(first: Study, second: Study) -> bool:
    def inputs(study: Study) -> tuple[object, ...]:
        # The domain gives the start of any state that [initial] leaves out.
        box = {k: axis for k, axis in (study.domain.box or {}).items() if k not in study.initial}
        point = (study.domain.points or [()])[0]
        start = study.initial, box, point if len(point) > len(study.initial) else ()
        return study.system, study.parameters, study.timeline.until, start

    return inputs(first) == inputs(second)


def evidence_of(
    study: Study, timeline: Timeline | None, monitor: Monitor
) -> tuple[Problem, Evidence]:
    """A phase needs the timeline, which is computed if need be. With none, the start is judged."""
    settings, phase = settings_of(study), None
    problem = whole_problem(study, monitor)
    if study.domain.is_phase and (timeline := timeline or wanted_timeline(study, monitor)):
        scale = problem.domain.scale if settings.has_scale else None
        picked = picked_phase(study, timeline)
        phase, evidence = examine(problem.system, timeline, picked, scale, settings, monitor)
    else:
        evidence = chosen_evidence(problem.system, problem.domain, settings, monitor)
    return replace(problem, domain=evidence.domain, phase=phase), evidence


def picked_phase(study: Study, timeline: Timeline) -> Phase | None:
    """The one that the study points at, if it still exists and fits any split that is given."""
    if (wanted := study.timeline.phase) is None:
        return None
    counts, split = (wanted.stable, wanted.unstable), study.diagnosis.split
    if split and (split[0], split[2]) != counts:
        return None
    fitting = [phase for phase in timeline.phases if phase.counts == counts]
    return min(fitting, key=lambda p: max(p.start - wanted.time, wanted.time - p.end), default=None)


def whole_problem(study: Study, monitor: Monitor) -> Problem:
    """The study's problem with an arc or the manifold worked out, and the kernels ready."""
    problem, table, t_bar = problem_of(study), study.domain, study.diagnosis.t_bar
    ensure_kernels(monitor)
    flow, domain = problem.flow, problem.domain
    if table.on_manifold:
        assert problem.split is not None
        domain = manifold_domain(flow, domain, problem.split, problem.request, t_bar, monitor)
    elif isinstance(arc := table.orbit, tuple):
        start = domain.points[0]
        domain = monitor.run(SIMULATING, lambda: given_arc(flow, start, arc, t_bar, monitor))
    return replace(problem, domain=domain)
