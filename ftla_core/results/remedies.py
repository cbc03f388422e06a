"""Changes to a study that turn a "no" into two timescales. Each is tried before it is offered."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ftla_core.analysis.diagnosis import Diagnosis, diagnose
from ftla_core.analysis.evidence import gather_evidence
from ftla_core.analysis.findings import FEW_TIME_CONSTANTS, NARROW_ANGLE_DEGREES
from ftla_core.analysis.local import (
    Region,
    best_region,
    eigenvalue_splits,
    has_local_gap,
    local_bounds,
    local_splits,
)
from ftla_core.analysis.properties import Markers
from ftla_core.analysis.stretch import STRETCH_POINTS, slow_stretches
from ftla_core.analysis.units import are_unlike, suggested_scale
from ftla_core.arrays import Floats, spread_indices
from ftla_core.errors import InputError
from ftla_core.files.computed_domain import whole_problem
from ftla_core.files.draft import listed
from ftla_core.files.level_set import on_level_set
from ftla_core.files.problem import start_of, thinned
from ftla_core.files.study import Study
from ftla_core.monitor import Monitor
from ftla_core.pipeline import Analysis

STAGE = "Looking for what to try next"
SEARCH_SECONDS = 10.0
TRIAL_POINTS, MANIFOLD_TRIAL_POINTS = 400, 81
STARTS = 3
TRIED_SPLITS = 2
MAX_NAMED_STATES = 3
# A new domain starts from automatic settings, as the old ones were chosen for another region.
AFRESH: Mapping[str, Any] = {
    "diagnosis": dict.fromkeys(("t_bar", "split", "t_s", "t_c", "alpha", "beta")),
    "manifold": {"independent": None, "at": None},
}


@dataclass(frozen=True)
class Remedy:
    text: str
    action: str
    changes: Mapping[str, Any]  # for `Study.with_changes`


def remedies_for(analysis: Analysis, monitor: Monitor) -> Iterator[Remedy]:
    """What can be found in a few seconds. Markers that the user misplaced need no remedy."""
    own = diagnose(analysis.diagnosis.evidence, Markers())
    monitor = monitor.limited(SEARCH_SECONDS, STAGE)
    is_plain = own.evidence.domain.tracks is None
    # Orbits that escape cut an automatic T̄ short, and a yes then means little.
    is_cut_short = own.evidence.t_bar_was_chosen and (own.time_constants or 0) < FEW_TIME_CONSTANTS
    with contextlib.suppress(TimeoutError):
        if not own.two_timescale or (own.least_angle or 0) < NARROW_ANGLE_DEGREES:
            yield from _scales(analysis, own, monitor)
        if is_plain and (not own.two_timescale or is_cut_short):
            yield from _slow_stretch(analysis, own, monitor)
            yield from _on_manifold(analysis, own, monitor)
        if not own.two_timescale and len(analysis.system.states) > 1:
            yield from _smaller_domain(analysis, monitor) if is_plain else ()
            yield from _given_split(analysis, own)
        yield from _level_set(analysis, monitor)


def _trial(analysis: Analysis, changes: Mapping[str, Any], monitor: Monitor) -> Diagnosis | None:
    """The verdict after the changes, on fewer points, if it is yes."""
    study = analysis.study.with_changes(**changes)
    most = MANIFOLD_TRIAL_POINTS if study.domain.on_manifold else TRIAL_POINTS
    try:
        problem = whole_problem(
            study.with_changes(domain=dict(thinned(study.domain, most))), monitor
        )
    except InputError:
        return None
    samples = study.diagnosis.samples
    evidence = gather_evidence(
        problem.flow, problem.domain, None, (0, 0), samples, problem.split, monitor
    )
    found = diagnose(evidence, Markers())
    return found if found.two_timescale else None


def _improves(found: Diagnosis | None, own: Diagnosis) -> bool:
    enough = 2 * (own.time_constants or 0) * own.two_timescale
    return found is not None and (found.time_constants or 0) > enough


def _level_set(analysis: Analysis, monitor: Monitor) -> Iterator[Remedy]:
    laws, points = analysis.diagnosis.evidence.laws, analysis.spectra.points
    if not 0 < len(laws) < len(analysis.system.states) - 1:
        return
    work = partial(on_level_set, analysis.study, analysis.system, laws, points)
    if changes := monitor.run(STAGE, work):
        changes["domain"]["on_manifold"] = None
        totals = zip(analysis.diagnosis.conserved, changes["parameters"].values(), strict=True)
        yield Remedy(
            "A conserved total counts as a slow direction, though nothing moves along it. With "
            f"{listed(f'{law} = {total:.4g}' for law, total in totals)}, only true modes remain.",
            "Analyse on this level set",
            {**AFRESH, "manifold": {**AFRESH["manifold"], "exact": None}, **changes},
        )


def _scales(analysis: Analysis, own: Diagnosis, monitor: Monitor) -> Iterator[Remedy]:
    sizes = suggested_scale(analysis.spectra.points)
    if not are_unlike(sizes / analysis.spectra.flow.scale):
        return
    scale = dict(zip(analysis.system.states, sizes.tolist(), strict=True))
    changes = {"diagnosis": AFRESH["diagnosis"], "domain": {"scale": scale}}
    if analysis.study.domain.on_manifold:
        changes["diagnosis"] = {**changes["diagnosis"], "split": analysis.study.diagnosis.split}
    found = _trial(analysis, changes, monitor)
    before = (own.least_angle or 0) * own.two_timescale
    if found and (found.least_angle or 0) > before:
        yield Remedy(
            "With each state measured by its own size, the domain has two timescales, and the "
            f"subspaces stand at least {found.least_angle:.2g}° apart.",
            "Scale the states",
            changes,
        )


def _slow_stretch(analysis: Analysis, own: Diagnosis, monitor: Monitor) -> Iterator[Remedy]:
    study, states, points = analysis.study, analysis.system.states, analysis.spectra.points
    starts = points[spread_indices(len(points), STARTS)]
    if study.initial:
        starts = np.vstack([start_of(study, analysis.system), starts])
    stretches = slow_stretches(analysis.spectra.flow, starts, monitor)
    while stretch := monitor.run(STAGE, partial(next, stretches, None)):
        orbit = [stretch.first, stretch.last, STRETCH_POINTS]
        changes = {
            **AFRESH,
            "initial": dict(zip(states, stretch.start.tolist(), strict=True)),
            "domain": {"box": None, "sobol": None, "points": None, "orbit": orbit},
        }
        if (found := _trial(analysis, changes, monitor)) and _improves(found, own):
            reached = found.evidence.domain.points
            spans = _spans(analysis, reached.min(axis=0), reached.max(axis=0))
            yield Remedy(
                f"An orbit from here settles on a slow stretch with two timescales: {spans}.",
                "Go to the slow stretch",
                changes,
            )
            return


def _on_manifold(analysis: Analysis, own: Diagnosis, monitor: Monitor) -> Iterator[Remedy]:
    spectra = analysis.spectra
    if own.evidence.given_split:
        splits = [own.evidence.given_split]
    else:
        splits = monitor.run(STAGE, lambda: eigenvalue_splits(spectra)[:TRIED_SPLITS])
    for split in splits:
        diagnosis = {**AFRESH["diagnosis"], "split": list(split)}
        changes = {"diagnosis": diagnosis, "domain": {"on_manifold": True}}
        changes |= {} if split == own.split else {"manifold": AFRESH["manifold"]}
        if _improves(_trial(analysis, changes, monitor), own):
            yield Remedy(
                f"On the manifold itself no orbit escapes, and it has two timescales "
                f"({split.describe()}).",
                "Analyse on the manifold",
                changes,
            )
            return


def _smaller_domain(analysis: Analysis, monitor: Monitor) -> Iterator[Remedy]:
    spectra = analysis.spectra
    region = monitor.run(STAGE, lambda: best_region(spectra, local_splits(spectra)))
    if region is None:
        return
    changes = {**AFRESH, "domain": _within(analysis.study, analysis.system.states, region)}
    if (found := _trial(analysis, changes, monitor)) and found.split:
        spans = _spans(analysis, region.low, region.high)
        yield Remedy(
            f"A part of the domain has two timescales ({found.split.describe()}): {spans}.",
            "Shrink the domain",
            changes,
        )


def _within(study: Study, states: tuple[str, ...], region: Region) -> dict[str, Any]:
    if study.domain.points:
        points = np.array([(*row, 0.0)[: len(states)] for row in study.domain.points])
        return {
            "points": points[((points >= region.low) & (points <= region.high)).all(1)].tolist()
        }
    box = dict(study.domain.box or {})
    for name, low, high in zip(states, region.low, region.high, strict=True):
        if isinstance(axis := box.get(name), tuple):
            box[name] = (float(f"{low:.12g}"), float(f"{high:.12g}"), axis[2])
    return {"box": box}


def _given_split(analysis: Analysis, own: Diagnosis) -> Iterator[Remedy]:
    """Not a cure: with a split given, the manifold is computed whatever the verdict."""
    spectra = analysis.spectra
    splits = [own.split] if own.split else local_splits(spectra)
    if splits and not own.evidence.given_split:
        count = int(has_local_gap(spectra, *local_bounds(spectra, splits[0])).sum())
        yield Remedy(
            f"Taken singly, {count:,} of {len(spectra.points):,} points have a gap for "
            f"{splits[0].describe()}. The Map shows where.",
            "Try this split regardless",
            {"diagnosis": {"split": list(splits[0])}},
        )


def _spans(analysis: Analysis, low: Floats, high: Floats) -> str:
    spans = [
        f"{name} from {a:.3g} to {b:.3g}"
        for name, a, b in zip(analysis.system.states, low, high, strict=True)
        if a < b
    ]
    return ", ".join(spans[:MAX_NAMED_STATES]) + ", …" * (len(spans) > MAX_NAMED_STATES)
