"""The tangent splitting over a domain, and the rates inside its subspaces."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Annotated

import numpy as np

from ftla_core.arrays import (
    Arrays,
    Codes,
    Floats,
    Integers,
    finite_rows,
    freeze,
    spread_indices,
    transposed,
)
from ftla_core.domain import Domain
from ftla_core.execution import ExecutionContext
from ftla_core.integrate import (
    EXPONENTIAL,
    Extra,
    Orbits,
    VectorField,
    points_at_once,
    subspace_growth,
)
from ftla_core.lyapunov.blocks import blocks_of, chunks_of
from ftla_core.lyapunov.continuity import Continuity, check_continuity
from ftla_core.lyapunov.envelope import Envelope, signed_rates
from ftla_core.lyapunov.spectra import Spectra, both_ways
from ftla_core.lyapunov.split import Split
from ftla_core.lyapunov.subspaces import Splitting, center_normals, least_angle
from ftla_core.records import Shape

SHARE_POINTS = 64
# Subspaces closer than this, in radians, are not told apart by vectors of our accuracy.
LEAST_TRANSVERSE_ANGLE = 1e-8


@dataclass(frozen=True, eq=False)
class SplittingSurvey:
    """What the second and third properties are judged on. Rows of failed points are NaN."""

    split: Annotated[Split, Shape(3)]
    bases: Annotated[Floats, Shape("points", "n", "n")]  # Eˢ, Eᶜ and Eᵘ side by side
    angles: Annotated[Floats, Shape("points", 3)]  # in degrees: see `Splitting.angles`
    envelope: Envelope  # of the signed rates inside the subspaces
    degenerate: Annotated[Integers, Shape("degenerate", below="points")]  # not transverse
    continuity: Continuity
    shares: Annotated[Floats, Shape("n", 3)]  # the median of `Splitting.participation`

    @cached_property
    def least_angles(self) -> Floats:
        """(points,), in degrees."""
        return np.fmin(np.fmin(self.angles[:, 0], self.angles[:, 1]), self.angles[:, 2])

    @cached_property
    def least_angle(self) -> float:
        """Over the domain, in degrees; NaN if no orbit lasted."""
        return float(np.fmin.reduce(self.least_angles))

    @property
    def turns(self) -> Floats:
        """(points,): the greatest angle to a neighbour's subspace, in degrees; NaN without one."""
        return np.degrees(np.arcsin(self.continuity.turns))


def survey_splittings(
    spectra: Spectra, domain: Domain, splits: Sequence[Split], context: ExecutionContext
) -> list[SplittingSurvey]:
    """One survey a split, from a single further integration of the complete points."""
    (count, n), samples = spectra.points.shape, len(spectra.times)
    bases = np.full((len(splits), count, n, n), np.nan)
    angles = np.full((len(splits), count, 3), np.nan)
    degenerate = np.zeros((len(splits), count), dtype=bool)
    envelopes = [Envelope.empty(samples, n) for _ in splits]
    wanted = len(spectra.complete) if splits else 0
    blocks = blocks_of(wanted, samples * n * n, points_at_once(n), context)
    members = [spectra.complete[here] for here in blocks]
    rows = blocks if len(spectra.complete) == count else members  # slices copy nothing
    tasks = [(spectra.points[some], spectra.summary.levels[:, some]) for some in rows]
    work = partial(_survey_block, spectra.field, spectra.times, tuple(splits), context)
    for block, some in zip(context.map_blocks("Splitting", work, tasks), members, strict=True):
        bases[:, some], angles[:, some], degenerate[:, some], *sides = block
        for k, envelope in enumerate(envelopes):
            envelopes[k] = envelope.merged(Envelope(*sides[4 * k : 4 * k + 4]), some)
    np.degrees(angles, out=angles)
    freeze(bases, angles)
    return [
        SplittingSurvey(
            split,
            bases[k],
            angles[k],
            envelopes[k],
            np.flatnonzero(degenerate[k]),
            check_continuity(spectra, domain, bases[k], split, context),
            _shares(bases[k], np.flatnonzero(~degenerate[k] & ~np.isnan(bases[k, :, 0, 0])), split),
        )
        for k, split in enumerate(splits)
    ]


def _shares(bases: Floats, usable: Integers, split: Split) -> Floats:
    if not len(usable):
        return np.full((sum(split), 3), np.nan)
    some = bases[usable[spread_indices(len(usable), SHARE_POINTS)]]
    return np.asarray(np.median(Splitting.from_columns(some, split).participation(), axis=0))


def _survey_block(
    field: VectorField,
    times: Floats,
    splits: tuple[Split, ...],
    context: ExecutionContext,
    task: tuple[Floats, Codes],
) -> Arrays:
    """Of complete points (points, n) at the levels (2, points). Any thread or machine can run it.

    Returns the bases (splits, points, n, n), the angles (splits, points, 3) in radians, which are
    degenerate (splits, points), and the four arrays of each envelope, which counts points from 0.
    """
    points, levels = task
    rows, n = (len(splits), len(points)), field.dimension
    bases, angles, degenerate = np.empty((*rows, n, n)), np.empty((*rows, 3)), np.empty(rows, bool)
    envelopes = [Envelope.empty(len(times), n) for _ in splits]
    extras: list[Extra] = ["last right", "turn"]
    for here in chunks_of(len(points), 2 * len(times) * n * n, points_at_once(n)):
        orbits = both_ways(field, points[here], times, levels[:, here], context, extras)
        forward, backward = (side.right[:, -1] for side in orbits)
        splittings = [Splitting.of(forward, backward, split) for split in splits]
        rates = subspace_rates(orbits, splittings, times, levels[:, here], context)
        for k, (split, splitting) in enumerate(zip(splits, splittings, strict=True)):
            bases[k, here], angles[k, here] = splitting.columns(), splitting.angles()
            normals = np.split(center_normals(forward, backward, split), [split.stable], axis=2)
            least = np.fmin(np.fmin.reduce(angles[k, here], axis=1), least_angle(*normals))
            sound = least > LEAST_TRANSVERSE_ANGLE
            sound &= finite_rows(rates[0][:, k]) & finite_rows(rates[1][:, k])
            degenerate[k, here] = ~sound
            indices = np.where(sound, np.arange(here.start, here.stop), -1)
            for direction, side in enumerate(rates):
                envelopes[k].widen(direction, side[:, k], indices)
    return bases, angles, degenerate, *(side for each in envelopes for side in vars(each).values())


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
