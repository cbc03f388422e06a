"""The orthogonality conditions Wᵀ f(x) = 0, with normals W from Lyapunov vectors or the ILDM."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ftla_core.arrays import Flags, Floats, Integers, finite_rows, transposed
from ftla_core.execution import ExecutionContext
from ftla_core.integrate import Accuracy, Orbits, VectorField, integrate
from ftla_core.lyapunov import BACKWARD, DIRECTION_SIGNS, FORWARD, Split, separation, signed_rates
from ftla_core.manifold.chart import Chart
from ftla_core.manifold.eigenspaces import LocalRates, invariant_subspaces, local_rates
from ftla_core.manifold.methods.csp import csp_normals
from ftla_core.manifold.status import PointStatus

# An orbit here spans some tens of fast time constants, so a small work limit is ample.
ACCURACY = Accuracy(8, 1e-12, work_limit=0)
_END = np.ones(1)

# Points that are grown to a tolerance need their orbits to only this share of it.
STEP_SHARE_OF_TOLERANCE = 0.01


class Reading(NamedTuple):
    """The conditions at a set of points. Arrays (points, 2) have a column for each direction."""

    correction: Floats  # (points, dependent): (Wᵀ Df_y)⁻¹ Wᵀ f, which ignores W's choice of basis
    failure: Integers  # a `PointStatus`; where it is not OK, the correction is NaN
    rate: Floats  # (points, 2): how fast the point should converge as the time grows
    fastest: Floats  # (points, 2): the largest exponent


@dataclass(frozen=True, eq=False)
class Conditions:
    field: VectorField
    split: Split
    counts: tuple[int, int]  # of the conditions on forward and on backward vectors
    chart: Chart
    context: ExecutionContext
    accuracy: Accuracy = ACCURACY

    @property
    def directions(self) -> list[int]:
        return [direction for direction in (FORWARD, BACKWARD) if self.counts[direction]]

    def loosened_for(self, tolerance: float) -> "Conditions":
        step_tolerance = min(max(STEP_SHARE_OF_TOLERANCE * tolerance, ACCURACY.tolerance), 1e-10)
        return replace(self, accuracy=replace(ACCURACY, tolerance=step_tolerance))

    def lyapunov(self, states: Floats, times: Floats) -> Reading:
        """W holds the fastest growing vectors of Φ(T⁺) and Φ(-T⁻), for times (points, 2)."""
        rate, fastest = np.full((2, len(states), 2), np.nan)
        failure, normals = np.zeros(len(states), np.int64), []
        for direction in self.directions:
            orbits = self._integrate(states, times, direction)
            exponents = orbits.growth[:, 0] / times[:, direction, None]
            edge = self.field.dimension - self.counts[direction]
            normals.append(orbits.right[:, 0, :, edge:])
            rate[:, direction] = exponents[:, edge] - np.maximum(exponents[:, edge - 1], 0)
            fastest[:, direction] = exponents[:, -1]
            closed = np.where(rate[:, direction] > 0, PointStatus.OK, PointStatus.NO_GAP)
            failure = np.where(failure, failure, np.where(orbits.status, orbits.status, closed))
        correction, failure = self._correct(*self.field.evaluate(states), normals, failure)
        return Reading(correction, failure, rate, fastest)

    def ildm(self, states: Floats) -> Reading:
        """W spans the fast left invariant subspace of Df."""
        values, jacobians = self.field.evaluate(states)
        rates = local_rates(jacobians, self.split)
        normals = [self.eigen_normals(jacobians, rates)]
        failure = np.where(rates.separated, PointStatus.OK, PointStatus.NO_GAP)
        failure[~(finite_rows(values) & finite_rows(jacobians))] = PointStatus.UNDEFINED
        correction, failure = self._correct(values, jacobians, normals, failure)
        unused = np.full((len(states), 2), np.nan)
        return Reading(correction, failure, unused, unused.copy())

    def csp(self, states: Floats, sizes: Floats, refinements: int) -> Reading:
        """W comes from refining the coordinates. With no refinement, f_y = 0 is solved."""
        values, jacobians = self.field.evaluate(states)
        normals = [csp_normals(self.field, self.chart, states, sizes, refinements)]
        failure = np.where(finite_rows(values), PointStatus.OK, PointStatus.UNDEFINED)
        correction, failure = self._correct(values, jacobians, normals, failure)
        unused = np.full((len(states), 2), np.nan)
        return Reading(correction, failure, unused, unused.copy())

    def eigen_normals(self, jacobians: Floats, rates: LocalRates) -> Floats:
        """(points, n, m): the ILDM's normals; NaN where the eigenvalues are not separated."""
        stable, _, unstable = self.split.groups()
        groups = [(unstable, stable)[direction] for direction in self.directions]
        return np.concatenate(
            [invariant_subspaces(transposed(jacobians), rates, g) for g in groups], 2
        )

    def two_timescale_at(self, states: Floats, times: Floats) -> Flags:
        """Whether the split holds at the points themselves, not only far along their orbits.

        The eigenvalues or the exponents over the short `times` may show it: each can miss it alone.
        """
        holds = local_rates(self.field.evaluate(states)[1], self.split).separated
        doubtful = np.flatnonzero(~holds)
        by_exponents = np.ones(len(doubtful), dtype=bool)
        span = np.repeat(times[doubtful].max(axis=1, keepdims=True), 2, axis=1)
        for direction in (FORWARD, BACKWARD):
            growth = self._integrate(states[doubtful], span, direction).growth
            by_exponents &= separation(signed_rates(growth, _END, direction)[:, 0], self.split) > 0
        holds[doubtful] = by_exponents
        return holds

    def separated_at_end(self, states: Floats, times: Floats, directions: Integers) -> Flags:
        """Whether the eigenvalues still fit the split at the far end of each point's orbit."""
        durations = np.take(DIRECTION_SIGNS, directions) * times[np.arange(len(times)), directions]
        orbits = integrate(
            self.field, states, durations, _END, self.accuracy, self.context, ("states",)
        )
        return local_rates(
            self.field.evaluate(orbits.records.states[:, 0])[1], self.split
        ).separated

    def _integrate(self, states: Floats, times: Floats, direction: int) -> Orbits:
        durations = DIRECTION_SIGNS[direction] * times[:, direction]
        # A block takes as long as its longest orbit, so like times go together.
        order = np.argsort(durations, kind="stable")
        sorted_orbits = integrate(
            self.field,
            states[order],
            durations[order],
            _END,
            self.accuracy,
            self.context,
            ("right",),
        )
        orbits = sorted_orbits.blank(len(states))
        orbits.overwrite(order, sorted_orbits)
        return orbits

    def _correct(
        self, values: Floats, jacobians: Floats, normals: list[Floats], failure: Integers
    ) -> tuple[Floats, Integers]:
        rows = transposed(np.concatenate(normals, axis=2))
        correction = solve_each(
            rows @ jacobians[:, :, self.chart.dependent], (rows @ values[:, :, None])[:, :, 0]
        )
        failure = np.where(
            (failure == 0) & ~finite_rows(correction), PointStatus.NO_SOLUTION, failure
        )
        correction[failure != 0] = np.nan
        return correction, failure


def solve_each(matrices: Floats, vectors: Floats) -> Floats:
    """A⁻¹ b for stacks (points, m, m) and (points, m); NaN where A is singular."""
    regular = np.isfinite(np.linalg.slogdet(matrices).logabsdet) & finite_rows(vectors)
    solutions = np.full(vectors.shape, np.nan)
    solutions[regular] = np.linalg.solve(matrices[regular], vectors[regular, :, None])[:, :, 0]
    return solutions
