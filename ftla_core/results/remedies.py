"""Changes to a study that turn a "no" into two timescales. Each is tried before it is offered."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ftla_core.analysis.diagnosis import Diagnosis, diagnose
from ftla_core.analysis.evidence import gather_evidence
from ftla_core.analysis.findings import NARROW_ANGLE_DEGREES
from ftla_core.analysis.local import Region, best_region, has_local_gap, local_bounds, local_splits
from ftla_core.analysis.properties import Markers
from ftla_core.analysis.stretch import slow_stretches
from ftla_core.analysis.units import are_unlike, suggested_scale
from ftla_core.arrays import Floats
from ftla_core.files.problem import domain_of, thinned
from ftla_core.files.study import Study
from ftla_core.flow.field import Field
from ftla_core.monitor import Monitor
from ftla_core.pipeline import Analysis

STAGE = "Looking for what to try next"
SEARCH_SECONDS = 10.0
TRIAL_POINTS = 400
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
    with contextlib.suppress(TimeoutError):
        if not own.two_timescale or (own.least_angle or 0) < NARROW_ANGLE_DEGREES:
            yield from _scales(analysis, own, monitor)
        if not own.two_timescale and len(analysis.system.states) > 1:
            yield from _slow_stretch(analysis, monitor)
            yield from _smaller_domain(analysis, monitor)
            yield from _given_split(analysis, own)


def _trial(analysis: Analysis, changes: Mapping[str, Any], monitor: Monitor) -> Diagnosis:
    study = analysis.study.with_changes(**changes)
    domain, settings = (
        domain_of(thinned(study.domain, TRIAL_POINTS), analysis.system),
        study.diagnosis,
    )
    flow = Field(analysis.system, domain.scale)
    evidence = gather_evidence(flow, domain, None, (0, 0), settings.samples, None, monitor)
    return diagnose(evidence, Markers())


def _scales(analysis: Analysis, own: Diagnosis, monitor: Monitor) -> Iterator[Remedy]:
    sizes = suggested_scale(analysis.spectra.points)
    if not are_unlike(sizes / analysis.spectra.flow.scale):
        return
    scale = dict(zip(analysis.system.states, sizes.tolist(), strict=True))
    changes = {"diagnosis": AFRESH["diagnosis"], "domain": {"scale": scale}}
    found = _trial(analysis, changes, monitor)
    before = (own.least_angle or 0) * own.two_timescale
    if found.two_timescale and (found.least_angle or 0) > before:
        yield Remedy(
            "With each state measured by its own size, the domain has two timescales, and the "
            f"subspaces stand at least {found.least_angle:.2g}° apart.",
            "Scale the states",
            changes,
        )


def _slow_stretch(analysis: Analysis, monitor: Monitor) -> Iterator[Remedy]:
    stretches = slow_stretches(analysis.spectra.flow, analysis.spectra.points, monitor)
    while (points := monitor.run(STAGE, partial(next, stretches, None))) is not None:
        changes = {**AFRESH, "domain": {"box": None, "sobol": None, "points": points.tolist()}}
        if _trial(analysis, changes, monitor).two_timescale:
            spans = _spans(analysis, points.min(axis=0), points.max(axis=0))
            yield Remedy(
                f"Orbits from this domain settle on a slow stretch with two timescales: {spans}.",
                "Go to the slow stretch",
                changes,
            )
            return


def _smaller_domain(analysis: Analysis, monitor: Monitor) -> Iterator[Remedy]:
    spectra = analysis.spectra
    region = monitor.run(STAGE, lambda: best_region(spectra, local_splits(spectra)))
    if region is None:
        return
    changes = {**AFRESH, "domain": _within(analysis.study, analysis.system.states, region)}
    if (found := _trial(analysis, changes, monitor)).two_timescale and found.split:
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
