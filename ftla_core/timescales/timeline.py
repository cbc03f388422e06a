"""The timeline of one orbit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from ftla_core.arrays import Floats, eigenvalues_of, freeze
from ftla_core.domain import conservation_laws, kept_along, law_text
from ftla_core.errors import InputError
from ftla_core.execution import ExecutionContext
from ftla_core.integrate import Simulation, VectorField, accurate_orbit
from ftla_core.model import System
from ftla_core.phrases import number
from ftla_core.records import UNSAVED, Shape
from ftla_core.summaries import Summarized
from ftla_core.timescales.moments import Moment, moments_at
from ftla_core.timescales.phases import Phase, by_merit, lasting_phases, phases_of
from ftla_core.timescales.span import Span, choose_span
from ftla_core.timescales.tangent import Tangent
from ftla_core.timescales.words import count_modes, describe_phase, explain_gap, phase_table
from ftla_core.units import NO_UNITS, Units

SIMULATING, MEASURING = "Simulating", "Rates along the orbit"
ORBIT_TOLERANCE = 1e-7
EVEN_MOMENTS, STEPPED_MOMENTS = 33, 24
# A further moment comes each time that some eigenvalue has changed by this many e-folds.
RATE_CHANGE = 1.0
MAX_PROPOSING_TIMES, PROPOSING_OPERATIONS = 6000, 4_000_000  # times × n³
MAX_CHANGE_MOMENTS, MOMENT_OPERATIONS = 600, 250_000  # moments × n³
LEAST_CHANGE_MOMENTS = 24
# A phase's ends are bisected until they are known to this share of its length.
END_SHARE, END_BISECTIONS, BISECTED_PHASES = 0.02, 3, 10
TASK_NUMBERS, MOST_TASK_MOMENTS = 8_000, 256  # moments × n²
KEPT_SAMPLES = 2000


class NoOrbit(InputError):
    """The solver cannot take one step from the start."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Timeline(Summarized):
    """What is fast, how fast, and when."""

    states: Annotated[tuple[str, ...], UNSAVED]
    until: float
    span_reason: str  # why the simulation ends there; empty for a time that was given
    laws: Annotated[Floats, Shape("laws", "n")]  # the weights of the conserved totals
    phases: Annotated[tuple[Phase, ...], UNSAVED]
    moments: Annotated[tuple[Moment, ...], UNSAVED]
    notes: Annotated[tuple[str, ...], Shape("notes")]
    times: Annotated[Floats, Shape("samples")]
    orbit: Annotated[Floats, Shape("samples", "n")]
    simulation: Annotated[Simulation | None, UNSAVED] = None  # None if read from a file

    @property
    def conserved(self) -> int:
        return len(self.laws)

    @property
    def totals(self) -> tuple[str, ...]:
        return tuple(law_text(law, self.states) for law in self.laws)

    @cached_property
    def default_phase(self) -> Phase | None:
        return next(iter(lasting_phases(self.phases, self.until)), None)

    @property
    def extent(self) -> str:
        return self.extent_in(NO_UNITS)

    @property
    def answer(self) -> str:
        return self.answer_in(NO_UNITS)

    def extent_in(self, units: Units) -> str:
        end = units.at(f"{self.until:.6g}")
        return f"Simulated to t = {end}{', ' * bool(self.span_reason)}{self.span_reason}."

    def answer_in(self, units: Units) -> str:
        if self.default_phase:
            return describe_phase(self.default_phase, self.until, units)
        if self.phases:
            return "No gap between fast and slow rates lasts for a tenth of the time."
        if len(self.states) - self.conserved < 2:
            return "Fewer than two states move freely, so there can be no second timescale."
        return "At no time do fast modes stay three times as fast as the others."

    def moment_at(self, time: float) -> Moment:
        """The nearest one."""
        return min(self.moments, key=lambda moment: abs(moment.time - time))

    def summary(self) -> str:
        return " ".join([self.answer, self.extent, *self.notes])

    def table(self) -> list[tuple[str, ...]]:
        return phase_table(by_merit(self.phases, self.until))


def explain_phase(timeline: Timeline, phase: Phase) -> list[str]:
    """By its gap in the middle of its time."""
    middle, gaps = (phase.start + phase.end) / 2, phase.gaps_in(timeline.moments)
    time, gap = min(gaps, key=lambda each: abs(each[0] - middle), default=(0.0, None))
    lines = explain_gap(gap, timeline.states) if gap else []
    return [f"The gap of {count_modes(phase)} at t = {number(time)}", *lines] if lines else []


def compute_timeline(
    system: System,
    start: Floats,
    until: float | None,
    context: ExecutionContext,
    at: Sequence[float] = (),
) -> Timeline:
    """From `start` (n,). The times `at` are among its moments."""
    span, orbit = context.run(SIMULATING, lambda: _simulated(system, start, until, at, context))
    end, notes = float(orbit.times[-1]), []
    if orbit.ending:
        notes.append(f"At t = {end:.4g} the orbit {orbit.ending.meaning}.")
    if outside := [time for time in at if not 0 <= time <= end]:
        raise InputError(
            " ".join([f"the time {outside[0]:g} is not between 0 and {end:.6g}.", *notes])[:-1]
        )

    def prepare() -> tuple[Floats, Tangent, Floats]:
        laws = conservation_laws(system)
        laws = laws[kept_along(laws, orbit.states)]
        tangent = Tangent(system, orbit, laws, context)
        return laws, tangent, _proposed_times(tangent, notes, context)

    laws, tangent, times = context.run(SIMULATING, prepare)
    moments = _measured(tangent, np.union1d(times, at), context)
    for _ in range(END_BISECTIONS):
        middles = _unsure_ends(moments, phases_of(moments, system.states), end)
        moments = sorted([*moments, *_measured(tangent, middles, context)], key=lambda m: m.time)
    if tangent.steps.is_exhausted:
        notes.append(
            "The Jacobian changes too often to follow over the whole time, so some slow gaps may "
            "be missing. A shorter time shows them."
        )
    elif undefined := [moment.time for moment in moments if np.isnan(moment.rates).any()]:
        notes.append(
            f"At {len(undefined)} of {len(moments)} times, first at t = {undefined[0]:.4g}, the "
            "Jacobian is undefined or unbounded, so there are no rates."
        )
    samples = np.union1d(
        np.linspace(0, end, KEPT_SAMPLES // 4), orbit.spread_times(KEPT_SAMPLES * 3 // 4)
    )
    freeze(laws, samples, states := orbit.at(samples))
    return Timeline(
        states=system.states,
        until=end,
        span_reason="" if orbit.ending else span.reason,
        laws=laws,
        phases=phases_of(moments, system.states),
        moments=tuple(moments),
        notes=tuple(notes),
        times=samples,
        orbit=states,
        simulation=orbit,
    )


def _simulated(
    system: System,
    start: Floats,
    until: float | None,
    at: Sequence[float],
    context: ExecutionContext,
) -> tuple[Span, Simulation]:
    field = VectorField(system)
    span = Span(until, "") if until else choose_span(field, start, context)
    if not until and max(at, default=0) > span.until:
        span = Span(max(at), "the last of the times asked for")
    orbit = accurate_orbit(field, start, span.until, context, tolerance=ORBIT_TOLERANCE)
    if not orbit.times[-1]:
        raise NoOrbit(f"initial: from this start, the orbit {orbit.ending.meaning}")
    return span, orbit


def _proposed_times(tangent: Tangent, notes: list[str], context: ExecutionContext) -> Floats:
    """Even ones, ones as dense as the solver's steps, and ones where the eigenvalues change."""
    orbit, cube = tangent.orbit, max(tangent.modes, 1) ** 3
    count = int(np.clip(PROPOSING_OPERATIONS // cube, EVEN_MOMENTS, MAX_PROPOSING_TIMES))
    times = orbit.spread_times(min(count, len(orbit.times)))
    logs = []
    for some in np.array_split(times, 1 + len(times) * tangent.modes**2 // TASK_NUMBERS):
        context.raise_if_stopped()
        rates = np.nan_to_num(eigenvalues_of(tangent.jacobians(some / tangent.span)).real)
        logs.append(np.arcsinh(np.sort(rates, axis=1) / 2))
    changes = np.abs(np.diff(np.vstack(logs), axis=0)).max(axis=1, initial=0)
    progress = np.concatenate([[0], np.cumsum(changes)])
    most = int(np.clip(MOMENT_OPERATIONS // cube, LEAST_CHANGE_MOMENTS, MAX_CHANGE_MOMENTS))
    wanted = int(progress[-1] / RATE_CHANGE)
    if wanted > 10 * most:
        notes.append(
            "The rates change too often to sample at every turn, so a gap may close briefly "
            "within a phase. A shorter time shows more detail."
        )
    changing = np.interp(np.linspace(0, progress[-1], min(wanted, most)), progress, times)
    even = np.linspace(0, tangent.span, EVEN_MOMENTS)
    return np.unique(np.concatenate([even, orbit.spread_times(STEPPED_MOMENTS), changing]))


def _measured(tangent: Tangent, times: Floats, context: ExecutionContext) -> list[Moment]:
    size = int(np.clip(TASK_NUMBERS // max(tangent.modes, 1) ** 2, 1, MOST_TASK_MOMENTS))
    tasks = [times[first : first + size] for first in range(0, len(times), size)]
    found = context.map(MEASURING, lambda some: moments_at(tangent, some), tasks)
    return [moment for some in found for moment in some]


def _unsure_ends(moments: Sequence[Moment], phases: Sequence[Phase], span: float) -> Floats:
    """The times halfway from the most telling phases' ends to the moments outside them."""
    times, middles = np.array([moment.time for moment in moments]), []
    for phase in by_merit(phases, span)[:BISECTED_PHASES]:
        first, last = np.searchsorted(times, [phase.start, phase.end])
        before, after = times[max(first - 1, 0)], times[min(last + 1, len(times) - 1)]
        for inside, outside in ((phase.start, before), (phase.end, after)):
            if abs(outside - inside) > END_SHARE * max(phase.end - phase.start, span / 10):
                middles.append((inside + outside) / 2)
    return np.unique(middles)
