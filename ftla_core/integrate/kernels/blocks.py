"""Moves data between arrays with a row a point and blocks with a lane a point."""

from ftla_core.arrays import Floats
from ftla_core.integrate.kernels.compiling import inlined, routine
from ftla_core.integrate.kernels.lanes import Pointer, Rows, pointer_to
from ftla_core.integrate.layout import WIDTH


@inlined
def gather(block: Rows, source: Floats, first: int, sample: int) -> None:
    """block[i, lane] = source[first + lane, sample, i]. Spare lanes repeat the last point."""
    count, samples, width = source.shape
    start = (first * samples + sample) * width
    _gather(block, pointer_to(source), start, samples * width, width, count - first)


@routine
def _gather(block: Rows, source: Pointer, start: int, stride: int, width: int, count: int) -> None:
    for lane in range(WIDTH):
        row = start + min(lane, count - 1) * stride
        for i in range(width):
            block[i, lane] = source[row + i]


@inlined
def scatter(target: Floats, block: Rows, first: int, sample: int) -> None:
    """target[first + lane, sample, i] = block[i, lane]. An empty target takes nothing."""
    count, samples, width = target.shape
    if count:
        start = (first * samples + sample) * width
        _scatter(pointer_to(target), block, start, samples * width, width, count - first)


@routine
def _scatter(target: Pointer, block: Rows, start: int, stride: int, width: int, count: int) -> None:
    for lane in range(min(WIDTH, count)):
        for i in range(width):
            target[start + lane * stride + i] = block[i, lane]


@routine
def set_identity(matrix: Rows, n: int) -> None:
    for i in range(n * n):
        matrix[i] = 0.0
    for i in range(n):
        matrix[i * n + i] = 1.0
