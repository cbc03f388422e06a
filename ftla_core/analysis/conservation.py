"""Linear conservation laws: the weights w with w·f(x) = 0 for every x.

They are the null space of f at many random states. Those span several decades, so that a term which
is negligible in the domain still shows.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ftla_core.arrays import Floats, finite_rows, spread_indices, typical_sizes
from ftla_core.flow.field import Field
from ftla_core.model.operations import Op
from ftla_core.model.system import System

BATCHES = 12
DECADES = 3.0
NULL_SHARE = 1e-12
NEGLIGIBLE_WEIGHT = 1e-9
MAX_DENOMINATOR = 12
MAX_TIDIED_STATES = 80


def conservation_laws(system: System, points: Floats) -> Floats:
    """(laws, n) in the user's units: few states each, and no negative weight where that can be."""
    rates, n = _sampled_rates(system, points), len(system.states)
    if len(rates) < 2 * n + 4:
        return np.empty((0, n))
    columns = np.ones(n)
    for _ in range(4):  # so that neither a small rate nor a large sample decides
        sizes = np.hypot.reduce(rates, axis=0)
        columns, rates = columns * _or_one(sizes), rates / _or_one(sizes)
        rates = rates / _or_one(np.hypot.reduce(rates, axis=1))[:, None]
    _, values, rows = np.linalg.svd(rates, full_matrices=False)
    null = rows[values <= NULL_SHARE * values[0]]
    return np.array([_rounded(law, columns) for law in _sparse(null)]).reshape(-1, n)


def law_text(weights: Floats, states: Sequence[str], style: str = ".6g") -> str:
    """Such as "a + 2*b - c"."""
    terms = [
        f"{'-' if w < 0 else '+'} {f'{abs(w):{style}}*' * (abs(w) != 1)}{name}"
        for w, name in zip(weights.tolist(), states, strict=True)
        if w
    ]
    return " ".join(terms).removeprefix("+ ")


def _or_one(sizes: Floats) -> Floats:
    return np.where(sizes > 0, sizes, 1.0)


def _sampled_rates(system: System, points: Floats) -> Floats:
    """(samples, n). Every comparison is set at random, or a stimulus that is off would hide."""
    rng, tape, n = np.random.default_rng(0), system.tape, len(system.states)
    is_comparison = np.isin(tape.code[:, 0], (Op.LESS, Op.LESS_EQUAL))
    switches, sizes = tape.code[is_comparison, 1], typical_sizes(points)
    known, found = points[spread_indices(len(points), 64)], []
    for batch in range(BATCHES):
        constants = tape.constants.copy()
        constants[switches] = rng.integers(0, 2, len(switches)) if batch else 1
        field = Field(
            system, tape=replace(tape, code=tape.code[~is_comparison], constants=constants)
        )
        some = known[rng.integers(len(known), size=n + 8)]
        some = np.where(some == 0, sizes * rng.random(some.shape), some)
        spread = DECADES * (batch / (BATCHES - 1)) ** 2 + 0.02
        found.append(field.rates(some * 10 ** rng.uniform(-spread, spread, some.shape)))
    rates = np.vstack(found)
    return rates[finite_rows(rates)]


def _sparse(null: Floats) -> list[Floats]:
    """A basis of the rows' span: sums of positive parts first, then rows of the echelon form."""
    if len(null) < 2:
        return list(null)
    from scipy.linalg import qr
    from scipy.optimize import linprog

    count, n = null.shape
    echelon = np.linalg.solve(null[:, np.sort(qr(null, mode="r", pivoting=True)[1][:count])], null)
    echelon[np.abs(echelon) < NEGLIGIBLE_WEIGHT] = 0.0
    candidates = []
    for state in np.flatnonzero(echelon.any(axis=0)) if n <= MAX_TIDIED_STATES else ():
        holds_state = {"A_eq": echelon[None, :, state], "b_eq": [1.0]}
        found = linprog(echelon.sum(axis=1), -echelon.T, np.zeros(n), **holds_state)
        candidates += [found.x @ echelon] if found.success else []
    candidates.sort(key=lambda law: int((np.abs(law) > NEGLIGIBLE_WEIGHT).sum()))
    basis: list[Floats] = []
    for law in (*candidates, *echelon):
        if np.linalg.matrix_rank([*basis, law / np.abs(law).max()], tol=1e-7) > len(basis):
            basis.append(law / np.abs(law).max())
    return basis


def _rounded(law: Floats, columns: Floats) -> Floats:
    """In the user's units, with a least weight of 1, and simple fractions made exact."""
    weights = np.where(np.abs(law) > NEGLIGIBLE_WEIGHT * np.abs(law).max(), law, 0.0) / columns
    used = weights[weights != 0]
    weights /= np.abs(used).min() * np.sign(used[0])
    simple = np.array([float(Fraction(w).limit_denominator(MAX_DENOMINATOR)) for w in weights])
    return np.where(np.isclose(simple, weights, rtol=1e-10, atol=0), simple, weights) + 0.0
