"""Transition matrices along a known orbit, at a cost that does not grow with the fastest rate.

A step is Φ(b, a) ≈ exp(h/2 Df(b)) exp(h/2 Df(a)), with h = b - a. That is exact for a constant
Jacobian, so only its change limits h: a step is halved until its halves give the same matrix.
Modes that decay by more than 1e-16 in a step underflow, which leaves the others as they are.
"""

from collections.abc import Callable

import numpy as np

from ftla_core.arrays import Floats, finite_rows
from ftla_core.execution import ExecutionContext

TAYLOR_NORM, TAYLOR_DEGREE = 0.125, 7  # which leaves 1e-11 of the exponent
MAX_SQUARINGS = 200
# No step passes over more of the orbit's knots than this, so that no brief event is missed.
MOST_KNOTS = 16
MAX_HALVINGS = 40
MILD = 2.0  # a step is not stiff if |Df| times its length is below this
# Where in a step the Jacobian is also looked at, as a periodic one can be alike at even times.
ODD_SHARES = (0.2360680, 0.6931472)
BATCH_NUMBERS = 60_000
BATCH_OPERATIONS = 20_000_000  # steps × n³, so that a stop is seen in time
KEPT_NUMBERS = 8_000_000
# A step that magnifies more than this is no use to any product, however accurate.
GREATEST_GROWTH = 1e30


def row_sum_norms(matrices: Floats) -> Floats:
    return np.asarray(np.abs(matrices).sum(axis=2).max(axis=1, initial=0.0))


def exponentials_less_identity(matrices: Floats) -> Floats:
    """exp(A) - I for a stack (k, n, n), by scaling and squaring; NaN where A is not finite.

    Squaring exp(A) itself, as SciPy does, would lose a slow rate in the rounding of I.
    """
    norms = np.nan_to_num(row_sum_norms(matrices), posinf=0.0)
    squarings = np.frexp(norms / TAYLOR_NORM)[1].clip(0, MAX_SQUARINGS)
    order = np.argsort(-squarings, kind="stable")
    small = np.ldexp(matrices[order], -squarings[order, None, None])
    less = small / TAYLOR_DEGREE
    for degree in range(TAYLOR_DEGREE - 1, 0, -1):
        less = small @ less
        less += small
        less /= degree
    for done in range(squarings.max(initial=0)):
        some = less[: np.count_nonzero(squarings > done)]
        square = some @ some
        some += some
        some += square
    result = np.empty_like(less)
    result[order] = less
    return np.asarray(result)


class StepMatrices:
    """Steps are cut at binary fractions of the time, so that overlapping ones share their parts."""

    def __init__(
        self,
        jacobians_at: Callable[[Floats], Floats],
        knots: Floats,
        tolerance: float,
        most_steps: int,
        context: ExecutionContext,
    ) -> None:
        """`jacobians_at` takes times (k,) to (k, n, n). `knots` are where the orbit has detail."""
        self._jacobians_at, self._knots = jacobians_at, knots
        self._tolerance, self._steps_left, self._context = tolerance, most_steps, context
        self._n = n = jacobians_at(knots[:1]).shape[1]
        self._batch = max(
            min(BATCH_NUMBERS // max(n, 1) ** 2, BATCH_OPERATIONS // max(n, 1) ** 3), 1
        )
        self._kept: dict[tuple[float, float], Floats] = {}
        self._shortest_kept = 2 * n * n / KEPT_NUMBERS

    @property
    def is_exhausted(self) -> bool:
        return self._steps_left < 0

    def over(self, starts: Floats, ends: Floats, depth: int = 0) -> Floats:
        """(k, n, n) for times (k,).

        NaN where the Jacobian is undefined, the growth overflows, or the steps have run out.
        """
        pairs, places = np.unique(starts + 1j * ends, return_inverse=True)
        keys = list(zip(pairs.real.tolist(), pairs.imag.tolist(), strict=True))
        found, missing = np.empty((len(keys), self._n, self._n)), []
        for row, key in enumerate(keys):
            if key in self._kept:
                found[row] = self._kept[key]
            else:
                missing.append(row)
        for first in range(0, len(missing), self._batch):
            rows = missing[first : first + self._batch]
            found[rows] = self._computed(pairs.real[rows], pairs.imag[rows], depth)
        for row in missing:
            start, length = keys[row][0], keys[row][1] - keys[row][0]
            if length > self._shortest_kept and not start % length:
                self._kept[keys[row]] = found[row].copy()
        return found[places]

    def _computed(self, starts: Floats, ends: Floats, depth: int) -> Floats:
        self._context.raise_if_stopped()
        matrices = np.full((len(starts), self._n, self._n), np.nan)
        cuts = _binary_cuts(starts, ends)
        may_be_cut = (cuts > starts) & (cuts < ends) & (depth < MAX_HALVINGS)
        knots = np.searchsorted(self._knots, ends) - np.searchsorted(self._knots, starts)
        is_cut = may_be_cut & (knots > MOST_KNOTS)
        tried = np.flatnonzero(~is_cut)
        self._steps_left -= len(tried)
        if self.is_exhausted:
            return matrices
        matrices[tried], errors = self._steps(starts[tried], ends[tried])
        is_cut[tried] = may_be_cut[tried] & (errors > self._tolerance)
        if is_cut.any():
            firsts = np.concatenate([starts[is_cut], cuts[is_cut]])
            lasts = np.concatenate([cuts[is_cut], ends[is_cut]])
            earlier, later = np.split(self.over(firsts, lasts, depth + 1), 2)
            matrices[is_cut] = later @ earlier
        return matrices

    def _steps(self, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
        """Each step in two halves, and how far that is from the whole, relative."""
        times, identity = np.concatenate([starts, (starts + ends) / 2, ends]), np.eye(self._n)
        quarters = np.tile(ends - starts, 3) / 4
        # Neighbours of one length share the exponential at their common end.
        pairs, places = np.unique(times + 1j * quarters, return_inverse=True)
        jacobians = self._jacobians_at(pairs.real)
        exponentials = exponentials_less_identity(jacobians * pairs.imag[:, None, None]) + identity
        first, middle, last = np.split(exponentials[places], 3)
        halves, whole = last @ (middle @ middle) @ first, (last @ last) @ (first @ first)
        sizes = np.abs(halves).max(axis=(1, 2), initial=0.0)
        errors = np.abs(halves - whole).max(axis=(1, 2), initial=0.0) / sizes.clip(1.0)
        at_nodes = jacobians[places].reshape(3, *halves.shape)
        # Richardson's step gains two orders. It would spoil the tiny factors of stiff modes.
        is_mild = row_sum_norms(at_nodes[1]) * (ends - starts) < MILD
        halves[is_mild] += (halves - whole)[is_mild] / 3
        errors = np.maximum(errors, self._unseen_change(starts, ends, at_nodes))
        # Growth that lasts through the step is real. At one end alone, it is a brief event.
        grows = np.all([~(np.abs(e).max(axis=(1, 2)) < 10) for e in (first, middle, last)], axis=0)
        is_lost = ~(sizes < GREATEST_GROWTH) & grows
        is_lost |= ~finite_rows(jacobians)[places].reshape(3, -1).any(axis=0)
        halves[is_lost] = np.nan
        return halves, np.where(is_lost, 0.0, np.nan_to_num(errors, nan=np.inf))

    def _unseen_change(self, starts: Floats, ends: Floats, at_nodes: Floats) -> Floats:
        """How far Df leaves the parabola through the nodes, times how long that can act."""
        memory = np.abs(np.diagonal(at_nodes[1], axis1=1, axis2=2))
        forgetting = np.maximum(memory[:, None], memory[:, :, None])
        forgetting += 1 / (ends - starts)[:, None, None]
        worst = np.zeros(len(starts))
        for s in ODD_SHARES:
            weights = [(2 * s - 1) * (s - 1), 4 * s * (1 - s), s * (2 * s - 1)]
            offset = self._jacobians_at(starts + s * (ends - starts))
            offset -= np.tensordot(weights, at_nodes, 1)
            worst = np.maximum(worst, np.abs(offset / forgetting).max(axis=(1, 2), initial=0.0))
        return worst


def _binary_cuts(starts: Floats, ends: Floats) -> Floats:
    """Near the middle of each interval, a multiple of a power of two of at most half its length."""
    spacing = np.ldexp(1.0, np.frexp(ends - starts)[1] - 2)
    return np.asarray(np.round((starts + ends) / 2 / spacing) * spacing)
