"""Forward and backward finite-time Lyapunov exponents and vectors over a set of points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ftla_core.analysis.envelope import Envelope, signed_rates
from ftla_core.analysis.split import BACKWARD, DIRECTION_SIGNS, FORWARD
from ftla_core.arrays import Floats, Integers, freeze, transposed
from ftla_core.errors import InputError
from ftla_core.flow.checked import FULL_EFFORT, RUNGS, Effort, follow_at, follow_checked
from ftla_core.flow.field import Field
from ftla_core.flow.layout import WIDTH
from ftla_core.flow.orbits import Extra, Orbits
from ftla_core.flow.status import OrbitStatus
from ftla_core.flow.warmup import ensure_kernels
from ftla_core.model.system import System
from ftla_core.monitor import Monitor, Progress

# A task's vectors fit in this many numbers, so that they stay in the processor's cache.
TASK_NUMBERS = 250_000
# Above this many exponents, a domain keeps its envelope and recomputes curves when asked.
MAX_KEPT_EXPONENTS = 20_000_000


@dataclass(frozen=True, eq=False)
class Summary:
    """One row a point for each direction: arrays (direction, points, ...)."""

    status: Integers
    reach: Floats  # how long the orbit could be followed
    rungs: Integers  # which accuracy confirmed it
    final: Floats  # (direction, points, n): signed rates at the last time
    step_error: Floats  # a bound on what the steps added to any ln σ, before magnification
    mean_divergence: Floats  # over the whole time; the signed rates must sum to it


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

    def exponents_of(self, indices: Integers, monitor: Monitor) -> Floats:
        """(direction, indices, times, states), recomputed if the domain was too large to keep."""
        if self.kept_exponents is not None:
            return self.kept_exponents[:, indices]
        again = compute_spectra(self.flow, self.points[indices], self.times, monitor, keep=True)
        return again._exponents

    def orbits_of(
        self, indices: Integers, monitor: Monitor, extras: Sequence[Extra]
    ) -> tuple[Orbits, Orbits]:
        """The forward and backward orbits of complete points again, with more recorded."""
        starts = self.points[indices] / self.flow.scale
        forward, backward = (
            follow_at(self.flow, starts, sign, self.times, rungs[indices], monitor, extras)
            for sign, rungs in zip(DIRECTION_SIGNS, self.summary.rungs, strict=True)
        )
        return forward, backward

    @cached_property
    def _exponents(self) -> Floats:
        if self.kept_exponents is not None:
            return self.kept_exponents
        return self.exponents_of(np.arange(len(self.points)), Monitor())

    @cached_property
    def _vectors(self) -> Floats:
        if self.kept_vectors is not None:
            return transposed(self.kept_vectors)
        return compute_spectra(self.flow, self.points, self.times, Monitor(), vectors=True)._vectors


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
    starts = np.atleast_2d(_finite_array("points", points))
    if system.has_clock and starts.shape[1:] == (n - 1,):
        starts = np.column_stack([starts, np.zeros(len(starts))])
    if starts.shape[1:] != (n,):
        names = ", ".join(system.states)
        raise InputError(f"points must have a column for each of {names}, not shape {starts.shape}")
    samples = np.atleast_1d(_finite_array("times", times))
    if samples.ndim > 1 or not len(samples) or (np.diff(samples, prepend=0) <= 0).any():
        raise InputError("times must be a list of positive, increasing numbers")
    lengths = np.ones(n) if scale is None else _finite_array("scale", scale)
    if lengths.shape != (n,) or (lengths <= 0).any():
        raise InputError(f"scale must be {n} positive numbers, one for each state")
    monitor = Monitor(threads, progress)
    ensure_kernels(monitor)
    flow = Field(system, lengths)
    return compute_spectra(
        flow, starts, samples, monitor, keep=True, vectors=vectors, for_verdict=False
    )


def _finite_array(name: str, value: ArrayLike) -> Floats:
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


def tasks_for(indices: Integers, numbers_per_point: int, monitor: Monitor) -> list[Integers]:
    """The indices in runs of whole blocks: small enough for the cache, and several a thread."""
    shared = -(-len(indices) // (4 * monitor.threads * WIDTH))
    size = WIDTH * max(1, min(TASK_NUMBERS // (numbers_per_point * WIDTH), shared))
    return [indices[start : start + size] for start in range(0, len(indices), size)]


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
    effort: Effort = FULL_EFFORT,
    stage: str = "Spectra",
) -> Spectra:
    """The spectra at checked points in the user's units.

    `keep` keeps the curves at any size. The envelope is left empty unless `for_verdict`, and
    `extent` records how far the orbits go.
    """
    (count, n), samples = points.shape, len(times)
    rows = (2, count)
    summary = Summary(
        status=np.empty(rows, np.int64),
        reach=np.empty(rows),
        rungs=np.empty(rows, np.int64),
        final=np.empty((*rows, n)),
        step_error=np.empty(rows),
        mean_divergence=np.empty(rows),
    )
    keep = keep or 2 * count * samples * n <= MAX_KEPT_EXPONENTS
    exponents = np.empty((*rows, samples, n)) if keep else None
    by_rows = np.empty((*rows, samples, n, n)) if vectors else None
    wanted: dict[Extra, bool] = {"divergence": True, "right": vectors, "states": extent}
    extras = [extra for extra, is_wanted in wanted.items() if is_wanted]
    corners: list[Floats] = [points.min(axis=0), points.max(axis=0)] if extent else []

    def work(indices: Integers) -> Envelope:
        here = slice(indices[0], indices[-1] + 1)
        starts, lasting_rates, lasting = points[here] / flow.scale, [], []
        for direction, sign in enumerate(DIRECTION_SIGNS):
            right = (
                None if by_rows is None else by_rows[direction, here].reshape(-1, samples, n * n)
            )
            orbits, rungs = follow_checked(
                flow, starts, sign, times, monitor, extras, effort, right
            )
            rates = signed_rates(orbits.growth, times, direction)
            _summarize(summary, (direction, here), orbits, rungs, rates, sign * times[-1])
            if exponents is not None:
                np.multiply(rates, sign, out=exponents[direction, here])
            ok = orbits.status == OrbitStatus.OK
            if right is not None and not ok.all():
                right[np.isnan(rates[..., 0])] = np.nan
            if extent and len(visited := orbits.records.states[~np.isnan(rates[..., 0])]):
                corners.extend([visited.min(axis=0) * flow.scale, visited.max(axis=0) * flow.scale])
            lasting_rates.append(rates if ok.all() else rates[ok])
            lasting.append(indices[ok])
        return Envelope.of(lasting_rates, lasting) if for_verdict else Envelope.empty(samples, n)

    envelope = Envelope.empty(samples, n)
    for part in monitor.map(stage, work, tasks_for(np.arange(count), samples * n * n, monitor)):
        envelope = envelope.merged(part)
    freeze(points, times, exponents, by_rows, *vars(summary).values())
    box = np.array([np.min(corners, axis=0), np.max(corners, axis=0)]) if extent else None
    return Spectra(points, times, flow, summary, envelope, box, exponents, by_rows)


def _summarize(
    summary: Summary,
    place: tuple[int, slice],
    orbits: Orbits,
    rungs: Integers,
    rates: Floats,
    signed_time: float,
) -> None:
    summary.status[place] = orbits.status
    summary.reach[place] = orbits.reach
    summary.rungs[place] = rungs
    summary.final[place] = rates[:, -1]
    summary.step_error[place] = orbits.steps * np.array([r.tolerance for r in RUNGS])[rungs]
    summary.mean_divergence[place] = orbits.records.divergence[:, -1, 0] / signed_time
