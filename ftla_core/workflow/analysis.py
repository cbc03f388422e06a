"""The whole analysis of a study, and its stages."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ftla_core.arrays import Integers, spread_indices
from ftla_core.diagnosis.cones import Cones, cone_test
from ftla_core.diagnosis.evidence import Evidence
from ftla_core.diagnosis.verdict import Diagnosis, diagnose
from ftla_core.errors import InputError
from ftla_core.execution.context import Monitor, Progress
from ftla_core.integrate.simulation import Simulation
from ftla_core.lyapunov.convergence import Convergence
from ftla_core.lyapunov.curves import Curves, follow_closely
from ftla_core.lyapunov.spectra import Spectra, finite_array
from ftla_core.lyapunov.splitting import SplittingSurvey
from ftla_core.manifold.compute import compute_manifolds
from ftla_core.manifold.result import Manifold
from ftla_core.model.system import System
from ftla_core.study.problem import Problem, markers_of
from ftla_core.study.schema import is_number
from ftla_core.study.study import Study
from ftla_core.timescales.phases import Phase
from ftla_core.timescales.timeline import Timeline
from ftla_core.workflow.computed_domain import evidence_of, timeline_of, wanted_timeline
from ftla_core.workflow.simulation import one_orbit
from ftla_core.workflow.sweep import Sweep, fill

REPRESENTATIVE_POINTS = 48


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis:
    """The whole answer to a study."""

    study: Study = field(repr=False)
    system: System = field(repr=False)
    spectra: Spectra = field(repr=False)
    diagnosis: Diagnosis
    curves: Curves = field(repr=False)
    problem: Problem = field(repr=False)
    # None without a split, or if no orbit lasted:
    convergence: Convergence | None = field(repr=False)
    cones: Cones | None = field(repr=False)
    # None, and empty, unless the verdict is yes or a split is given:
    manifold: Manifold | None = field(default=None, repr=False)
    alternatives: tuple[Manifold, ...] = field(default=(), repr=False)
    sweep: Sweep | None = field(default=None, repr=False)  # None unless the study has one
    timeline: Timeline | None = field(default=None, repr=False)  # None without start values

    @property
    def phase(self) -> Phase | None:
        """The one that the diagnosis examines, if the domain is a phase."""
        return self.problem.phase

    @property
    def splitting(self) -> SplittingSurvey | None:
        split = self.diagnosis.split
        return self.diagnosis.evidence.surveys[split] if split else None


def analyze(
    study: Study, *, threads: int | None = None, progress: Progress | None = None
) -> Analysis:
    """Spectra, verdict, manifold and sweep. Raises `InputError` if the study cannot be used.

    `threads` defaults to every core. `progress(stage, fraction)` is called on the calling thread
    about every 50 ms, and may raise `Cancelled`.
    """
    _check_is_study("analyze", study)
    monitor = Monitor(threads, progress)
    analysis = diagnose_study(study, monitor, wanted_timeline(study, monitor))
    return with_sweep(with_manifold(analysis, monitor), monitor)


def timeline(
    study: Study,
    *,
    until: float | None = None,
    at: Sequence[float] = (),
    threads: int | None = None,
    progress: Progress | None = None,
) -> Timeline:
    """What is fast, how fast, and when, along the orbit from the study's start.

    `until` defaults to the study's span, or one that is chosen. The times `at` are among the
    result's moments. `threads` and `progress` are as for `analyze`.
    """
    _check_is_study("timeline", study)
    if until is not None and not (is_number(until) and until > 0):
        raise InputError(f"until must be a positive time, not {until!r}")
    times = np.atleast_1d(finite_array("at", at))
    if times.ndim > 1:
        raise InputError("at must be a list of times")
    study = study.with_changes(timeline={"until": float(until)}) if until else study
    return timeline_of(study, Monitor(threads, progress), tuple(times.tolist()))


def simulate(
    study: Study,
    *,
    until: float | None = None,
    rtol: float = 1e-8,
    progress: Progress | None = None,
) -> Simulation:
    """The orbit from the study's start. `until` may be negative, and defaults as for `timeline`."""
    _check_is_study("simulate", study)
    return one_orbit(study, until, rtol, Monitor(1, progress))


def _check_is_study(function: str, study: object) -> None:
    if not isinstance(study, Study):
        raise InputError(f"{function} takes a Study, such as Study.load(path), not {study!r}")


def diagnose_study(study: Study, monitor: Monitor, found: Timeline | None = None) -> Analysis:
    """Everything but the manifold and the sweep. It keeps the timeline that it is given."""
    return judge(study, found, *evidence_of(study, found, monitor), monitor)


def judge(
    study: Study, found: Timeline | None, problem: Problem, evidence: Evidence, monitor: Monitor
) -> Analysis:
    """The verdict on evidence that is already gathered, and the closer checks of its split."""
    diagnosis = diagnose(evidence, markers_of(study))
    indices = representative_points(evidence, REPRESENTATIVE_POINTS)
    curves, convergence = follow_closely(evidence.spectra, diagnosis.split, indices, monitor)
    cones = None
    # The cone test moves points off their tracks' known places.
    if convergence and (held := diagnosis.properties) and not evidence.domain.tracks:
        cones = cone_test(evidence.spectra, held.split, held.t_s, curves.indices, monitor)
    return Analysis(
        study=study,
        system=problem.system,
        spectra=evidence.spectra,
        diagnosis=diagnosis,
        curves=curves,
        problem=problem,
        convergence=convergence,
        cones=cones,
        timeline=found,
    )


def wants_manifold(diagnosis: Diagnosis) -> bool:
    return diagnosis.two_timescale or diagnosis.evidence.given_split is not None


def with_manifold(analysis: Analysis, monitor: Monitor) -> Analysis:
    diagnosis, problem = analysis.diagnosis, analysis.problem
    if diagnosis.split is None or not wants_manifold(diagnosis):
        return analysis
    manifold, *others = compute_manifolds(
        diagnosis.evidence, diagnosis.split, problem.request, monitor
    )
    return replace(analysis, manifold=manifold, alternatives=tuple(others))


def with_sweep(analysis: Analysis, monitor: Monitor) -> Analysis:
    """Cells that the analysis already has are kept."""
    if analysis.study.sweep:
        for sweep in continued(analysis.sweep or Sweep.planned(analysis.study), monitor):
            analysis = replace(analysis, sweep=sweep)
    return analysis


def continued(sweep: Sweep, monitor: Monitor) -> Iterator[Sweep]:
    """The sweep again after each further cell."""
    return fill(sweep, _verdict_alone, monitor)


def _verdict_alone(study: Study, monitor: Monitor) -> Diagnosis:
    return diagnose(evidence_of(study, None, monitor)[1], markers_of(study))


def representative_points(evidence: Evidence, count: int) -> Integers:
    """A spread of the domain's points, with those that are extreme at T̄ and the first to fail."""
    envelope = evidence.spectra.envelope
    spread = spread_indices(len(evidence.domain.points), count)
    extremes = np.hstack([envelope.low_point[:, -1], envelope.high_point[:, -1]]).ravel()
    failed = [evidence.failures.point] if evidence.failures else []
    return np.unique(np.concatenate([spread, extremes[:count], failed]).astype(np.int64))
