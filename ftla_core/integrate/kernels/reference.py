"""Puts the states of a block back on their known orbits."""

from ftla_core.integrate.kernels.compiling import routine
from ftla_core.integrate.kernels.lanes import Rows
from ftla_core.integrate.layout import CUBIC_KNOTS, WIDTH, ReferenceKnots


@routine
def steer(references: ReferenceKnots, first: int, times: Rows, z: Rows) -> None:
    """z = the reference trajectory at the signed time times[0], by a cubic. Past it, z is free."""
    knots = references.knots
    for lane in range(min(WIDTH, len(references.origins) - first)):
        start, end = references.spans[first + lane, 0], references.spans[first + lane, 1]
        time = references.origins[first + lane] + times[0, lane]
        if start == end or not knots[start, 0] <= time <= knots[end - 1, 0]:
            continue
        low, high = start, end - 1
        while high - low > 1:
            middle = (low + high) >> 1
            low, high = (middle, high) if knots[middle, 0] <= time else (low, middle)
        low = min(max(low - 1, start), end - CUBIC_KNOTS)
        for i in range(1, knots.shape[1]):
            z[i - 1, lane] = knots[low, i]
        for j in range(low + 1, low + CUBIC_KNOTS):
            weight = 1.0
            for k in range(low, low + CUBIC_KNOTS):
                if k != j:
                    weight *= (time - knots[k, 0]) / (knots[j, 0] - knots[k, 0])
            for i in range(1, knots.shape[1]):
                z[i - 1, lane] = z[i - 1, lane] + weight * (knots[j, i] - knots[low, i])
