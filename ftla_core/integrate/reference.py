"""Orbits that are already known, which the kernel follows in place of integrating the state.

Against its stable direction of time, an orbit that is integrated afresh magnifies its rounding
until it escapes. Its tangent vectors have no such trouble, so only they are then integrated.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ftla_core.arrays import Flags, Floats, Integers
from ftla_core.integrate.layout import GUIDE_KNOTS, Guides

# A cubic through knots this close is as accurate as the solver's own polynomial.
KNOTS_PER_STEP = 4


class Track(NamedTuple):
    """Knots that lie close enough for cubic interpolation. States are in x / scale."""

    times: Floats  # (knots,), ascending
    states: Floats  # (knots, n)

    def at(self, times: Floats) -> Floats:
        """(k, n), by the cubic through the nearest knots."""
        first = (np.searchsorted(self.times, times) - 2).clip(0, len(self.times) - GUIDE_KNOTS)
        knots = first[:, None] + np.arange(GUIDE_KNOTS)
        near, own = self.times[knots], np.eye(GUIDE_KNOTS, dtype=bool)
        spacings = np.where(own, 1.0, near[:, :, None] - near[:, None])
        weights = np.where(own, 1.0, (times[:, None] - near)[:, None] / spacings).prod(axis=2)
        offsets = self.states[knots] - self.states[first, None]
        return np.asarray(self.states[first] + np.einsum("kj,kjn->kn", weights, offsets))


@dataclass(frozen=True, eq=False)
class Tracks:
    """The known orbit through each of a set of points."""

    points: Floats  # (points, n), in x / scale
    knots: Floats  # (knots, 1 + n): the time and the state, track after track
    spans: Integers  # (points, 2): the first knot of the point's track, and one past its last
    origins: Floats  # (points,): the time on its track at which the point lies

    @classmethod
    def of(cls, points: Floats, tracks: Sequence[Track], origins: Floats) -> Tracks:
        """One track for all the points, or one each."""
        lengths = np.array([len(track.times) for track in tracks])
        spans = np.column_stack([np.cumsum(lengths) - lengths, np.cumsum(lengths)])
        knots = np.vstack([np.column_stack(track) for track in tracks])
        return cls(points, knots, np.broadcast_to(spans, (len(points), 2)).copy(), origins)

    def __reduce__(self) -> tuple[object, ...]:
        """Without the cached properties."""
        return Tracks, (self.points, self.knots, self.spans, self.origins)

    def guides_for(self, points: Floats) -> Guides:
        """A point that is not exactly one of these gets no guide."""
        rows = np.array([self._rows.get(point.tobytes(), -1) for point in points], dtype=np.int64)
        is_guided = (rows >= 0) & (np.diff(self.spans[rows])[:, 0] >= GUIDE_KNOTS)
        return Guides(self._knots, self.spans[rows] * is_guided[:, None], self.origins[rows])

    def holds(self, points: Floats) -> Flags:
        return np.asarray(np.diff(self.guides_for(points).spans)[:, 0] > 0)

    def through(self, point: Floats) -> Track:
        """The track of one of the points, with the time 0 there."""
        row = self._rows[point.tobytes()]
        knots = self.knots[slice(*self.spans[row])]
        times, distinct = np.unique(knots[:, 0] - self.origins[row], return_index=True)
        return Track(times, knots[distinct, 1:])

    @cached_property
    def kept_steps(self) -> dict[bytes, Any]:
        """The stiff path's step matrices, as the same orbits are followed several times."""
        return {}

    @cached_property
    def _rows(self) -> dict[bytes, int]:
        return {point.tobytes(): row for row, point in enumerate(self.points)}

    @cached_property
    def _knots(self) -> Floats:
        return np.array(self.knots, order="C")  # writable, which is what the kernel is compiled for


NO_GUIDES = Guides(np.empty((0, 1)), np.empty((0, 2), np.int64), np.empty(0))
