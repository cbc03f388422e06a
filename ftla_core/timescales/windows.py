"""Finite-time growth over a window around each of a set of times.

An orthonormal frame is carried through the window's step matrices by repeated QR. The first half
lets it settle, which cancels what is left of the metric. The rates are (s(T) - s(T/2)) / (T/2) for
the summed logarithms s of R's diagonal, and the time lies in the middle of that second half.
"""

from typing import NamedTuple

import numpy as np

from ftla_core.arrays import Flags, Floats, finite_rows, transposed
from ftla_core.lapack import orthonormalized
from ftla_core.timescales.tangent import Tangent

CELLS = 8
KEPT_NUMBERS = 8_000_000
# A mode is resolved by a window that is this many of its time constants long.
RESOLVED_TIME_CONSTANTS = 3.0
LEAST_DIAGONAL = 1e-300
# A cell that magnifies more than this leaves too few digits for the other modes.
GREATEST_GROWTH = 1e11


class Windows(NamedTuple):
    """Columns are in ascending order of rate. Rows that could not be computed are NaN."""

    rates: Floats  # (k, modes)
    from_past: Floats  # (k, modes, modes): the frame at the time, carried forward to it
    # Of the second half, whose cells the time cuts into one more:
    steps: Floats  # (k, CELLS/2 + 1, modes, modes)
    is_past: Flags  # (k, CELLS/2 + 1)
    at_end: Floats  # (k, modes, modes): the Jacobian

    def from_future(self) -> Floats:
        """(k, modes, modes): the adjoint frame, carried back to the time."""
        frame, steps = _eigenframes(transposed(self.at_end))[0], transposed(self.steps)[:, ::-1]
        growth, frame = _sweep(frame, steps, np.ones_like(self.is_past), ~self.is_past[:, ::-1])
        return _ascending(frame, growth)


def measure(tangent: Tangent, times: Floats, lengths: Floats) -> Windows:
    """For times and lengths (k,) in units of the span. A length must be a power of two."""
    count, modes, cell = len(times), tangent.modes, lengths[:, None] / CELLS
    measured = np.clip(np.round(times[:, None] / cell) * cell - 2 * cell, 0, 1 - 4 * cell)
    grid = np.maximum(measured + cell * np.arange(-CELLS // 2, CELLS // 2 + 1), 0)
    edges = np.sort(np.column_stack([grid, times]), axis=1)
    starts, ends = edges[:, :-1], edges[:, 1:]
    steps = np.tile(np.eye(modes), (count, CELLS + 1, 1, 1))
    steps[ends > starts] = tangent.steps.over(starts[ends > starts], ends[ends > starts])
    # Near the start there is no first half, so the frame must be right for the second at once.
    origins = np.where(measured < 4 * cell, measured + 2 * cell, edges[:, :1])[:, 0]
    at_ends = tangent.jacobians(np.append(origins, edges[:, -1])).reshape(2, count, modes, modes)
    usable = (np.abs(steps) < GREATEST_GROWTH).all(axis=(1, 2, 3))
    usable &= finite_rows(at_ends[0]) & finite_rows(at_ends[1])
    steps[~usable], at_ends[:, ~usable] = np.eye(modes), 0.0

    counted, is_past, later = starts >= measured, ends <= times[:, None], slice(CELLS // 2, None)
    frames, is_pair = _first_frames(tangent, np.where(usable, origins, -1.0), at_ends[0])
    growth, from_past = _sweep(frames, steps, counted, is_past, ends > starts)
    growth = _with_pairs_shared(growth, is_pair)
    rates = np.where(usable[:, None], np.sort(growth, axis=1) / (lengths[:, None] / 2), np.nan)
    return Windows(
        rates, _ascending(from_past, growth), steps[:, later], is_past[:, later], at_ends[1]
    )


def _first_frames(tangent: Tangent, origins: Floats, jacobians: Floats) -> tuple[Floats, Flags]:
    """The `_eigenframes`, which the long windows of many times share."""
    keys, kept = origins.tolist(), tangent.kept_frames
    found = {key: kept[key] for key in keys if key in kept}
    if new := {key: row for row, key in enumerate(keys) if key not in found}:
        found |= zip(
            new, zip(*_eigenframes(jacobians[list(new.values())]), strict=True), strict=True
        )
        if len(kept) * tangent.modes**2 < KEPT_NUMBERS:
            kept |= found
    return np.array([found[key][0] for key in keys]), np.array([found[key][1] for key in keys])


def _eigenframes(jacobians: Floats) -> tuple[Floats, Flags]:
    """Frames to start from, least stable first, and which columns turn with the next one."""
    values, vectors = np.linalg.eig(jacobians)
    order = np.argsort(-values.real, axis=1, kind="stable")
    turning = np.take_along_axis(values.imag, order, axis=1)
    vectors = np.take_along_axis(vectors, order[:, None], axis=2)
    real = np.where(turning[:, None] < 0, vectors.imag, vectors.real)
    return orthonormalized(real)[0], turning[:, :-1] > 0


def _sweep(
    frame: Floats, steps: Floats, counted: Flags, before: Flags, moves: Flags | None = None
) -> tuple[Floats, Floats]:
    """Each column's growth over the counted steps, and the frame after the steps `before`."""
    growth, kept = np.zeros(frame.shape[:2]), frame.copy()
    for k in range(steps.shape[1]):
        rows = slice(None) if moves is None or moves[:, k].all() else moves[:, k]
        frame[rows], diagonal = orthonormalized(steps[rows, k] @ frame[rows])
        growth[rows] += counted[rows, k, None] * np.log(np.abs(diagonal).clip(LEAST_DIAGONAL))
        kept[before[:, k]] = frame[before[:, k]]
    return growth, kept


def _with_pairs_shared(growth: Floats, is_pair: Flags) -> Floats:
    """An oscillating pair trades growth within each period. A difference that small is no rate."""
    difference = np.diff(growth, axis=1)
    shift = np.where(is_pair & (np.abs(difference) < RESOLVED_TIME_CONSTANTS), difference / 2, 0.0)
    return np.asarray(growth + np.pad(shift, ((0, 0), (0, 1))) - np.pad(shift, ((0, 0), (1, 0))))


def _ascending(frames: Floats, growth: Floats) -> Floats:
    order = np.argsort(growth[:, ::-1], axis=1, kind="stable")
    return np.take_along_axis(frames[:, :, ::-1], order[:, None], axis=2)
