"""The tangent splitting over a domain, and the rates inside its subspaces."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from ftla_core.arrays import Floats, Integers, freeze, spread_indices
from ftla_core.domain import Domain
from ftla_core.execution import ExecutionContext
from ftla_core.lyapunov.blocks import blocks_of
from ftla_core.lyapunov.continuity import Continuity, check_continuity
from ftla_core.lyapunov.envelope import Envelope
from ftla_core.lyapunov.spectra import Spectra
from ftla_core.lyapunov.split import Split
from ftla_core.lyapunov.splitting_block import SplittingBlock, SplittingWork
from ftla_core.lyapunov.subspaces import Splitting
from ftla_core.records import Shape

SHARE_POINTS = 64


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
    blocks = blocks_of(len(spectra.complete) if splits else 0, samples * n * n, context)
    members = [spectra.complete[here] for here in blocks]
    rows = blocks if len(spectra.complete) == count else members  # slices copy nothing
    tasks = [(spectra.points[some], spectra.summary.levels[:, some]) for some in rows]
    work = SplittingWork(spectra.field, spectra.times, tuple(splits), context)
    outcomes = context.map_blocks("Splitting", work, tasks)
    for block, some in zip(map(SplittingBlock.of, outcomes), members, strict=True):
        bases[:, some], angles[:, some], degenerate[:, some] = block[:3]
        envelopes = [a.merged(b, some) for a, b in zip(envelopes, block.envelopes, strict=True)]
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
