"""The manifold as a graph: which states are independent, and where its points are sought."""

import math
from dataclasses import dataclass

import numpy as np

from ftla_core.analysis.domain import Domain, grid_points
from ftla_core.analysis.evidence import Evidence
from ftla_core.analysis.split import Split
from ftla_core.arrays import Floats, Integers, finite_rows, spread_indices, transposed
from ftla_core.manifold.eigenspaces import local_bases

CHOICE_POINTS = 48
SEED_CANDIDATES = 20_000
# Seeds are picked by the independent states; the others only break ties, towards the middle.
TIE_BREAK_WEIGHT = 1e-4
# With no points given, the domain's own grid is thinned to at most this many.
MAX_DEFAULT_POINTS = 10_000


@dataclass(frozen=True, eq=False)
class Chart:
    independent: Integers
    dependent: Integers

    @classmethod
    def over(cls, independent: Integers, n: int) -> "Chart":
        return cls(independent, np.setdiff1d(np.arange(n), independent))


def choose_independent(evidence: Evidence, split: Split, tangent: Integers) -> Integers:
    """The states that parametrize the manifold best at the worst point of the domain.

    `tangent` lists the columns of the splitting that span the manifold. Pivoted QR at each point
    proposes a set, and so do the states' shares in that span. A set is scored by the minor of
    the projection onto the tangent space, which is 1 for a perfect choice, 0 at a fold, and does
    not depend on units.
    """
    from scipy.linalg import qr

    bases = _sample_bases(evidence, split)
    if not len(bases):
        return np.arange(len(tangent))
    along, dual = bases[:, :, tangent], transposed(np.linalg.pinv(bases))[:, :, tangent]
    projections = along @ transposed(dual)
    proposals = {
        tuple(sorted(qr(matrix.T, mode="r", pivoting=True)[1][: len(tangent)].tolist()))
        for matrix in (*along, *dual)
    }
    shares = np.median(np.diagonal(projections, axis1=1, axis2=2), axis=0)
    proposals.add(tuple(sorted(np.argsort(-shares, kind="stable")[: len(tangent)].tolist())))

    def score(states: tuple[int, ...]) -> float:
        minors = np.linalg.det(projections[:, states][:, :, states])
        if minors.min() < 0 < minors.max():  # it passes through zero between two points
            return -1.0
        return round(float(np.minimum(np.abs(minors), 1 / np.abs(minors)).min()), 9)

    return np.array(max(sorted(proposals), key=score))


def _sample_bases(evidence: Evidence, split: Split) -> Floats:
    """The splitting at a few points; the Jacobian's eigenspaces if no orbit lasted."""
    spectra, survey = evidence.spectra, evidence.surveys[split]
    usable = np.setdiff1d(spectra.complete, survey.degenerate, assume_unique=True)
    if len(usable) and not evidence.failures:
        return survey.bases[usable[spread_indices(len(usable), CHOICE_POINTS)]]
    points = spectra.points[spread_indices(len(spectra.points), CHOICE_POINTS)]
    bases = local_bases(spectra.flow.evaluate(points / spectra.flow.scale)[1], split)
    return bases[finite_rows(bases)]


def default_targets(domain: Domain, chart: Chart) -> tuple[Floats, tuple[int, ...] | None, bool]:
    """The domain's values of the independent states, their grid shape, and if it was thinned."""
    if domain.shape is None:
        values = domain.points[:, chart.independent]
        distinct = values[np.sort(np.unique(values, axis=0, return_index=True)[1])]
        kept = spread_indices(len(distinct), MAX_DEFAULT_POINTS)
        return distinct[kept], grid_shape_of(distinct[kept]), len(kept) < len(distinct)
    axes, thinned = [domain.axis(state) for state in chart.independent], False
    while math.prod(len(axis) for axis in axes) > MAX_DEFAULT_POINTS:
        longest = int(np.argmax([len(axis) for axis in axes]))
        axes[longest], thinned = axes[longest][::2], True
    return grid_points(axes), tuple(len(axis) for axis in axes), thinned


def grid_shape_of(targets: Floats) -> tuple[int, ...] | None:
    """The counts, if the rows are an ascending grid with the last column varying fastest."""
    axes = [np.unique(column) for column in targets.T]
    shape = tuple(len(axis) for axis in axes)
    is_grid = math.prod(shape) == len(targets) and np.array_equal(grid_points(axes), targets)
    return shape if is_grid else None


def nearest(candidates: Floats, targets: Floats, chart: Chart) -> Integers:
    """For each row of independent values, the index of the nearest of the states `candidates`."""
    from scipy.spatial import KDTree

    some = spread_indices(len(candidates), SEED_CANDIDATES)
    low, high = candidates.min(axis=0), candidates.max(axis=0)
    weights = 1 / np.where(high > low, high - low, np.inf)
    weights[chart.dependent] *= TIE_BREAK_WEIGHT
    wanted = np.tile((low + high) / 2, (len(targets), 1))
    wanted[:, chart.independent] = targets
    return np.asarray(some[KDTree(candidates[some] * weights).query(wanted * weights)[1]])
