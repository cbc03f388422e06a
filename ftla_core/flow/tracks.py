"""Orbits that are already known, which the kernel follows in place of integrating the state.

Against its stable direction of time, an orbit that is integrated afresh magnifies its rounding
until it escapes. Its tangent vectors have no such trouble, so only they are then integrated.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ftla_core.arrays import Floats, Integers
from ftla_core.flow.layout import GUIDE_KNOTS, Guides


class Track(NamedTuple):
    """Knots that lie close enough for cubic interpolation. States are in x / scale."""

    times: Floats  # (knots,), ascending
    states: Floats  # (knots, n)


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

    @cached_property
    def _rows(self) -> dict[bytes, int]:
        return {point.tobytes(): row for row, point in enumerate(self.points)}

    @cached_property
    def _knots(self) -> Floats:
        return np.array(self.knots, order="C")  # writable, which is what the kernel is compiled for


NO_GUIDES = Guides(np.empty((0, 1)), np.empty((0, 2), np.int64), np.empty(0))
