"""From an orbit to a smaller model: the search, the equations, and their measured error.

This module loads SymPy.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ftla_core.arrays import Floats, finite_rows
from ftla_core.errors import InputError
from ftla_core.execution import ExecutionContext
from ftla_core.integrate import (
    OrbitStatus,
    Simulation,
    VectorField,
    accurate_orbit,
    ensure_kernels,
    warm_balanced,
)
from ftla_core.model import System
from ftla_core.reduction.elimination import TIGHT_STEPS, TIGHTENING, Bench, Elimination, Trial
from ftla_core.reduction.outcome import Candidates, Outcome
from ftla_core.reduction.search import STAGE as SEARCHING
from ftla_core.reduction.search import Search
from ftla_core.reduction.smaller_model import SmallerModel
from ftla_core.reduction.validity import check_validity
from ftla_core.reduction.writing import compose
from ftla_core.reduction.yardstick import Yardstick, sample_times
from ftla_core.timescales import SIMULATING, Timeline, period_of

WRITING = "Writing the equations"
# With up to this many fast states, several models that hold are written, and the plainest taken.
MOST_COMPARED_FAST = 3
# A closed form that is outside the tolerance must agree with the search to this share of the error.
AGREEMENT = 0.05
SWING_SHARE = 0.01  # of its peak: a state that swings less has no amplitude


class Request(NamedTuple):
    tolerance: float
    kept: Sequence[int]
    order: int | None = None
    fast: Sequence[int] = ()


class _Written(NamedTuple):
    trial: Trial
    model: SmallerModel
    states: Floats
    error: float
    rank: int = 0  # among the models of its order


def find_smaller_model(
    system: System,
    timeline: Timeline,
    request: Request,
    context: ExecutionContext,
    known: Candidates | None = None,
) -> Outcome:
    """`known` spares the search. Raises `InputError` if what is asked for has no sound model."""
    ensure_kernels(context, warm_balanced)
    search: Search | None = None
    own = context.apart(
        progress=lambda stage, _: context.report(stage, search.fraction if search else 0)
    )
    bench = own.run(SIMULATING, lambda: _bench(system, timeline, request, own))
    if request.order and request.order > bench.order:
        raise InputError(f"reduction.order: the model needs only {bench.order} equations as it is")
    search = Search(bench, _speeds(timeline), request.tolerance, own)
    named = search.with_fast(list(request.fast)) if request.fast else None
    if known and _fits(known, bench) and (not request.order or request.order in known.orders):
        candidates = known
    else:
        candidates = _candidates(bench, search, request.order or bench.order, own)
    if named:
        chosen = own.run(WRITING, lambda: _plainest(bench, named, request, own))
    else:
        chosen, candidates = own.run(WRITING, lambda: _fewest(bench, candidates, request, own))
    if not np.isfinite(chosen.error):
        raise InputError("reduction: the smaller model's equations cannot be followed to the end")
    full, fast = bench.yardstick, chosen.trial.elimination.fast
    period_error, amplitude_error = _oscillation_errors(system, full, chosen.states)
    return Outcome(
        model=chosen.model,
        until=timeline.until,
        tolerance=request.tolerance,
        is_kept=full.is_kept.astype(np.int64),
        is_fast=np.isin(np.arange(len(system.states)), fast).astype(np.int64),
        errors=full.errors(chosen.states),
        period_error=period_error,
        amplitude_error=amplitude_error,
        candidates=candidates,
        times=full.times,
        full_orbit=full.states,
        orbit=chosen.states,
        validity=check_validity(bench, chosen.model, request.tolerance, context) if fast else None,
    )


def _candidates(bench: Bench, search: Search, order: int, context: ExecutionContext) -> Candidates:
    trials = []
    for best in search.run(bench.order - order):
        level = len(best.elimination.fast)
        trials += search.alternatives(level) if level <= MOST_COMPARED_FAST else [best]
    trials = [each._replace(elimination=bench.plainest_twin(each.elimination)) for each in trials]
    is_open = level + 1 == bench.order or search.was_cut_short
    return Candidates(
        orders=np.array([bench.order - len(trial.elimination.fast) for trial in trials]),
        errors=np.array(list(context.map(SEARCHING, bench.close_error, trials))),
        directions=np.array([trial.elimination.codes(bench.field.dimension) for trial in trials]),
        obstacle="" if is_open else search.obstacle(level + 1),
    )


def _fits(known: Candidates, bench: Bench) -> bool:
    """They may come from a file, which another release or another hand has written."""
    terms, n = bench.stoichiometry.matrix.cols, bench.field.dimension
    is_own = (known.directions > 0) & (known.directions <= n)
    return bool(
        known.directions.max() <= n + terms
        and known.directions[is_own].max(initial=0) <= bench.count
        and (known.orders == bench.order - np.count_nonzero(known.directions, axis=1)).all()
        and all(bench.matrix(Elimination.of_codes(row)) is not None for row in known.directions)
    )


def _fewest(
    bench: Bench, found: Candidates, request: Request, context: ExecutionContext
) -> tuple[_Written, Candidates]:
    """The model to hand over, and the candidates with its measured error first in its order."""
    if request.order and request.order not in found.orders:
        raise InputError(f"reduction.order: no sound model has so few equations. {found.obstacle}")
    holding = sorted({*found.orders[found.errors <= request.tolerance].tolist(), bench.order})
    errors, directions = found.errors.copy(), found.directions.copy()
    for order in [request.order] if request.order else holding:
        rows = np.flatnonzero(found.orders == order)
        trials = [bench.trial(Elimination.of_codes(directions[row])) for row in rows]
        chosen = _plainest(bench, trials, request, context)
        first, place = rows[0], rows[chosen.rank]
        errors[place], directions[place] = errors[first], directions[first]
        errors[first] = chosen.error
        directions[first] = chosen.trial.elimination.codes(bench.field.dimension)
        if chosen.error <= request.tolerance:
            break
    return chosen, replace(found, errors=errors, directions=directions)


def _bench(
    system: System, timeline: Timeline, request: Request, context: ExecutionContext
) -> Bench:
    """The timeline's own orbit is too rough to measure against."""
    field = VectorField(system)
    orbit = accurate_orbit(field, timeline.orbit[0], timeline.until, context)
    if orbit.ending:
        raise InputError(
            f"timeline.until: at t = {orbit.times[-1]:.4g} the orbit {orbit.fate}. "
            "Give an earlier end"
        )
    times, is_kept = sample_times(orbit), np.isin(np.arange(field.dimension), request.kept)
    yardstick = Yardstick.of(times, orbit.at(times), is_kept)
    bench = Bench(field, orbit, yardstick, request.tolerance, context)
    if not bench.order:
        raise InputError("no state of this model changes, so there is nothing to reduce")
    if bench.whole.error > request.tolerance / 2:
        states = bench.orbit(Elimination(), np.zeros((field.dimension, 0)), np.inf).states
        strays = (np.abs(states - yardstick.states) / yardstick.peaks)[:, is_kept].max(axis=1)
        end = times[np.argmin((strays <= request.tolerance / 2) | (times == 0))]
        raise InputError(
            f"timeline.until: beyond t = {end:.3g} the orbit is too sensitive, or has too many "
            "turns or jumps, to try smaller models on it. Give an earlier end"
        )
    return bench


def _speeds(timeline: Timeline) -> Floats:
    """(n,): each state's pointer times the logarithm of the fast rate, summed over the moments."""
    speeds = np.zeros(len(timeline.states))
    for moment in timeline.moments:
        each = [g.pointer.clip(0, 1) * np.log1p(g.fast_rate * timeline.until) for g in moment.gaps]
        speeds += np.max(each, axis=0) if each else 0.0
    return speeds


def _plainest(
    bench: Bench, trials: list[Trial], request: Request, context: ExecutionContext
) -> _Written:
    """Of models with one order, best first. Michaelis and Menten's law beats a square root."""
    is_compared = len(trials[0].elimination.fast) <= MOST_COMPARED_FAST
    written = [
        _written(bench, trial, request, context)._replace(rank=rank)
        for rank, trial in enumerate(trials)
        if not rank or (is_compared and trial.error <= request.tolerance)
    ]

    def awkwardness(each: _Written) -> tuple[bool, int, int, int]:
        roots = each.model.source.count("sqrt(")
        pools = len(set(each.model.variables) - set(each.model.outputs))
        return each.error > request.tolerance, len(each.model.unknowns), roots, pools

    return min(written, key=awkwardness)


def _written(bench: Bench, trial: Trial, request: Request, context: ExecutionContext) -> _Written:
    """A closed form is dropped if it fails somewhere, as by 0/0 at the start."""
    matrix, full = bench.matrix(trial.elimination), bench.yardstick
    assert matrix is not None
    point = bench.orbit(trial.elimination, matrix, np.inf).states[len(full.times) // 2]
    accuracy, steps = TIGHTENING * bench.solver.tolerance, TIGHT_STEPS * bench.step_limit
    for solves in (True, False):
        context.raise_if_stopped()
        model = compose(bench, trial.elimination, point, solves)
        states = model.orbit(full.times, accuracy, steps, context).states
        error = full.error(states) if finite_rows(states).all() else np.inf
        if error <= max(request.tolerance, (1 + AGREEMENT) * trial.error):
            break
    return _Written(trial, model, states, error)


def _oscillation_errors(
    system: System, full: Yardstick, states: Floats
) -> tuple[float | None, float | None]:
    """Of the period and the amplitude. A model that has come to rest has an infinite period."""
    orbits = full.states, states
    own, other = (
        period_of(Simulation(system.states, full.times, x, OrbitStatus.OK)) for x in orbits
    )
    wide, swing = (np.ptp(x[full.times >= full.times[-1] / 2], axis=0) for x in orbits)
    swings = full.is_kept & (wide > SWING_SHARE * full.peaks)
    if own == np.inf or not swings.any():
        return None, None
    return abs(other / own - 1), float(np.abs(swing[swings] / wide[swings] - 1).max())
