"""The tangent splitting over a domain, and the rates inside its subspaces."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ftla_core.analysis.continuity import Continuity, check_continuity
from ftla_core.analysis.domain import Domain
from ftla_core.analysis.envelope import Envelope, signed_rates
from ftla_core.analysis.spectra import Spectra, tasks_for
from ftla_core.analysis.split import BACKWARD, FORWARD, Split
from ftla_core.analysis.subspaces import Splitting, center_normals, least_angle
from ftla_core.arrays import Floats, Integers, finite_rows, freeze, spread_indices, transposed
from ftla_core.flow.orbits import Orbits, subspace_growth
from ftla_core.monitor import Monitor

# Subspaces closer than this, in radians, are not told apart by vectors of our accuracy.
LEAST_TRANSVERSE_ANGLE = 1e-8
SHARE_POINTS = 64


@dataclass(frozen=True, eq=False)
class SplittingSurvey:
    """What the second and third properties are judged on. Rows of failed points are NaN."""

    split: Split
    bases: Floats  # (points, n, n): Eˢ, Eᶜ and Eᵘ side by side
    angles: Floats  # (points, 3), in degrees: see `Splitting.angles`
    envelope: Envelope  # of the signed rates inside the subspaces
    degenerate: Integers  # the points at which the subspaces are not transverse
    continuity: Continuity
    shares: Floats  # (n, 3): the median of `Splitting.participation`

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
    spectra: Spectra, domain: Domain, splits: Sequence[Split], monitor: Monitor
) -> list[SplittingSurvey]:
    """One survey a split, from a single further integration of the complete points."""
    (count, n), samples = spectra.points.shape, len(spectra.times)
    bases = np.full((len(splits), count, n, n), np.nan)
    angles = np.full((len(splits), count, 3), np.nan)
    degenerate = np.zeros((len(splits), count), dtype=bool)

    def work(indices: Integers) -> list[Envelope]:
        orbits = spectra.orbits_of(indices, monitor, ("right", "turn"))
        forward, backward = (side.right[:, -1] for side in orbits)
        parts = []
        for k, split in enumerate(splits):
            splitting = Splitting.of(forward, backward, split)
            bases[k, indices], angles[k, indices] = splitting.columns(), splitting.angles()
            normals = center_normals(forward, backward, split)
            between_normals = least_angle(
                normals[..., : split.stable], normals[..., split.stable :]
            )
            least = np.fmin(np.fmin.reduce(angles[k, indices], axis=1), between_normals)
            rates = subspace_rates(orbits, splitting, spectra.times, monitor)
            sound = (least > LEAST_TRANSVERSE_ANGLE) & finite_rows(np.swapaxes(rates, 0, 1))
            degenerate[k, indices] = ~sound
            parts.append(Envelope.of(list(rates[:, sound]), [indices[sound]] * 2))
        return parts

    envelopes = [Envelope.empty(samples, n) for _ in splits]
    tasks = tasks_for(spectra.complete, samples * n * n, monitor) if splits else []
    for parts in monitor.map("Splitting", work, tasks):
        envelopes = [whole.merged(part) for whole, part in zip(envelopes, parts, strict=True)]
    np.degrees(angles, out=angles)
    freeze(bases, angles)
    return [
        SplittingSurvey(
            split,
            bases[k],
            angles[k],
            envelopes[k],
            np.flatnonzero(degenerate[k]),
            check_continuity(spectra, domain, bases[k], split, monitor),
            _shares(bases[k], np.flatnonzero(~degenerate[k] & ~np.isnan(bases[k, :, 0, 0])), split),
        )
        for k, split in enumerate(splits)
    ]


def _shares(bases: Floats, usable: Integers, split: Split) -> Floats:
    if not len(usable):
        return np.full((sum(split), 3), np.nan)
    some = bases[usable[spread_indices(len(usable), SHARE_POINTS)]]
    return np.asarray(np.median(Splitting.from_columns(some, split).participation(), axis=0))


def subspace_rates(
    orbits: tuple[Orbits, Orbits], splitting: Splitting, times: Floats, monitor: Monitor
) -> Floats:
    """Signed rates (direction, points, samples, n) from the singular values of Φ(±t) E.

    They are grouped as Eˢ, Eᶜ, Eᵘ, and ascend within each group.
    """
    rates = []
    for direction, in_order_of_growth in ((FORWARD, splitting[:]), (BACKWARD, splitting[::-1])):
        side = orbits[direction]
        coefficients = _triangular_coefficients(side.right[:, -1], in_order_of_growth)
        sizes = tuple(basis.shape[-1] for basis in in_order_of_growth)
        growth = subspace_growth(side, coefficients, sizes, monitor)
        rates.append(signed_rates(growth, times, direction))
    return np.stack(rates)


def _triangular_coefficients(vectors: Floats, bases: Sequence[Floats]) -> Floats:
    """Upper triangular C (points, n, n) such that the column groups of V C span the bases.

    Each subspace lies in the span of the vectors up to its own last position. The zeros that
    say so must be exact, which is why they are set and not computed.
    """
    coefficients = np.zeros(vectors.shape)
    end = 0
    for basis in bases:
        start, end = end, end + basis.shape[-1]
        if start < end:
            inside = transposed(vectors[..., :end]) @ basis
            # An RQ factorization: QR with rows and columns reversed.
            upper = np.asarray(np.linalg.qr(transposed(inside[:, ::-1]), mode="r"))
            coefficients[:, :end, start:end] = transposed(upper)[:, ::-1, ::-1]
    return coefficients
