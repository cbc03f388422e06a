"""The results for one manifold."""

from dataclasses import dataclass, field

from ftla_core.arrays import Floats, Integers
from ftla_core.manifold.chart import Chart


@dataclass(frozen=True, eq=False, kw_only=True)
class Invariance:
    """Each point is carried along the flow, and its dependent states are then estimated afresh.

    The errors are 100 |fresh - carried| / |fresh|, as (points, dependent states). They are NaN
    where an orbit or the fresh estimate failed, or the fresh value is zero to within its error.
    """

    times: tuple[float, float]  # backward (negative) and forward
    backward: Floats
    forward: Floats
    paths: Floats  # (backward or forward, points, samples, states), starting at the points
    estimates: Floats  # (backward or forward, points, states)


@dataclass(frozen=True, eq=False, kw_only=True)
class NormalAngles:
    """How far the normals from each direction's vectors lean out of the formula's normal space."""

    times: Floats
    degrees: Floats  # (forward or backward, points, times); NaN for a direction that is not used


@dataclass(frozen=True, eq=False, kw_only=True)
class Manifold:
    """Points of a manifold, in the user's units. A failed point's dependent states are NaN."""

    label: str  # tells it from the others of an analysis
    kind: str
    method: str
    independent: tuple[str, ...]
    suggested_independent: tuple[str, ...]
    points: Floats  # (points, states)
    t_forward: Floats  # (points,); 0 where the point needs no vectors of that direction
    t_backward: Floats
    error: Floats  # (points,): the estimated Euclidean distance to the invariant manifold
    status: tuple[str, ...]  # "ok", "limited", or the cause of failure
    reasons: tuple[str, ...]  # for each point that is not ok, why; otherwise empty
    notes: tuple[str, ...]
    exact_error: Floats | None = None  # (points,): the distance to the user's formula
    normal_angles: NormalAngles | None = None
    invariance: Invariance | None = None
    grid_shape: tuple[int, ...] | None = field(repr=False)  # the last state varies fastest
    joins: Integers = field(repr=False)  # (pairs, 2): neighbouring points with no fold between them
    chart: Chart = field(repr=False)
