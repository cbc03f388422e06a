"""The ladder of rates at a time, its gaps, and which states the fast modes point at.

Each cluster of rates has its own window, fastest first. What a window sees of the slower modes
proposes the next one. Eigenvalues propose only the first, and decide nothing.
"""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from ftla_core.arrays import Flags, Floats, Integers, eigenvalues_of, finite_rows, freeze
from ftla_core.records import UNSAVED, Shape
from ftla_core.timescales.tangent import Tangent
from ftla_core.timescales.term_shares import TermShares
from ftla_core.timescales.windows import RESOLVED_TIME_CONSTANTS, Windows, measure

WINDOW_TIME_CONSTANTS = 20.0
# A mode needs no longer window than one of this many of its time constants.
ENOUGH_TIME_CONSTANTS = 6.0
LEAST_RATIO = 3.0
# A window that finds a rate this far, by ratio, from the one that proposed it has reached into
# another regime, and says nothing of its own time.
STEADY_RATIO = 3.0
SHORTENING, MAX_ROUNDS = 8.0, 24
# Of the time itself: a shorter window's ends would be lost in rounding.
SHORTEST_WINDOW = 2.0**-46


@dataclass(frozen=True, eq=False)
class Gap:
    stable: int  # fast modes
    unstable: int
    fast_rate: float  # the least size of a fast rate
    slow_rate: float  # the greatest size of a slow one
    ratio: float  # fast_rate / max(slow_rate, 1/span)
    pointer: Annotated[Floats, Shape("n")]  # each state's share in the fast modes
    # None in a results file from before terms.
    shares: Annotated[TermShares | None, UNSAVED] = field(default=None, repr=False)

    @property
    def drivers(self) -> dict[str, float]:
        """Each term's share in the fast rates, greatest first. One that damps is negative."""
        return self.shares.by_name(self.shares.drivers) if self.shares else {}

    @property
    def participation(self) -> dict[str, float]:
        """Each term's share in the fast balance. Those of opposite signs cancel."""
        return self.shares.by_name(self.shares.participation) if self.shares else {}

    @property
    def importance(self) -> dict[str, dict[str, float]]:
        """For each state, the shares of the four terms that move it most in the slow motion."""
        if (shares := self.shares) is None:
            return {}
        leading = map(shares.by_name, shares.importance, shares.important)
        return dict(zip(shares.states, leading, strict=True))


@dataclass(frozen=True, eq=False)
class Moment:
    time: float
    rates: Floats  # (n - totals,), ascending; NaN where they are undefined
    gaps: tuple[Gap, ...]


def moments_at(tangent: Tangent, times: Floats) -> list[Moment]:
    """At times (k,) of the orbit."""
    ladders = _Ladders(tangent, times / tangent.span)
    for _ in range(MAX_ROUNDS):
        if not ladders.climb():
            break
    return ladders.moments(times)


def _power_of_two(lengths: Floats) -> Floats:
    return np.asarray(2.0 ** np.round(np.log2(lengths)).clip(max=0))


class _Ladders:
    """Times and rates are in units of the span."""

    def __init__(self, tangent: Tangent, times: Floats) -> None:
        self._tangent, self._times = tangent, times
        jacobians, shape = tangent.jacobians(times), (len(times), tangent.modes)
        self._rates, self._is_open = np.full(shape, np.nan), np.ones(shape, bool)
        self._active = np.flatnonzero(finite_rows(jacobians) & (tangent.modes > 0))
        self._proposed, self._accepted = np.ones(len(times)), np.zeros(len(times))
        eigenvalues = eigenvalues_of(jacobians[self._active])
        self._proposed[self._active] = np.abs(eigenvalues).max(axis=1, initial=1.0)
        self._lengths = _power_of_two(WINDOW_TIME_CONSTANTS / self._proposed)
        # For each time, the window that saw each gap.
        self._seen: list[dict[tuple[int, int], Windows]] = [{} for _ in times]

    def climb(self) -> bool:
        """Measure each time's next window. False if none was left."""
        if not len(rows := self._active):
            return False
        times, is_open = self._times[rows], self._is_open[rows]
        lengths = np.maximum(self._lengths[rows], _power_of_two(SHORTEST_WINDOW * times + 1e-300))
        found = measure(self._tangent, times, lengths)
        leading = np.where(is_open, np.abs(found.rates), 0).max(axis=1)
        is_first, proposed = self._accepted[rows] == 0, self._proposed[rows]
        holds = leading <= STEADY_RATIO * np.maximum(proposed, RESOLVED_TIME_CONSTANTS)
        holds &= is_first | (STEADY_RATIO * np.maximum(leading, 1) >= proposed)
        self._take(rows[holds], lengths[holds], Windows(*(part[holds] for part in found)))
        again = rows[~holds & is_first]
        self._lengths[again] /= SHORTENING
        goes_on = self._is_open[rows].any(axis=1) & np.where(holds, lengths < 1, is_first)
        self._active = rows[goes_on]
        return True

    def _take(self, rows: Integers, lengths: Floats, found: Windows) -> None:
        was_open, sizes = self._is_open[rows], np.abs(found.rates)
        self._rates[rows] = np.where(was_open, found.rates, self._rates[rows])
        is_open = was_open & (sizes * lengths[:, None] < ENOUGH_TIME_CONSTANTS)
        self._is_open[rows], self._accepted[rows] = is_open, lengths
        self._proposed[rows] = proposed = np.where(is_open, sizes, 1.0).max(axis=1, initial=1.0)
        self._lengths[rows] = _power_of_two(WINDOW_TIME_CONSTANTS / proposed)
        resolved = was_open & (sizes * lengths[:, None] >= RESOLVED_TIME_CONSTANTS)
        for k, row in enumerate(rows.tolist()):
            if counts := _gaps_seen(self._rates[row], resolved[k]):
                own = Windows(*(part[k] for part in found))
                self._seen[row] |= dict.fromkeys(counts, own)

    def moments(self, times: Floats) -> list[Moment]:
        tangent, ladders = self._tangent, np.sort(self._rates, axis=1)
        wide = [
            (row, counts, window, fast, slow, ratio)
            for row, seen in enumerate(self._seen)
            for counts, window in seen.items()
            for fast, slow in [_bounds(ladders[row], *counts)]
            if (ratio := fast / max(slow, tangent.share)) >= LEAST_RATIO
        ]
        gaps: list[list[Gap]] = [[] for _ in times]
        if windows := {id(window): window for _, _, window, *_ in wide}:
            stacked = Windows(*map(np.array, zip(*windows.values(), strict=True)))
            futures = dict(zip(windows, stacked.from_future(), strict=True))
            whole, shares = tangent.whole_jacobians(self._times), tangent.shares_at(self._times)
            for row, counts, window, fast, slow, ratio in wide:
                frames = window.from_past, futures[id(window)]
                if np.isfinite(
                    projector := _projector(whole[row], tangent.basis, *frames, *counts)
                ).all():
                    freeze(pointer := projector.diagonal().copy())
                    figures = fast / tangent.span, slow / tangent.span, ratio
                    gaps[row].append(Gap(*counts, *figures, pointer, shares(row, projector)))
        freeze(ladders := ladders / tangent.span)
        return [
            Moment(time, rates, tuple(sorted(own, key=lambda gap: -gap.fast_rate)))
            for time, rates, own in zip(times.tolist(), ladders, gaps, strict=True)
        ]


def _bounds(ascending: Floats, stable: int, unstable: int) -> tuple[float, float]:
    """The least fast rate, negative if one has the wrong sign, and the greatest slow one."""
    edge = len(ascending) - unstable
    fast = np.concatenate([-ascending[:stable], ascending[edge:]])
    return float(fast.min()), float(np.abs(ascending[stable:edge]).max())


def _gaps_seen(rates: Floats, resolved: Flags) -> list[tuple[int, int]]:
    """The counts of fast modes above each step whose least fast mode this window has resolved.

    A step of less than the least ratio counts, as the slow side's own window may yet widen it.
    """
    order = np.argsort(-np.abs(rates), kind="stable")
    sizes, stable = np.abs(rates[order]), np.cumsum(rates[order] < 0)
    steps = np.flatnonzero(resolved[order[:-1]] & (sizes[:-1] >= LEAST_RATIO**0.5 * sizes[1:]))
    return [(int(stable[k]), int(k + 1 - stable[k])) for k in steps]


def _projector(
    jacobian: Floats, basis: Floats, past: Floats, future: Floats, stable: int, unstable: int
) -> Floats:
    """(n, n): onto the fast subspaces along the slow one.

    The future tells which vectors decay fast, and the past which grow fast. The other frame gives
    the rows that annul the rest. Those become rows of the whole space on multiplying by Df.
    """
    projector, edge = np.zeros_like(jacobian), len(past) - unstable
    for right, left in ((future[:, :stable], past[:, :stable]), (past[:, edge:], future[:, edge:])):
        if not right.size:
            continue
        vectors, rows = basis @ right, (basis @ left).T
        try:
            if len(past) < len(basis):
                extended = np.linalg.solve(rows @ jacobian @ rows.T, rows @ jacobian)
                rows = rows + extended - extended @ basis @ basis.T
            projector += vectors @ np.linalg.solve(rows @ vectors, rows)
        except np.linalg.LinAlgError:
            return np.full_like(jacobian, np.nan)
    return projector
