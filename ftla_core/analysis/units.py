"""The scale by which each state is measured."""

import numpy as np

from ftla_core.arrays import Floats, typical_sizes

# Below this ratio between the states' spans, scaling changes little and is not suggested.
UNLIKE_SPANS = 30.0
# Beyond this one, a no is put down to the units, and scales are tried unasked.
HOPELESS_SPANS = 1e4


def suggested_scale(points: Floats) -> Floats:
    """(n,): the span of each state over points (points, n), to one digit; or else its size."""
    spans, sizes = np.ptp(points, axis=0), typical_sizes(points)
    return np.array([float(f"{v:.1g}") for v in np.where(spans > 1e-3 * sizes, spans, sizes)])


def are_unlike(spans: Floats) -> bool:
    return bool(spans.max() >= UNLIKE_SPANS * spans.min())
