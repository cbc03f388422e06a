"""Which terms of f = S r(x) set a gap's fast rates, cancel in its balance, and move each state."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ftla_core.arrays import Floats, Integers, freeze
from ftla_core.records import UNSAVED, Shape

# Of each state. All terms for all states would be most of a results file.
IMPORTANT_TERMS = 4


@dataclass(frozen=True, eq=False)
class TermShares:
    """Each share is signed, and is of the sum of all the terms' sizes."""

    terms: Annotated[tuple[str, ...], UNSAVED]
    states: Annotated[tuple[str, ...], UNSAVED]
    drivers: Annotated[Floats, Shape("terms")]
    participation: Annotated[Floats, Shape("terms")]
    importance: Annotated[Floats, Shape("n", "leading")]
    important: Annotated[Integers, Shape("n", "leading", below="terms")]  # whose shares those are

    def by_name(self, shares: Floats, terms: Integers | None = None) -> dict[str, float]:
        """Those that are not zero, greatest first."""
        order = np.argsort(-np.abs(shares), kind="stable")[: np.count_nonzero(shares)]
        columns = order if terms is None else terms[order]
        return dict(zip((self.terms[k] for k in columns), shares[order].tolist(), strict=True))


def term_shares(
    terms: tuple[str, ...],
    states: tuple[str, ...],
    projector: Floats,
    matrix: Floats,
    rates: Floats,
    gradients: Floats,
) -> TermShares:
    """From P (n, n), S (n, terms), r (terms,) and ∇r (terms, n), all in one metric.

    A driver is ∇rⱼ P Sⱼ, the term's part in the sum of the fast rates. Participation is the length
    of P Sⱼ rⱼ, negative if it points against the longest. Importance is ((I - P) Sⱼ)ᵢ rⱼ.
    """
    fast = projector @ matrix
    drivers = _shares(np.einsum("ji,ij->j", gradients, fast))
    pushes = fast * rates
    lengths = np.hypot.reduce(pushes, axis=0)
    leader = pushes[:, lengths.argmax()] / lengths.max()
    participation = _shares(np.copysign(lengths, leader @ pushes))
    slow = _shares((matrix - fast) * rates)
    important = np.argsort(-np.abs(slow), axis=1, kind="stable")[:, :IMPORTANT_TERMS].copy()
    importance = np.take_along_axis(slow, important, axis=1)
    freeze(drivers, participation, importance, important)
    return TermShares(terms, states, drivers, participation, importance, important)


def _shares(parts: Floats) -> Floats:
    """Along the last axis. They are all zero if the parts are, or if one is undefined."""
    total = np.abs(parts).sum(axis=-1, keepdims=True)
    return np.where((total > 0) & (total < np.inf), parts / total, 0.0)
