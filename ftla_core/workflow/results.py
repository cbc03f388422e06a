"""An analysis with the arrays that its pictures need, computed stage by stage."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ftla_core.arrays import Floats, Integers, spread_indices
from ftla_core.diagnosis.evidence import Evidence
from ftla_core.execution.context import Monitor
from ftla_core.integrate.tangent.orbits import Accuracy, follow
from ftla_core.integrate.warmup import ensure_kernels
from ftla_core.study.problem import problem_of
from ftla_core.study.study import Study
from ftla_core.timescales.timeline import Timeline
from ftla_core.workflow.analysis import (
    Analysis,
    diagnose_study,
    judge,
    representative_points,
    wants_manifold,
    with_manifold,
)
from ftla_core.workflow.computed_domain import wanted_timeline
from ftla_core.workflow.suggestions import Remedy, remedies_for

# More curves than this slow a repaint and add nothing to the envelopes.
MAX_DRAWN_CURVES = 320
PHASE_PLANE_ORBITS = 28
PHASE_PLANE_SAMPLES = 300
PHASE_PLANE_TIME_CONSTANTS = 6.0


@dataclass(frozen=True, eq=False)
class Results:
    analysis: Analysis
    drawn: Integers  # the domain's points whose curves are drawn
    exponents: Floats  # (direction, drawn, times, states)
    orbits: Floats | None  # (orbits, samples, 2), for the phase plane of a two-state system
    seconds: float  # what the spectra and the verdict took
    manifold_seconds: float = 0.0
    remedies: tuple[Remedy, ...] = ()

    @property
    def is_complete(self) -> bool:
        """False between the verdict and its manifold."""
        return self.analysis.manifold is not None or not wants_manifold(self.analysis.diagnosis)


def compute(
    study: Study, earlier: Results | None, monitor: Monitor, timeline: Timeline | None = None
) -> Iterator[Results]:
    """The verdict, then the manifold. A known timeline and `earlier` spectra are used again."""
    ensure_kernels(monitor)
    start = time.perf_counter()
    timeline = timeline or wanted_timeline(study, monitor)
    if earlier:
        evidence = earlier.analysis.diagnosis.evidence
        phase = earlier.analysis.phase if timeline is earlier.analysis.timeline else None
        problem = replace(problem_of(study), domain=evidence.domain, phase=phase)
        analysis = judge(study, timeline, problem, evidence, monitor)
    else:
        analysis = diagnose_study(study, monitor, timeline)
    drawn = _drawn_points(analysis.diagnosis.evidence)
    results = Results(
        analysis=analysis,
        drawn=drawn,
        exponents=analysis.spectra.exponents_of(drawn, monitor),
        orbits=monitor.run("Orbits", lambda: _phase_plane_orbits(analysis, monitor)),
        seconds=earlier.seconds if earlier else time.perf_counter() - start,
        remedies=earlier.remedies if earlier else (),
    )
    if earlier and _same_manifold(earlier.analysis, analysis):
        kept = replace(
            analysis, manifold=earlier.analysis.manifold, alternatives=earlier.analysis.alternatives
        )
        yield replace(results, analysis=kept, manifold_seconds=earlier.manifold_seconds)
        return
    yield results
    start = time.perf_counter()
    if (completed := with_manifold(analysis, monitor)) is not analysis:
        yield replace(results, analysis=completed, manifold_seconds=time.perf_counter() - start)


def advised(results: Results, monitor: Monitor) -> Iterator[Results]:
    """The same results again with each remedy, as soon as it is found."""
    remedies: tuple[Remedy, ...] = ()
    for remedy in remedies_for(results.analysis, monitor):
        remedies += (remedy,)
        yield replace(results, remedies=remedies)


def _same_manifold(old: Analysis, new: Analysis) -> bool:
    same = (old.study.manifold, old.diagnosis.split) == (new.study.manifold, new.diagnosis.split)
    return same and old.manifold is not None


def _drawn_points(evidence: Evidence) -> Integers:
    return representative_points(
        evidence, max(MAX_DRAWN_CURVES // evidence.spectra.flow.dimension, 4)
    )


def _phase_plane_orbits(analysis: Analysis, monitor: Monitor) -> Floats | None:
    """Orbits from the domain, in the direction of time in which the manifold attracts."""
    flow, diagnosis = analysis.spectra.flow, analysis.diagnosis
    if flow.dimension != 2 or diagnosis.split is None:
        return None
    points = analysis.spectra.points
    starts = points[spread_indices(len(points), PHASE_PLANE_ORBITS)]
    span = diagnosis.t_bar
    if diagnosis.nu and diagnosis.nu > 0:
        span = PHASE_PLANE_TIME_CONSTANTS / diagnosis.nu
    times = np.linspace(0, 1, PHASE_PLANE_SAMPLES + 1)[1:]
    horizon = span if diagnosis.split.stable else -span
    accuracy = Accuracy(5, 1e-6, work_limit=0)
    orbits = follow(flow, starts / flow.scale, horizon, times, accuracy, monitor, ("states",))
    states = np.where(np.isnan(orbits.growth), np.nan, orbits.records.states * flow.scale)
    return np.concatenate([starts[:, None], states], axis=1)
