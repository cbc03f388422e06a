"""Opens a file of any kind. Results are not integrated again, and every array is checked."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType

import numpy as np

from ftla_core.diagnosis.cones import Cones
from ftla_core.diagnosis.evidence import Evidence, failures_of
from ftla_core.diagnosis.properties import FEW_TIME_CONSTANTS
from ftla_core.diagnosis.verdict import diagnose
from ftla_core.domain.points import Domain
from ftla_core.errors import blamed_on
from ftla_core.formats.hdf5 import Damaged, is_hdf5, read_arrays
from ftla_core.formats.importers.reading import read_model
from ftla_core.formats.text import is_model
from ftla_core.integrate.reference import Tracks
from ftla_core.integrate.status import OrbitStatus
from ftla_core.integrate.tangent.checked import TOLERANCES
from ftla_core.lyapunov.continuity import Continuity
from ftla_core.lyapunov.convergence import SUBSPACE_NAMES, Convergence
from ftla_core.lyapunov.curves import Curves
from ftla_core.lyapunov.envelope import Envelope
from ftla_core.lyapunov.spectra import Spectra
from ftla_core.lyapunov.spectra_block import Summary
from ftla_core.lyapunov.split import Split
from ftla_core.lyapunov.splitting import SplittingSurvey
from ftla_core.manifold.chart import Chart
from ftla_core.manifold.result import Invariance, Manifold, NormalAngles
from ftla_core.storage.group import Group
from ftla_core.storage.timeline_arrays import read_timeline
from ftla_core.storage.writing import RESULTS_FORMAT
from ftla_core.study.problem import Problem, markers_of, problem_of
from ftla_core.study.study import Study
from ftla_core.workflow.analysis import Analysis
from ftla_core.workflow.results import Results
from ftla_core.workflow.suggestions import Remedy
from ftla_core.workflow.sweep import FIGURES, Cell, Sweep


def load(
    path: Path, notify: Callable[[Sequence[str]], object] = lambda _: None
) -> tuple[Study, Results | None]:
    """The study of any kind of file, and the results if it holds any.

    `notify` is given what the user should know about how another program's file was read.
    """
    if is_model(path):
        model = read_model(path)
        notify(model.notices)
        return model.study, None
    if not is_hdf5(path):
        return Study.load(path), None
    with blamed_on(path):
        root = Group(read_arrays(path, RESULTS_FORMAT))
        study = Study.from_toml(root.words("study"))
        if "states" not in root:
            return study, None
        earlier = "analysed_study" in root
        return study, _results(
            root, Study.from_toml(root.words("analysed_study")) if earlier else study
        )


def _results(root: Group, study: Study) -> Results:
    problem = problem_of(study)
    if root.words("states", "n") != problem.system.states:
        raise Damaged("its states are not those of its equations")
    states = problem.system.states
    timeline = read_timeline(root.group("timeline"), states) if "timeline" in root else None
    problem = replace(problem, domain=_domain(root, study, problem.domain))
    if timeline and "phase" in root:
        phase = timeline.phases[root.counts("phase", below=len(timeline.phases))]
        domain = replace(problem.domain, fast_states=phase.single_states)
        problem = replace(problem, domain=domain, phase=phase)
    count = len(problem.domain.points)
    root.sizes["times"] = study.diagnosis.samples
    spectra = _spectra(root.group("spectra"), problem)
    figures = root.group("evidence")
    surveys = {s.split: s for s in map(_survey, root.numbered("splittings"))}
    if problem.split and problem.split not in surveys:
        raise Damaged("the splitting that its study asks for is missing")
    evidence = Evidence(
        domain=problem.domain,
        spectra=spectra,
        noise=figures.floats("noise"),
        failures=failures_of(spectra),
        surveys=surveys,
        divergence_error=figures.floats("divergence_error"),
        greatest_growth=figures.floats("greatest_growth"),
        given_split=problem.split,
        t_bar_was_chosen=study.diagnosis.t_bar is None,
        laws=figures.floats("laws", "laws", "n")
        if "laws" in figures
        else np.empty((0, root.sizes["n"])),
    )
    curves = _curves(root.group("curves"))
    # The curves and the manifold belong to the saved split, however splits are ranked by now.
    saved = root.counts("diagnosis/split", 3).tolist() if "diagnosis/split" in root else None
    analysis = Analysis(
        study=study,
        system=problem.system,
        spectra=spectra,
        diagnosis=diagnose(evidence, markers_of(study), saved and Split(*saved)),
        curves=curves,
        problem=problem,
        convergence=_convergence(root.group("convergence"), curves, spectra),
        cones=_cones(root.group("cones")) if "cones" in root else None,
        manifold=_manifold(root.group("manifold"), states) if "manifold" in root else None,
        alternatives=tuple(_manifold(group, states) for group in root.numbered("alternatives")),
        sweep=_sweep(root.group("sweep"), study) if "sweep" in root else None,
        timeline=timeline,
    )
    pictures = root.group("pictures")
    return Results(
        analysis=analysis,
        drawn=pictures.counts("drawn", "drawn", below=count),
        exponents=pictures.floats("exponents", 2, "drawn", "times", "n"),
        orbits=pictures.optional("orbits", "orbits", "samples", 2),
        seconds=pictures.floats("seconds"),
        remedies=_remedies(root.words("remedies")),
    )


def _domain(root: Group, study: Study, given: Domain) -> Domain:
    if (scale := root.optional("chosen_scale", "n")) is not None:
        given = replace(given, scale=scale, scale_was_chosen=True)
    is_start_alone = study.domain.is_phase and "tracks" not in root
    if is_start_alone or not (study.domain.is_on_orbit or study.domain.on_manifold):
        root.sizes["points"] = len(given.points)
        points = root.floats("spectra/points", "points", "n")
        return replace(given, points=points, escapes="escapes" in root)
    points = root.floats("spectra/points", "points", "n")
    knots = root.floats("tracks/knots", "knots", root.sizes["n"] + 1)
    spans = root.counts("tracks/spans", "points", 2, below=len(knots) + 1)
    tracks = Tracks(points / given.scale, knots, spans, root.floats("tracks/origins", "points"))
    left_out = root.counts("left_out") if "left_out" in root else 0
    return Domain(
        points,
        given.scale,
        None,
        None,
        tracks,
        study.domain.is_on_orbit,
        left_out,
        scale is not None,
    )


def _spectra(group: Group, problem: Problem) -> Spectra:
    forward, backward = (group.floats(name, "points", "n") for name in ("forward", "backward"))
    summary = Summary(
        status=group.counts("status", 2, "points", below=len(OrbitStatus)),
        reach=group.floats("reach", 2, "points"),
        rungs=group.counts("rungs", 2, "points", below=len(TOLERANCES)),
        final=np.stack([forward, -backward]),
        step_error=group.floats("step_error", 2, "points"),
        mean_divergence=group.floats("mean_divergence", 2, "points"),
    )
    return Spectra(
        points=group.floats("points", "points", "n"),
        times=group.floats("times", "times"),
        flow=problem.flow,
        summary=summary,
        envelope=_envelope(group.group("envelope")),
        extent=group.floats("extent", 2, "n"),
        kept_exponents=group.optional("exponents", 2, "points", "times", "n"),
        kept_vectors=None,
    )


def _envelope(group: Group) -> Envelope:
    shape, count = (2, "times", "n"), group.sizes["points"]
    return Envelope(
        low=group.floats("low", *shape),
        high=group.floats("high", *shape),
        low_point=group.counts("low_point", *shape, below=count),
        high_point=group.counts("high_point", *shape, below=count),
    )


def _survey(group: Group) -> SplittingSurvey:
    split, turns = Split(*group.counts("split", 3).tolist()), group.group("continuity")
    if sum(split) != group.sizes["n"] or split.center in (0, sum(split)):
        raise Damaged("a split does not fit the states")
    return SplittingSurvey(
        split=split,
        bases=group.floats("bases", "points", "n", "n"),
        angles=group.floats("angles", "points", 3),
        envelope=_envelope(group.group("envelope")),
        degenerate=group.counts("degenerate", "degenerate", below=group.sizes["points"]),
        continuity=Continuity(
            turns.floats("turns", "points"),
            turns.optional("jump", "n"),
            turns.optional("hole", "n"),
        ),
        shares=group.floats("shares", "n", 3),
    )


def _curves(group: Group) -> Curves:
    shape = "followed", "times", "n"
    return Curves(
        indices=group.counts("indices", "followed", below=group.sizes["points"]),
        eigenvalues=group.floats("eigenvalues", "followed", "n"),
        qr_forward=group.floats("qr_forward", *shape),
        qr_backward=group.floats("qr_backward", *shape),
        subspace_forward=group.optional("subspace_forward", *shape),
        subspace_backward=group.optional("subspace_backward", *shape),
    )


def _convergence(group: Group, curves: Curves, spectra: Spectra) -> Convergence | None:
    shape = len(curves.indices), len(spectra.times) - 1
    distances = {name: group.floats(name, *shape) for name in SUBSPACE_NAMES if name in group}
    if not distances:
        return None
    return Convergence(curves.indices, spectra.times[:-1], MappingProxyType(distances))


def _cones(group: Group) -> Cones:
    return Cones(
        angle=group.optional("angle"),
        start=group.floats("start"),
        t_s=group.floats("t_s"),
        checked=group.counts("checked"),
        skipped=group.counts("skipped"),
    )


def _manifold(group: Group, states: tuple[str, ...]) -> Manifold:
    independent, points = (
        group.words("independent", "independent"),
        group.floats("points", "rows", "n"),
    )
    shape = group.counts("grid_shape", "independent") if "grid_shape" in group else None
    if not set(independent) < set(states) or (shape is not None and shape.prod() != len(points)):
        raise Damaged("a manifold does not fit the states or its grid")
    angles = group.group("normal_angles")
    return Manifold(
        label=group.words("label"),
        kind=group.words("kind"),
        method=group.words("method"),
        independent=independent,
        suggested_independent=group.words("suggested_independent", "independent"),
        points=points,
        t_forward=group.floats("t_forward", "rows"),
        t_backward=group.floats("t_backward", "rows"),
        error=group.floats("error", "rows"),
        status=group.words("status", "rows"),
        reasons=group.words("reasons", "rows"),
        notes=group.words("notes", "notes"),
        exact_error=group.optional("exact_error", "rows"),
        normal_angles=NormalAngles(
            times=angles.floats("times", "times"),
            degrees=angles.floats("degrees", 2, "some", "times"),
        )
        if "times" in angles
        else None,
        invariance=_invariance(group.group("invariance"), len(states) - len(independent)),
        grid_shape=None if shape is None else tuple(shape.tolist()),
        joins=group.counts("joins", "joins", 2, below=len(points)),
        chart=Chart.over(np.array([states.index(name) for name in independent]), len(states)),
    )


def _invariance(group: Group, dependent: int) -> Invariance | None:
    if "times" not in group:
        return None
    return Invariance(
        times=tuple(group.floats("times", 2).tolist()),
        backward=group.floats("backward", "rows", dependent),
        forward=group.floats("forward", "rows", dependent),
        paths=group.floats("paths", 2, "rows", "samples", "n"),
        estimates=group.floats("estimates", 2, "rows", "n"),
    )


def _sweep(group: Group, study: Study) -> Sweep:
    planned, reasons = Sweep.planned(study), group.words("reason", "cells")
    if group.words("parameters", "swept") != planned.parameters or len(reasons) > planned.size:
        raise Damaged("its sweep is not that of its study")
    values = tuple(group.floats(f"values/{k}", count) for k, count in enumerate(planned.shape))
    points = group.floats("points", "cells", "swept").tolist()
    holds, judged = (
        group.counts(name, "cells", below=2) for name in ("two_timescale", "has_verdict")
    )
    splits = group.counts("split", "cells", 3).tolist()
    figures = {name: group.floats(name, "cells").tolist() for name in FIGURES}
    is_unresolved = np.array(figures["time_constants"]) < FEW_TIME_CONSTANTS
    strengths = np.where(holds, np.where(is_unresolved, "weak", ""), "none").tolist()
    strengths = group.words("strength", "cells") if "strength" in group else strengths
    cells = (
        Cell(
            values=tuple(points[k]),
            reason=reason,
            two_timescale=bool(holds[k]),
            strength=strengths[k],
            has_verdict=bool(judged[k]),
            split=Split(*splits[k]) if any(splits[k]) else None,
            **{name: None if np.isnan(each[k]) else each[k] for name, each in figures.items()},
        )
        for k, reason in enumerate(reasons)
    )
    return replace(planned, values=values, cells=tuple(cells))


def _remedies(text: str) -> tuple[Remedy, ...]:
    try:
        return tuple(
            Remedy(str(each["text"]), str(each["action"]), dict(each["changes"]))
            for each in json.loads(text)
        )
    except (ValueError, TypeError, KeyError, RecursionError):
        raise Damaged("remedies cannot be read") from None
