"""Finds manifold points from rough guesses: first the ILDM, then ever longer averaging."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ftla_core.arrays import Floats, Integers
from ftla_core.manifold.chart import Chart
from ftla_core.manifold.conditions import Conditions, Reading
from ftla_core.manifold.eigenspaces import local_rates
from ftla_core.manifold.growth import FINAL_ACCURACY, Growth
from ftla_core.manifold.newton import Solution, solve, state_sizes
from ftla_core.manifold.status import PointStatus

FIRST_TIME_CONSTANTS = 2.0
# If the first times give no solution, these multiples of them are tried.
OTHER_FIRST_TIMES = (0.25, 3.0)
FAR_ITERATIONS = 50
FIRST_ACCURACY = 1e-12
# A point that may be off by this share of its size is no point at all.
USELESS_ERROR = 0.1
FREE_TIMES = np.full(2, np.nan)


class Found(NamedTuple):
    """Points in scaled coordinates. Those that failed hold NaN in their dependent states."""

    states: Floats  # (points, n)
    times: Floats  # (points, 2): forward and backward
    error: Floats  # (points, m): of each dependent state
    status: Integers
    limit: Integers  # (points, 2): for a limited point, what stopped each direction

    @property
    def usable(self) -> Integers:
        return np.flatnonzero(np.isin(self.status, (PointStatus.OK, PointStatus.LIMITED)))

    def reject(self, rows: Integers, chart: Chart) -> None:
        """Take back points that lie beyond a fold."""
        self.states[np.ix_(rows, chart.dependent)] = self.times[rows] = self.error[rows] = np.nan
        self.status[rows] = PointStatus.FOLD

    def put(self, rows: Integers, other: Found, other_rows: Integers) -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[rows] = theirs[other_rows]


@dataclass(frozen=True, eq=False)
class Search:
    conditions: Conditions
    typical: Floats  # (n,): the size of each state in the domain
    tolerance: float

    def ftla(self, guesses: Floats, wanted: Floats = FREE_TIMES) -> Found:
        """Points at the times `wanted` (2,); a NaN one is grown until the tolerance is met."""
        local = self._ildm(guesses)
        starts = np.where((local.reading.fault == 0)[:, None], local.states, guesses)
        first, times = self._first_solution(starts, wanted)
        found = self._nothing(guesses, first.reading.fault)
        rows = np.flatnonzero(first.reading.fault == 0)
        first, sizes = _rows_of(first, rows), self._sizes(first.states[rows])
        all_free = np.isnan(wanted).all()
        conditions = self.conditions.loosened_for(self.tolerance) if all_free else self.conditions
        grown = Growth(conditions, first, times[rows], sizes, wanted, self.tolerance).run()

        status = np.where(grown.limit.any(axis=1), PointStatus.LIMITED, PointStatus.OK)
        if all_free:
            useless = ~(grown.error <= USELESS_ERROR * sizes).all(axis=1)
            cause = grown.limit[useless].max(axis=1)
            vague = np.isin(cause, (PointStatus.OK, PointStatus.LIMITED))
            status[useless] = np.where(vague, PointStatus.NO_SOLUTION, cause)
        local_times = self._first_times(grown.states)
        status[~self.conditions.two_timescale_at(grown.states, local_times)] = PointStatus.NO_GAP
        found.status[rows] = status
        error = grown.error + conditions.accuracy.tolerance * sizes
        result = Found(grown.states, grown.times, error, status, grown.limit)
        found.put(rows[result.usable], result, result.usable)
        return found

    def ildm(self, guesses: Floats) -> Found:
        local = self._ildm(guesses)
        found = self._nothing(guesses, local.reading.fault)
        found.states[found.usable] = local.states[found.usable]
        return found

    def _sizes(self, states: Floats) -> Floats:
        return state_sizes(states, self.typical)[:, self.conditions.chart.dependent]

    def _nothing(self, guesses: Floats, status: Integers) -> Found:
        count, dependent = len(guesses), self.conditions.chart.dependent
        states = guesses.copy()
        states[:, dependent] = np.nan
        error = np.full((count, len(dependent)), np.nan)
        limit = np.zeros((count, 2), np.int64)
        return Found(states, np.full((count, 2), np.nan), error, status.copy(), limit)

    def _ildm(self, guesses: Floats) -> Solution:
        return solve(
            lambda states, _: self.conditions.ildm(states),
            guesses,
            self.conditions.chart.dependent,
            self._sizes(guesses),
            lambda moved: FINAL_ACCURACY * np.maximum(moved, 1),
            FAR_ITERATIONS,
        )

    def _first_times(self, states: Floats) -> Floats:
        """(points, 2): two time constants of the least fast mode; less if another is far faster."""
        split = self.conditions.split
        rates = local_rates(self.conditions.flow.evaluate(states)[1], split)
        stable, _, unstable = (rates.real_parts[:, group] for group in split.groups())
        pace = np.repeat(rates.radius[:, None], 2, axis=1)
        for direction, fast in enumerate((unstable, -stable)):
            if fast.size:
                own = np.maximum(fast.min(axis=1), fast.max(axis=1) / 2)
                pace[rates.separated, direction] = own[rates.separated]
        return FIRST_TIME_CONSTANTS / np.where(pace > 0, pace, np.inf)

    def _first_solution(self, starts: Floats, wanted: Floats) -> tuple[Solution, Floats]:
        def attempt(states: Floats, times: Floats) -> Solution:
            return solve(
                lambda trial, some: self.conditions.lyapunov(trial, times[some]),
                states,
                self.conditions.chart.dependent,
                self._sizes(states),
                lambda moved: np.clip(1e-6 * moved, FIRST_ACCURACY, 1e-6),
                FAR_ITERATIONS // 2,
            )

        natural = self._first_times(starts)
        times = np.fmin(natural, wanted)
        first = attempt(starts, times)
        for factor in OTHER_FIRST_TIMES:
            rows = np.flatnonzero(first.reading.fault)
            other_times = np.fmin(factor * natural[rows], wanted)
            other = attempt(starts[rows], other_times)
            solved = other.reading.fault == 0
            times[rows[solved]] = other_times[solved]
            for mine, theirs in zip(_arrays(first), _arrays(other), strict=True):
                mine[rows[solved]] = theirs[solved]
        return first, times


def _arrays(solution: Solution) -> tuple[Any, ...]:
    return (solution.states, solution.secant, solution.uncertainty, *solution.reading)


def _rows_of(solution: Solution, rows: Integers) -> Solution:
    reading = Reading(*(array[rows] for array in _arrays(solution)[3:]))
    return Solution(
        solution.states[rows], solution.secant[rows], reading, solution.uncertainty[rows]
    )
