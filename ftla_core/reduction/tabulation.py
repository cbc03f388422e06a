"""Builds the reduced model of an analysis, and brings states to its manifold."""

import numpy as np

from ftla_core.arrays import Floats, Integers, finite_rows, typical_sizes
from ftla_core.domain.points import grid_points
from ftla_core.errors import InputError
from ftla_core.execution.context import Monitor
from ftla_core.integrate.tangent.orbits import Accuracy, follow
from ftla_core.integrate.vector_field import Field
from ftla_core.lyapunov.split import DIRECTION_SIGNS
from ftla_core.manifold.chart import nearest, neighbour_pairs
from ftla_core.manifold.eigenspaces import local_bases
from ftla_core.manifold.folds import cuts_between
from ftla_core.manifold.search import Found, Search
from ftla_core.manifold.seeding import locate
from ftla_core.manifold.status import PointStatus
from ftla_core.reduction.table import ReducedModel
from ftla_core.workflow.analysis import Analysis

STAGE = "Reduced model"
COUNTS = (161, 33, 10, 6, 4, 4)  # of each axis, by the number of independent states
EVEN_SHARE = 0.6  # of an axis's values. The others follow the points that it must cover
LEAST_WIDTH = 0.02  # of a state's size
PROJECTION_ITERATIONS = 25
PROJECTION_TOLERANCE = 1e-8
FAST_VECTORS = Accuracy(8, 1e-10, step_limit=3000)


class Tabulator:
    """Finds further points of the analysis's manifold, by its method and on its sheet."""

    def __init__(self, analysis: Analysis, monitor: Monitor) -> None:
        manifold, split, request = (
            analysis.manifold,
            analysis.diagnosis.split,
            analysis.problem.request,
        )
        if manifold is None or split is None or manifold.kind != "center":
            raise InputError("A reduced model needs the center (slow) manifold.")
        if split.center > len(COUNTS):
            raise InputError(
                f"A table over {split.center} slow states would be too large: the limit is "
                f"{len(COUNTS)}. If there are conserved totals, go to one level set first."
            )
        self.points = manifold.points[finite_rows(manifold.points)]
        if not len(self.points):
            raise InputError("A reduced model needs a manifold, and none of its points was found.")
        self._analysis, self._split, self._monitor = analysis, split, monitor
        self._flow = flow = Field(analysis.system, analysis.spectra.flow.scale)
        self.chart, self._seeds = manifold.chart, self.points / flow.scale
        known = np.vstack([analysis.spectra.points / flow.scale, self._seeds])
        self._search = Search.over(
            flow, split, "center", self.chart, known, request.tolerance, monitor
        )
        self._solver = self._search.solver(request.method, request.refinements)

    def model(self, covered: Floats | None = None) -> ReducedModel:
        """Over the manifold's own points, and any further states (points, n)."""
        points = self.points if covered is None else np.vstack([self.points, covered])
        chart, flow = self.chart, self._flow
        sizes, count = typical_sizes(points), COUNTS[len(chart.independent) - 1]
        axes = tuple(_axis(points[:, k], sizes[k], count) for k in chart.independent)
        targets = grid_points(axes)
        found = self._locate(targets / flow.scale[chart.independent])
        shape = (count,) * len(axes)
        found.reject(
            self._monitor.run(STAGE, lambda: self._on_other_sheets(found, targets, shape)), chart
        )
        states, rates = found.states * flow.scale, flow.rates(found.states) * flow.scale
        states[:, chart.independent] = targets
        rates[~finite_rows(states)] = np.nan
        errors = np.hypot.reduce(found.error * flow.scale[chart.dependent], axis=1, initial=0)
        values = np.hstack([states, rates[:, chart.independent]]).reshape(*shape, -1)
        label = self._analysis.problem.request.method.upper()
        return ReducedModel(label, flow.system.states, chart, axes, values, errors.reshape(shape))

    def projected(self, start: Floats) -> Floats:
        """The manifold point (n,) from which `start` lies in the fast subspace."""
        flow, independent = self._flow, self.chart.independent
        wanted, center = start / flow.scale, self._split.groups()[1]
        sizes, target = typical_sizes(np.vstack([self._seeds, wanted])), wanted[independent]
        for _ in range(PROJECTION_ITERATIONS):
            found = self._locate(target[None])
            if not len(found.usable):
                raise InputError(
                    "The start cannot be brought to the manifold: on the way, "
                    f"{PointStatus(found.status[0]).meaning}. Start nearer to it."
                )
            (state,) = found.states
            bases = self._monitor.run(STAGE, lambda: self._bases_at(found.states))  # noqa: B023
            if not np.isfinite(bases).all():
                break
            slow_part = bases[:, center] @ np.linalg.solve(bases, wanted - state)[center]
            if (np.abs(slow_part) <= PROJECTION_TOLERANCE * sizes)[independent].all():
                return np.asarray(state * flow.scale)
            target = target + slow_part[independent]
        raise InputError("The start cannot be brought to the manifold along the fast subspace.")

    def _on_other_sheets(self, found: Found, targets: Floats, shape: tuple[int, ...]) -> Integers:
        """The rows that a fold or a gap parts from the manifold's own points."""
        from scipy.ndimage import label

        is_known = finite_rows(found.states)
        is_known[
            cuts_between(self._search.conditions, found.states, neighbour_pairs(targets, shape))
        ] = False
        if not len(rows := np.flatnonzero(is_known)):
            return np.arange(len(targets))
        pieces = label(is_known.reshape(shape))[0].ravel()
        own = rows[nearest(found.states[rows], self._seeds[:, self.chart.independent], self.chart)]
        return np.flatnonzero(~np.isin(pieces, pieces[own]))

    def _locate(self, targets: Floats) -> Found:
        return locate(self._search, self._solver, self._seeds, targets)

    def _bases_at(self, states: Floats) -> Floats:
        """(n, n): Eˢ and Eᵘ from Lyapunov vectors where the orbits last, and else from Df."""
        split, end = self._split, self._analysis.spectra.times[-1:]
        (bases,) = local_bases(self._flow.evaluate(states)[1], split)
        stable, _, unstable = split.groups()
        for sign, group in zip(DIRECTION_SIGNS, (stable, unstable), strict=True):
            if size := group.stop - group.start:
                orbits = follow(
                    self._flow, states, sign, end, FAST_VECTORS, self._monitor, ("right",)
                )
                growth = orbits.growth[0, 0]
                if growth[size] - growth[size - 1] > 1:
                    bases[:, group] = orbits.right[0, 0, :, :size]
        return np.asarray(bases)


def _axis(values: Floats, size: float, count: int) -> Floats:
    low, high = values.min(), values.max()
    if high - low < LEAST_WIDTH * size * 1e-3:
        return np.linspace(low - LEAST_WIDTH * size, high + LEAST_WIDTH * size, count)
    places = np.unique(values)
    shares = EVEN_SHARE * (places - low) / (high - low)
    shares += (1 - EVEN_SHARE) * np.linspace(0, 1, len(places))
    return np.interp(np.linspace(0, shares[-1], count), shares, places)
