"""The splittings of one block of points: a pure function, which any thread or machine can run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ftla_core.arrays import Arrays, Codes, Flags, Floats, finite_rows, transposed
from ftla_core.execution import ExecutionContext
from ftla_core.integrate import EXPONENTIAL, Orbits, VectorField, subspace_growth
from ftla_core.lyapunov.blocks import chunks_of
from ftla_core.lyapunov.envelope import Envelope, signed_rates
from ftla_core.lyapunov.spectra import both_ways
from ftla_core.lyapunov.split import Split
from ftla_core.lyapunov.subspaces import Splitting, center_normals, least_angle

# Subspaces closer than this, in radians, are not told apart by vectors of our accuracy.
LEAST_TRANSVERSE_ANGLE = 1e-8


class SplittingBlock(NamedTuple):
    bases: Floats  # (splits, points, n, n)
    angles: Floats  # (splits, points, 3), in radians
    degenerate: Flags  # (splits, points)
    envelopes: list[Envelope]  # their points count from the block's first

    def arrays(self) -> Arrays:
        return (*self[:3], *(side for each in self.envelopes for side in vars(each).values()))

    @classmethod
    def of(cls, arrays: Arrays) -> SplittingBlock:
        bases, angles, degenerate, *sides = arrays
        envelopes = [Envelope(*sides[k : k + 4]) for k in range(0, len(sides), 4)]
        return cls(bases, angles, degenerate, envelopes)


@dataclass(frozen=True, eq=False)
class SplittingWork:
    field: VectorField
    times: Floats
    splits: tuple[Split, ...]
    context: ExecutionContext

    def __call__(self, task: tuple[Floats, Codes]) -> Arrays:
        """The `SplittingBlock` of complete points (points, n), at the levels (2, points)."""
        (points, levels), times = task, self.times
        rows, n = (len(self.splits), len(points)), self.field.dimension
        block = SplittingBlock(
            np.empty((*rows, n, n)),
            np.empty((*rows, 3)),
            np.empty(rows, bool),
            [Envelope.empty(len(times), n) for _ in self.splits],
        )
        for here in chunks_of(len(points), len(times) * n * n):
            orbits = both_ways(
                self.field,
                points[here],
                times,
                levels[:, here],
                self.context,
                ("last right", "turn"),
            )
            forward, backward = (side.right[:, -1] for side in orbits)
            splittings = [Splitting.of(forward, backward, split) for split in self.splits]
            rates = subspace_rates(orbits, splittings, times, levels[:, here], self.context)
            for k, (split, splitting) in enumerate(zip(self.splits, splittings, strict=True)):
                block.bases[k, here], block.angles[k, here] = (
                    splitting.columns(),
                    splitting.angles(),
                )
                normals = np.split(center_normals(forward, backward, split), [split.stable], axis=2)
                least = np.fmin(
                    np.fmin.reduce(block.angles[k, here], axis=1), least_angle(*normals)
                )
                sound = least > LEAST_TRANSVERSE_ANGLE
                sound &= finite_rows(rates[0][:, k]) & finite_rows(rates[1][:, k])
                block.degenerate[k, here] = ~sound
                indices = np.where(sound, np.arange(here.start, here.stop), -1)
                for direction, side in enumerate(rates):
                    block.envelopes[k].widen(direction, side[:, k], indices)
        return block.arrays()


def subspace_rates(
    orbits: tuple[Orbits, Orbits],
    splittings: Sequence[Splitting],
    times: Floats,
    levels: Codes,
    context: ExecutionContext,
) -> list[Floats]:
    """Each direction's signed rates (points, splittings, samples, n), from the σ of Φ(±t) E.

    They are grouped as Eˢ, Eᶜ, Eᵘ, and ascend within each group.
    """
    rates = []
    for direction, (side, order) in enumerate(zip(orbits, (1, -1), strict=True)):
        by_growth = [splitting[::order] for splitting in splittings]
        coefficients = [_triangular_coefficients(side.right[:, -1], each) for each in by_growth]
        sizes = [[basis.shape[-1] for basis in each] for each in by_growth]
        growth = subspace_growth(side, np.stack(coefficients, axis=1), sizes, context)
        if (is_stiff := levels[direction] == EXPONENTIAL).any():
            growth[is_stiff] += side.excess[is_stiff, None]
        rates.append(signed_rates(growth, times, direction))
    return rates


def _triangular_coefficients(vectors: Floats, bases: Sequence[Floats]) -> Floats:
    """Upper triangular C (points, n, n) such that the column groups of V C span the bases.

    Each subspace lies in the span of the vectors up to its own last position. The zeros that
    say so must be exact, which is why they are set and not computed.
    """
    coefficients = np.zeros(vectors.shape)
    end = 0
    for basis in bases:
        start, end = end, end + basis.shape[-1]
        if start == 0:  # the first subspace is the whole of that span
            coefficients[:, :end, :end] = np.eye(end)
        elif start < end:
            inside: Floats = transposed(vectors[..., :end]) @ basis
            if end - start > 1:
                # An RQ factorization: QR with rows and columns reversed.
                upper = np.asarray(np.linalg.qr(transposed(inside[:, ::-1]), mode="r"))
                inside = transposed(upper)[:, ::-1, ::-1]
            coefficients[:, :end, start:end] = inside
    return coefficients
