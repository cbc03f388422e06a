"""Forward and backward finite-time Lyapunov exponents and vectors over a set of points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ftla_core.arrays import Codes, Flags, Floats, Integers, freeze, transposed
from ftla_core.errors import InputError
from ftla_core.execution.context import Monitor, Progress
from ftla_core.integrate.status import OrbitStatus
from ftla_core.integrate.tangent.checked import EXPONENTIAL, FULL_EFFORT, Effort, follow_at
from ftla_core.integrate.tangent.orbits import Extra, Orbits
from ftla_core.integrate.tangent.stiff_orbits import ESTIMATED_DECAY
from ftla_core.integrate.vector_field import Field
from ftla_core.integrate.warmup import ensure_kernels
from ftla_core.lyapunov.blocks import CHUNKS_PER_BLOCK, blocks_of
from ftla_core.lyapunov.envelope import Envelope
from ftla_core.lyapunov.spectra_block import SpectraBlock, SpectraWork, Summary
from ftla_core.lyapunov.split import BACKWARD, DIRECTION_SIGNS, FORWARD
from ftla_core.model.system import System

# Above this many exponents, a domain keeps its envelope and recomputes curves when asked.
MAX_KEPT_EXPONENTS = 20_000_000


class Glimpse(NamedTuple):
    """The spectra of a domain so far."""

    times: Floats
    done: int  # points
    total: int
    envelope: Envelope
    exponents: tuple[Floats, ...]  # (direction, times, n) for one point of each block


@dataclass(frozen=True, eq=False)
class Spectra:
    """Exponents μ = ln σ(Φ(±T, x)) / T and right singular vectors, for every point and time.

    Forward exponents ascend and backward ones descend. From the time at which an orbit failed,
    its values are NaN. Vectors are in the coordinates x / scale.
    """

    points: Floats
    times: Floats
    flow: Field = field(repr=False)
    summary: Summary = field(repr=False)
    envelope: Envelope = field(repr=False)  # over the orbits that lasted to the end
    extent: Floats | None = field(repr=False)  # (2, n): the range of the orbits' sampled states
    kept_exponents: Floats | None = field(repr=False)
    kept_vectors: Floats | None = field(repr=False)  # as rows, in ascending order of growth

    @property
    def forward(self) -> Floats:
        """(points, times, states)."""
        return np.asarray(self._exponents[FORWARD])

    @property
    def backward(self) -> Floats:
        """(points, times, states)."""
        return np.asarray(self._exponents[BACKWARD])

    @property
    def forward_vectors(self) -> Floats:
        """(points, times, states, states): column j belongs to exponent j."""
        return np.asarray(self._vectors[FORWARD])

    @property
    def backward_vectors(self) -> Floats:
        """(points, times, states, states): column j belongs to exponent j."""
        return np.asarray(self._vectors[BACKWARD, ..., ::-1])

    @cached_property
    def status(self) -> tuple[str, ...]:
        """For each point "ok", or why its forward orbit failed, or else its backward one."""
        forward, backward = self.summary.status
        words = [status.word for status in OrbitStatus]
        return tuple(words[code] for code in np.where(forward, forward, backward).tolist())

    @cached_property
    def complete(self) -> Integers:
        """The indices of the points whose orbits lasted in both directions."""
        return np.flatnonzero(~self.summary.status.any(axis=0))

    @cached_property
    def estimated(self) -> Flags:
        """(states,): which of the ascending exponents are too fast for more than an estimate."""
        rates = np.abs(self.summary.final[self.summary.rungs == EXPONENTIAL])
        return np.asarray((rates * self.times[-1] / len(self.times) > ESTIMATED_DECAY).any(axis=0))

    @property
    def effort(self) -> Effort:
        """With which further points are to be followed."""
        return Effort(is_hasty=bool((self.summary.rungs == EXPONENTIAL).any()))

    def exponents_of(self, indices: Integers, monitor: Monitor) -> Floats:
        """(direction, indices, times, states), recomputed if the domain was too large to keep."""
        if self.kept_exponents is not None:
            return self.kept_exponents[:, indices]
        return self.at(self.points[indices], monitor)._exponents

    def at(
        self, points: Floats, monitor: Monitor, vectors: bool = False, stage: str = "Spectra"
    ) -> Spectra:
        """The same spectra at other points, with their curves kept."""
        return compute_spectra(
            self.flow, points, self.times, monitor,
            keep=True, vectors=vectors, effort=self.effort, stage=stage,
        )  # fmt: skip

    def orbits_of(
        self, indices: Integers, monitor: Monitor, extras: Sequence[Extra]
    ) -> tuple[Orbits, Orbits]:
        """The forward and backward orbits of complete points again, with more recorded."""
        points, rungs = self.points[indices], self.summary.rungs[:, indices]
        return both_ways(self.flow, points, self.times, rungs, monitor, extras)

    @cached_property
    def _exponents(self) -> Floats:
        if self.kept_exponents is not None:
            return self.kept_exponents
        return self.exponents_of(np.arange(len(self.points)), Monitor())

    @cached_property
    def _vectors(self) -> Floats:
        if self.kept_vectors is not None:
            return transposed(self.kept_vectors)
        return self.at(self.points, Monitor(), vectors=True)._vectors


def both_ways(
    flow: Field,
    points: Floats,
    times: Floats,
    rungs: Codes,
    monitor: Monitor,
    extras: Sequence[Extra],
) -> tuple[Orbits, Orbits]:
    """The orbits of points in the user's units, at the accuracies `rungs` (direction, points)."""
    forward, backward = (
        follow_at(flow, points / flow.scale, sign, times, each, monitor, extras)
        for sign, each in zip(DIRECTION_SIGNS, rungs, strict=True)
    )
    return forward, backward


def spectra(
    system: System,
    points: ArrayLike,
    times: ArrayLike,
    *,
    threads: int | None = None,
    scale: ArrayLike | None = None,
    vectors: bool = False,
    progress: Progress | None = None,
) -> Spectra:
    """The spectra of `system` at points (points, states), for positive increasing times.

    `threads` defaults to every core. Lengths are measured in x / scale, for a `scale` (states,).
    The Lyapunov vectors are computed on first use; `vectors=True` keeps them from this run.
    `progress(stage, fraction)` is called often, and may raise `Cancelled`.
    """
    n = len(system.states)
    starts = np.atleast_2d(finite_array("points", points))
    if system.has_clock and starts.shape[1:] == (n - 1,):
        starts = np.column_stack([starts, np.zeros(len(starts))])
    if starts.shape[1:] != (n,):
        names = ", ".join(system.states)
        raise InputError(f"points must have a column for each of {names}, not shape {starts.shape}")
    samples = np.atleast_1d(finite_array("times", times))
    if samples.ndim > 1 or not len(samples) or (np.diff(samples, prepend=0) <= 0).any():
        raise InputError("times must be a list of positive, increasing numbers")
    lengths = np.ones(n) if scale is None else finite_array("scale", scale)
    if lengths.shape != (n,) or (lengths <= 0).any():
        raise InputError(f"scale must be {n} positive numbers, one for each state")
    monitor = Monitor(threads, progress)
    ensure_kernels(monitor)
    flow = Field(system, lengths)
    return compute_spectra(
        flow, starts, samples, monitor, keep=True, vectors=vectors, for_verdict=False
    )


def finite_array(name: str, value: ArrayLike) -> Floats:
    try:
        if np.iscomplexobj(value):
            raise TypeError("they are complex")
        array = np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise InputError(f"{name}{place} is not a finite number")
    return array


def compute_spectra(
    flow: Field,
    points: Floats,
    times: Floats,
    monitor: Monitor,
    *,
    keep: bool = False,
    vectors: bool = False,
    for_verdict: bool = True,
    extent: bool = False,
    watched: bool = False,
    effort: Effort = FULL_EFFORT,
    stage: str = "Spectra",
) -> Spectra:
    """The spectra at checked points in the user's units.

    `keep` keeps the curves at any size. The envelope is left empty unless `for_verdict`, and
    `extent` records how far the orbits go. If `watched`, the monitor is shown each `Glimpse`.
    """
    (count, n), samples = points.shape, len(times)
    keep = keep or 2 * count * samples * n <= MAX_KEPT_EXPONENTS
    summary = Summary.blank(count, n)
    box = np.array([points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)])
    exponents = np.empty((2, count, samples, n)) if keep else None
    by_rows = np.empty((2, count, samples, n * n)) if vectors else None
    work = SpectraWork(flow, times, effort, keep, vectors, for_verdict, extent, monitor)
    blocks = blocks_of(count, samples * n * n, monitor, 1 if vectors else CHUNKS_PER_BLOCK)
    so_far = Glimpse(times, 0, count, Envelope.empty(samples, n), ())

    def room(whole: Floats | None, here: slice) -> Floats | None:
        """Threads write in place, which NumPy then knows not to copy."""
        return whole[:, here] if whole is not None and monitor.keeps_blocks_here else None

    tasks = [(points[here], room(exponents, here), room(by_rows, here)) for here in blocks]
    outcomes = monitor.map_blocks(stage, work, tasks)
    for block, here in zip(map(SpectraBlock.of, outcomes), blocks, strict=True):
        for name, part in vars(block.summary).items():
            getattr(summary, name)[:, here] = part
        if exponents is not None:
            exponents[:, here] = block.exponents
        if by_rows is not None:
            by_rows[:, here] = block.vectors
        low, high = block.extent * flow.scale
        box[:] = np.minimum(box[0], low), np.maximum(box[1], high)
        envelope = so_far.envelope.merged(block.envelope, np.arange(here.start, here.stop))
        so_far = so_far._replace(done=here.stop, envelope=envelope)
        if watched and monitor.watch:
            so_far = so_far._replace(exponents=(*so_far.exponents, block.exponents[:, 0].copy()))
            monitor.watch(so_far)
    by_rows = None if by_rows is None else by_rows.reshape(2, count, samples, n, n)
    freeze(points, times, exponents, by_rows, *vars(summary).values())
    reached = box if extent else None
    return Spectra(points, times, flow, summary, so_far.envelope, reached, exponents, by_rows)
