"""The whole analysis of a study, and its stages."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ftla_core.analysis.cones import Cones, cone_test
from ftla_core.analysis.convergence import Convergence
from ftla_core.analysis.curves import Curves, follow_closely
from ftla_core.analysis.diagnosis import Diagnosis, diagnose
from ftla_core.analysis.evidence import Evidence, gather_evidence
from ftla_core.analysis.properties import Markers
from ftla_core.analysis.spectra import Spectra
from ftla_core.analysis.splitting import SplittingSurvey
from ftla_core.analysis.units import HOPELESS_SPANS, suggested_scale
from ftla_core.arrays import Integers, spread_indices
from ftla_core.errors import InputError
from ftla_core.files.computed_domain import whole_problem
from ftla_core.files.problem import Problem, markers_of
from ftla_core.files.study import Study
from ftla_core.manifold.compute import compute_manifolds
from ftla_core.manifold.manifold import Manifold
from ftla_core.model.system import System
from ftla_core.monitor import Monitor, Progress
from ftla_core.sweep import Sweep, fill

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
    if not isinstance(study, Study):
        raise InputError(f"analyze takes a Study, such as Study.load(path), not {study!r}")
    monitor = Monitor(threads, progress)
    return with_sweep(with_manifold(diagnose_study(study, monitor), monitor), monitor)


def diagnose_study(study: Study, monitor: Monitor) -> Analysis:
    """Everything but the manifold and the sweep."""
    return judge(study, *_final_evidence(study, monitor), monitor)


def _final_evidence(study: Study, monitor: Monitor) -> tuple[Problem, Evidence]:
    problem, evidence = _gathered(study, monitor)
    return _with_chosen_scale(study, evidence, monitor) or (problem, evidence)


def _gathered(study: Study, monitor: Monitor) -> tuple[Problem, Evidence]:
    problem, settings = whole_problem(study, monitor), study.diagnosis
    earliest = settings.t_s or 0, settings.t_c or 0
    return problem, gather_evidence(
        problem.flow,
        problem.domain,
        settings.t_bar,
        earliest,
        settings.samples,
        problem.split,
        monitor,
    )


def _with_chosen_scale(
    study: Study, evidence: Evidence, monitor: Monitor
) -> tuple[Problem, Evidence] | None:
    """The analysis with each state measured by its span, if only unlike units stood in its way.

    A given T̄ asks for the exponents themselves, so it keeps the metric as it is.
    """
    scale = suggested_scale(evidence.domain.points)
    if study.domain.scale or study.diagnosis.t_bar or scale.max() < HOPELESS_SPANS * scale.min():
        return None
    if diagnose(evidence, Markers()).two_timescale:
        return None
    names = evidence.spectra.flow.system.states
    changes = {"scale": dict(zip(names, scale.tolist(), strict=True))}
    problem, scaled = _gathered(study.with_changes(domain=changes), monitor)
    if not diagnose(scaled, Markers()).two_timescale:
        return None
    domain = replace(problem.domain, scale_was_chosen=True)
    return replace(problem, domain=domain), replace(scaled, domain=domain)


def judge(study: Study, problem: Problem, evidence: Evidence, monitor: Monitor) -> Analysis:
    """The verdict on evidence that is already gathered, and the closer checks of its split."""
    diagnosis = diagnose(evidence, markers_of(study))
    indices = representative_points(evidence, REPRESENTATIVE_POINTS)
    curves, convergence = follow_closely(evidence.spectra, diagnosis.split, indices, monitor)
    cones = None
    # The cone test moves points off their tracks' known places.
    if convergence and (found := diagnosis.properties) and not evidence.domain.tracks:
        cones = cone_test(evidence.spectra, found.split, found.t_s, curves.indices, monitor)
    return Analysis(
        study=study,
        system=problem.system,
        spectra=evidence.spectra,
        diagnosis=diagnosis,
        curves=curves,
        problem=problem,
        convergence=convergence,
        cones=cones,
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
    return diagnose(_final_evidence(study, monitor)[1], markers_of(study))


def representative_points(evidence: Evidence, count: int) -> Integers:
    """A spread of the domain's points, with those that are extreme at T̄ and the first to fail."""
    envelope = evidence.spectra.envelope
    spread = spread_indices(len(evidence.domain.points), count)
    extremes = np.hstack([envelope.low_point[:, -1], envelope.high_point[:, -1]]).ravel()
    failed = [evidence.failures.point] if evidence.failures else []
    return np.unique(np.concatenate([spread, extremes[:count], failed]).astype(np.int64))
