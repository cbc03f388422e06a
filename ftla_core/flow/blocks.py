"""Moves data between arrays with a row a point and blocks with a lane a point."""

from ftla_core.arrays import Floats
from ftla_core.flow.compiling import routine
from ftla_core.flow.lanes import Rows
from ftla_core.flow.layout import WIDTH


@routine
def gather(block: Rows, source: Floats, first: int, sample: int) -> None:
    """block[i, lane] = source[first + lane, sample, i]. Spare lanes repeat the last point."""
    for lane in range(WIDTH):
        point = min(first + lane, source.shape[0] - 1)
        for i in range(source.shape[2]):
            block[i, lane] = source[point, sample, i]


@routine
def scatter(target: Floats, block: Rows, first: int, sample: int) -> None:
    """target[first + lane, sample, i] = block[i, lane]. An empty target takes nothing."""
    for lane in range(min(WIDTH, target.shape[0] - first)):
        for i in range(target.shape[2]):
            target[first + lane, sample, i] = block[i, lane]


@routine
def set_identity(matrix: Rows, n: int) -> None:
    for i in range(n * n):
        matrix[i] = 0.0
    for i in range(n):
        matrix[i * n + i] = 1.0
