"""What the workers compute for the window: the analysis, and the arrays that the views draw."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ftla_core import Analysis, Study, System
from ftla_core.analysis.evidence import Evidence
from ftla_core.arrays import Floats, Integers, spread_indices
from ftla_core.files.problem import problem_of
from ftla_core.flow.orbits import Accuracy, follow
from ftla_core.flow.warmup import ensure_kernels
from ftla_core.monitor import Monitor, Progress
from ftla_core.pipeline import diagnose_study, judge, representative_points, with_manifold

# More curves than this slow a repaint and add nothing to the envelopes.
MAX_DRAWN_CURVES = 600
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


def parse(study: Study, _: Progress) -> Iterator[System]:
    yield System.parse(study.system.equations, study.parameters)


def compute(study: Study, earlier: Results | None, progress: Progress) -> Iterator[Results]:
    """The verdict, then the manifold. The spectra of `earlier` results are used again."""
    monitor = Monitor(progress=progress)
    ensure_kernels(monitor)
    start = time.perf_counter()
    if earlier:
        analysis = judge(study, problem_of(study), earlier.analysis.diagnosis.evidence, monitor)
    else:
        analysis = diagnose_study(study, monitor)
    drawn = _drawn_points(analysis.diagnosis.evidence)
    results = Results(
        analysis=analysis,
        drawn=drawn,
        exponents=analysis.spectra.exponents_of(drawn, monitor),
        orbits=monitor.run("Orbits", lambda: _phase_plane_orbits(analysis, monitor)),
        seconds=earlier.seconds if earlier else time.perf_counter() - start,
    )
    if earlier and _same_manifold(earlier.analysis, analysis):
        kept = replace(
            analysis, manifold=earlier.analysis.manifold, alternatives=earlier.analysis.alternatives
        )
        yield replace(results, analysis=kept)
        return
    yield results
    yield replace(results, analysis=with_manifold(analysis, monitor))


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
