"""The manifold of a diagnosed domain: which points are sought, and the result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ftla_core.analysis.evidence import Evidence
from ftla_core.analysis.split import DIRECTION_NAMES, Split
from ftla_core.arrays import Floats, Integers, freeze, spread_indices
from ftla_core.errors import InputError
from ftla_core.flow.lanes import WIDTH
from ftla_core.manifold.chart import (
    MAX_DEFAULT_POINTS,
    Chart,
    choose_independent,
    default_targets,
    grid_shape_of,
    nearest,
)
from ftla_core.manifold.conditions import Conditions
from ftla_core.manifold.search import Found, Search
from ftla_core.manifold.status import PointStatus
from ftla_core.monitor import Monitor

DEFAULT_TOLERANCE = 1e-8
MAX_POINTS_PER_TASK = 256
SPARE_SEEDS = 4


@dataclass(frozen=True)
class Request:
    """What is wanted. None leaves a setting to the program."""

    kind: str = "center"
    method: str = "ftla"
    independent: Sequence[str] | None = None
    at: Sequence[Sequence[float]] | None = None
    t_forward: float | None = None
    t_backward: float | None = None
    tolerance: float = DEFAULT_TOLERANCE


@dataclass(frozen=True, eq=False, kw_only=True)
class Manifold:
    """Points of a manifold, in the user's units. A failed point's dependent states are NaN."""

    kind: str
    method: str
    independent: tuple[str, ...]
    points: Floats  # (points, states)
    t_forward: Floats  # (points,); 0 where the point needs no vectors of that direction
    t_backward: Floats
    error: Floats  # (points,): the estimated Euclidean distance to the invariant manifold
    status: tuple[str, ...]  # "ok", "limited", or the cause of failure
    reasons: tuple[str, ...]  # for each point that is not ok, why; otherwise empty
    notes: tuple[str, ...]
    grid_shape: tuple[int, ...] | None  # when the points form a grid, the last state fastest
    chart: Chart = field(repr=False)


def condition_counts(kind: str, split: Split) -> tuple[int, int]:
    """How many forward and backward vectors f must be orthogonal to."""
    counts = split.unstable * (kind != "center-unstable"), split.stable * (kind != "center-stable")
    if not any(counts):
        raise InputError(
            f"manifold.kind: with {split.describe()}, the {kind} manifold is the whole space. "
            'Use "center"'
        )
    return counts


def check_dimension(request: Request, split: Split) -> None:
    dimension = sum(split) - sum(condition_counts(request.kind, split))
    because = f"with {split.describe()}, the {request.kind} manifold has dimension {dimension}"
    if request.independent is not None and len(request.independent) != dimension:
        given = len(request.independent)
        raise InputError(f"manifold.independent: it names {given} of the states, but {because}")
    if request.at is not None and len(request.at[0]) != dimension:
        raise InputError(f"manifold.at: each row has {len(request.at[0])} values, but {because}")


def compute_manifold(
    evidence: Evidence, split: Split, request: Request, monitor: Monitor
) -> Manifold:
    check_dimension(request, split)
    flow, domain = evidence.spectra.flow, evidence.domain
    chart = monitor.run("Manifold", lambda: _chart_for(evidence, split, request))
    if request.at is None:
        targets, shape, thinned = default_targets(domain, chart)
    else:
        targets, thinned = np.array(request.at, dtype=float), False
        shape = grid_shape_of(targets)
    seeds = domain.points / flow.scale
    conditions = Conditions(flow, split, condition_counts(request.kind, split), chart, monitor)
    search = Search(conditions, np.abs(seeds).max(axis=0), request.tolerance)
    found = _locate(search, seeds, targets / flow.scale[chart.independent], request)

    points = found.states * flow.scale
    points[:, chart.independent] = targets
    given = np.array([request.t_forward or 0, request.t_backward or 0], dtype=float)
    times = np.where(np.array(conditions.counts) > 0, found.times, given).T.copy()
    error = np.linalg.norm(found.error * flow.scale[chart.dependent], axis=1)
    freeze(points, times, error)
    names = tuple(flow.system.states[k] for k in chart.independent)
    notes = [f"The independent states were chosen as {', '.join(names)}."] * (
        not request.independent
    )
    notes += [f"The grid was thinned to at most {MAX_DEFAULT_POINTS:,} points."] * thinned
    return Manifold(
        kind=request.kind,
        method=request.method,
        independent=names,
        points=points,
        t_forward=times[0],
        t_backward=times[1],
        error=error,
        status=tuple(PointStatus(code).word for code in found.status),
        reasons=tuple(map(_reason, found.status.tolist(), found.limit.tolist())),
        notes=tuple(notes),
        grid_shape=shape,
        chart=chart,
    )


def _chart_for(evidence: Evidence, split: Split, request: Request) -> Chart:
    states = evidence.spectra.flow.system.states
    if request.independent is not None:
        return Chart.over(np.array([states.index(s) for s in request.independent]), len(states))
    forward, backward = condition_counts(request.kind, split)
    tangent = np.arange(backward, len(states) - forward)
    return Chart.over(choose_independent(evidence, split, tangent), len(states))


def _locate(search: Search, seeds: Floats, targets: Floats, request: Request) -> Found:
    """The best points; or those of the wanted method or times, measured against the best."""
    best = _from_any_seed(search, search.ftla, seeds, targets)
    wanted = np.array([request.t_forward or np.nan, request.t_backward or np.nan])
    wanted[np.array(search.conditions.counts) == 0] = np.nan
    if request.method == "ftla" and np.isnan(wanted).all():
        return best
    method = search.ildm if request.method == "ildm" else lambda guess: search.ftla(guess, wanted)
    found = _from_any_seed(search, method, seeds, targets)
    offset = (found.states - best.states)[:, search.conditions.chart.dependent]
    return found._replace(error=np.abs(offset) + best.error)


def _from_any_seed(
    search: Search, method: Callable[[Floats], Found], seeds: Floats, targets: Floats
) -> Found:
    """Start from the nearest seed. Points that fail try solved neighbours, then other seeds.

    A point that succeeds at once therefore does not depend on the other targets.
    """
    chart, monitor = search.conditions.chart, search.conditions.monitor

    def attempt(guesses: Floats, rows: Integers) -> Found:
        guesses[:, chart.independent] = targets[rows]
        size = min(MAX_POINTS_PER_TASK, WIDTH * -(-len(rows) // (monitor.threads * WIDTH)))
        tasks = [guesses[start : start + size] for start in range(0, len(rows), size)]
        parts = zip(*monitor.map("Manifold", method, tasks), strict=True)
        return Found._make(np.concatenate(arrays) for arrays in parts)

    def retry(candidates: Floats) -> bool:
        failed = np.setdiff1d(everything, found.usable)
        if not len(failed) or not len(candidates):
            return False
        again = attempt(candidates[nearest(candidates, targets[failed], chart)], failed)
        found.put(failed[again.usable], again, again.usable)
        return bool(len(again.usable))

    everything = np.arange(len(targets))
    found = attempt(seeds[nearest(seeds, targets, chart)], everything)
    for spare in [None, *spread_indices(len(seeds), SPARE_SEEDS)]:
        if spare is None or retry(seeds[[spare]]):
            while retry(found.states[found.usable]):
                pass
    return found


def _reason(status: int, limits: list[int]) -> str:
    if status == PointStatus.OK:
        return ""
    if status != PointStatus.LIMITED:
        return PointStatus(status).meaning
    stopped = zip(DIRECTION_NAMES, map(PointStatus, limits), strict=True)
    return "; ".join(
        f"{name}, {'' if cause is PointStatus.LIMITED else 'at longer times '}{cause.meaning}"
        for name, cause in stopped
        if cause
    )
