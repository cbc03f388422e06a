"""Follows blocks of orbits with error-controlled steps, and records the SVD of Φ at each sample."""

import math

from ftla_core.arrays import Floats, Integers
from ftla_core.integrate.kernels.blocks import gather, room_to_stop, scatter, set_identity, steer
from ftla_core.integrate.kernels.compiling import inlined, kernel, routine
from ftla_core.integrate.kernels.lanes import (
    Lanes,
    Mask,
    Rows,
    any_lane,
    copysign,
    floor,
    is_set,
    maximum,
    minimum,
    rows_of,
    select,
    splat,
)
from ftla_core.integrate.kernels.product_svd import (
    Factors,
    begin_turn,
    gram_schmidt,
    orthogonalize,
    record,
    sort_ascending,
)
from ftla_core.integrate.kernels.stepper import (
    Stages,
    attempt_step,
    evaluate_at,
    jacobian_norm,
    state_size,
    step_factor,
)
from ftla_core.integrate.kernels.tape import load
from ftla_core.integrate.layout import WIDTH, Program, Records, ReferenceKnots, RungeKutta, Stops
from ftla_core.integrate.status import OrbitStatus

# A stretch ends when ∫|Df| dt passes this. Y then stays well conditioned, so the error estimate
# sees every direction and rounding loses nothing.
STRETCH_GROWTH = 1.0
# The factors are exact however far the rotations go. Between samples Y need only stay well
# conditioned, and at a sample its columns must be orthogonal to this share of the step tolerance.
BETWEEN_SAMPLES_COSINE = 1e-2
SAMPLE_COSINE_SHARE = 1e-3
FIRST_STEP_GROWTH = 0.05
# A step below this share of the elapsed time no longer moves the clock.
LEAST_RELATIVE_STEP = 1e-15
LEAST_NORMAL = 2.3e-308
# Non-finite values at a state this large come from overflow, not from the equations' domain.
OVERFLOW_SIZE = 1e30
# At each multiple of this many steps, an orbit whose pace cannot finish within the limit gives up.
PACE_WINDOW = 10_000.0
# A backward orbit has escaped once it is this many times its start's size, and its pace over a
# window of steps has fallen by this factor. Growth alone is no sign: a linear mode keeps its pace.
ESCAPE_WINDOW, FAR_AWAY, SLOWED = 1000.0, 1e3, 10.0

_ESCAPED = float(OrbitStatus.ESCAPED)
_UNDEFINED = float(OrbitStatus.UNDEFINED)
_WORK_LIMIT = float(OrbitStatus.WORK_LIMIT)
_EVENT = float(OrbitStatus.EVENT)

# One row each in the block's bookkeeping. The first four are the point's outcome.
_STATUS, _ELAPSED, _STEPS, _SPREAD, _DURATION, _STEP, _SIZE, _STRETCH, _WINDOW_START = range(9)
_CLOCK, _FAR, _BEST_PACE, _PACE_START, _ROOM = range(9, 14)
_TRIGGERS = 14  # and then a row for each event's condition


def memory_rows(program: Program, scheme: RungeKutta) -> int:
    n = len(program.outputs)
    unknowns = n * n + n + 1
    stages = int(scheme.tableau.shape[1])
    step = len(program.constants) + 2 * unknowns + stages * (2 * n + len(program.entries) + 1) + 2
    return step + 2 * n * n + 4 * n + _TRIGGERS + len(program.triggers)


@routine
def _start(program: Program, s: Stages, f: Factors, book: Rows) -> None:
    n = f.n
    set_identity(f.y, n)
    set_identity(f.v, n)
    s.z[n * n + n] = 0.0
    evaluate_at(program, s.registers, s.z)
    zero_if_finite = splat(0.0)
    for i in range(n):
        f.e[i], s.trial[i] = 0.0, s.z[i]
        zero_if_finite += 0.0 * s.registers[program.outputs[i]] + 0.0 * s.z[i]
    for k in range(len(program.entries)):
        zero_if_finite += 0.0 * s.registers[program.entries[k]]
    book[_STATUS] = select(zero_if_finite == 0.0, 0.0, _UNDEFINED)
    book[_STEP] = FIRST_STEP_GROWTH / jacobian_norm(program, s.registers)
    book[_SIZE] = state_size(s.z, n)
    book[_FAR] = select(book[_DURATION] < 0.0, FAR_AWAY * maximum(book[_SIZE], 1.0), math.inf)
    book[_BEST_PACE] = book[_PACE_START] = 0.0
    for k in range(len(program.triggers)):
        book[_TRIGGERS + k] = s.registers[program.triggers[k]]
    book[_ELAPSED] = book[_STEPS] = book[_SPREAD] = book[_STRETCH] = book[_WINDOW_START] = 0.0


@inlined
def _moved(s: Stages, n: int) -> Mask:
    """Where x is not the state at which the last step, or the start, ended."""
    moved = ~(s.z[0] == s.trial[0])
    for i in range(1, n):
        moved = moved | ~(s.z[i] == s.trial[i])
    return moved


@inlined
def _accept(s: Stages, n: int, accepted: Mask) -> None:
    for i in range(n * n + n + 1):
        value = select(accepted, s.trial[i], s.z[i])
        # Subnormal numbers are flushed, as some processors are a hundred times slower on them.
        s.z[i] = select(abs(value) < LEAST_NORMAL, 0.0, value)


@routine
def _watch_triggers(program: Program, s: Stages, book: Rows) -> None:
    """An orbit ends where a condition becomes true, as time runs forward."""
    evaluate_at(program, s.registers, s.z)
    for k in range(len(program.triggers)):
        now = s.registers[program.triggers[k]]
        has_fired = ((now - book[_TRIGGERS + k]) * book[_DURATION] > 0.0) & (book[_STATUS] == 0.0)
        book[_STATUS], book[_TRIGGERS + k] = select(has_fired, _EVENT, book[_STATUS]), now


@routine
def _end_stretch(
    f: Factors, book: Rows, where: Mask, plain_qr: bool, cosine: float, stop: Integers
) -> None:
    if plain_qr:
        gram_schmidt(f, where)
    else:
        orthogonalize(f, 0, f.n, where, cosine, stop)
    book[_STRETCH] = select(where, 0.0, book[_STRETCH])
    book[_SPREAD] = maximum(_spread(f), book[_SPREAD])


@inlined
def _spread(f: Factors) -> Lanes:
    """log2 of the ratio of the largest to the smallest of 1 and the singular values, roughly."""
    least, greatest = splat(0.0), splat(0.0)
    for j in range(f.n):
        least, greatest = minimum(f.e[j], least), maximum(f.e[j], greatest)
    return greatest - least


@routine
def _check_health(book: Rows, active: Mask, error: Lanes, end: Lanes, most_steps: int) -> None:
    steps = book[_STEPS]
    window_ends = active & (floor(steps / PACE_WINDOW) * PACE_WINDOW == steps)
    covered = book[_ELAPSED] - book[_WINDOW_START]
    too_slow = (end - book[_ELAPSED]) * PACE_WINDOW > 2.0 * most_steps * covered
    book[_WINDOW_START] = select(window_ends, book[_ELAPSED], book[_WINDOW_START])
    exhausted = (active & (steps >= most_steps)) | (window_ends & too_slow)
    stalled = active & (book[_STEP] <= LEAST_RELATIVE_STEP * book[_ELAPSED] + LEAST_NORMAL)
    cause = select((error < math.inf) | (book[_SIZE] > OVERFLOW_SIZE), _ESCAPED, _UNDEFINED)
    exhaustion = select(book[_SIZE] > OVERFLOW_SIZE, _ESCAPED, _WORK_LIMIT)
    book[_STATUS] = select(stalled, cause, select(exhausted, exhaustion, book[_STATUS]))
    is_due = active & (floor(steps / ESCAPE_WINDOW) * ESCAPE_WINDOW == steps)
    if any_lane(is_due):
        pace = book[_ELAPSED] - book[_PACE_START]
        has_fled = is_due & (book[_SIZE] > book[_FAR]) & (SLOWED * pace < book[_BEST_PACE])
        book[_STATUS] = select(has_fled, _ESCAPED, book[_STATUS])
        book[_BEST_PACE] = select(is_due, maximum(pace, book[_BEST_PACE]), book[_BEST_PACE])
        book[_PACE_START] = select(is_due, book[_ELAPSED], book[_PACE_START])


@inlined
def _cross_interval(
    program: Program,
    scheme: RungeKutta,
    s: Stages,
    f: Factors,
    book: Rows,
    span: Lanes,
    end: Lanes,
    references: ReferenceKnots,
    stops: Stops,
    first: int,
    stop: Integers,
) -> None:
    """Advance every healthy lane by its `span` of time, each with its own steps."""
    remaining = span
    while not is_set(stop):
        active = (remaining > 0.0) & (book[_STATUS] == 0.0)
        if not any_lane(active):
            return
        # Equal steps that land on the sample, so that none is a sliver.
        longest = minimum(book[_STEP], span / scheme.least_steps)
        h = select(active, remaining / (floor(0.999 * remaining / longest) + 1.0), 0.0)
        if len(stops.times):
            room_to_stop(stops.times, stops.unit, s.z + (f.n - 1), book + _DURATION, book + _ROOM)
            h = minimum(h, book[_ROOM])
        # The fifth-order pair ends with f and Df at its solution, which the next step can use.
        evaluated = scheme.order != 8 and not (len(program.triggers) or any_lane(_moved(s, f.n)))
        signed = copysign(h, book[_DURATION])
        error, growth = attempt_step(program, scheme, s, signed, book[_SIZE], evaluated)
        accepted = active & (error <= 1.0)
        _accept(s, f.n, accepted)
        taken = select(accepted, h, 0.0)
        remaining -= taken
        book[_ELAPSED] += taken
        if len(references.origins):
            book[_CLOCK] = copysign(book[_ELAPSED], book[_DURATION])
            steer(references, first, book + _CLOCK, s.z)
        if len(program.triggers):
            _watch_triggers(program, s, book)
        book[_STEPS] += select(active, 1.0, 0.0)
        book[_STEP] = select(active, h * step_factor(error, scheme.order), book[_STEP])
        book[_SIZE] = maximum(state_size(s.z, f.n), book[_SIZE])
        book[_STRETCH] += select(accepted, growth, 0.0)
        resumable_run = active & (remaining > 0.0)
        if not any_lane(resumable_run):
            return
        _check_health(book, resumable_run, error, end, scheme.most_steps)
        stretched = resumable_run & (book[_STRETCH] > STRETCH_GROWTH)
        if any_lane(stretched):
            _end_stretch(f, book, stretched, scheme.plain_qr, BETWEEN_SAMPLES_COSINE, stop)


@kernel
def integrate_blocks(
    program: Program,
    scheme: RungeKutta,
    points: Floats,
    durations: Floats,
    times: Floats,
    references: ReferenceKnots,
    stops: Stops,
    out: Records,
    memory: Floats,
    stop: Integers,
    done: Integers,
) -> None:
    """Follow points (points, 1, n) through the signed times durations (points, 1, 1) * times.

    No step passes one of the clock's `stops`: see `room_to_stop`.
    `done` (1,) counts the samples of all blocks, for another thread to read.
    """
    n = len(program.outputs)
    unknowns = n * n + n + 1
    z = rows_of(memory) + len(program.constants)
    stages, slopes = scheme.tableau.shape[1], z + 2 * unknowns
    jacobians = slopes + 2 * n * stages
    traces = jacobians + len(program.entries) * stages
    s = Stages(rows_of(memory), z, z + unknowns, slopes, jacobians, traces, traces + stages)
    v = s.errors + 2
    e = v + 2 * n * n
    f = Factors(n, z + n, e, v, v + n * n, e + n, out.right.size > 0, out.turn.size > 0)
    spare, book = e + 2 * n, e + 4 * n
    load(program, s.registers)
    for first in range(0, points.shape[0], WIDTH):
        gather(z, points, first, 0)
        gather(book + _DURATION, durations, first, 0)
        _start(program, s, f, book)
        unit = abs(book[_DURATION])
        if len(references.origins):  # a known orbit is no escape, however far it goes
            book[_FAR] = math.inf
        for sample in range(len(times)):
            if is_set(stop):
                return
            begin_turn(f)
            span = unit * (times[sample] - (times[sample - 1] if sample else 0.0))
            end = unit * times[len(times) - 1]
            _cross_interval(program, scheme, s, f, book, span, end, references, stops, first, stop)
            healthy = book[_STATUS] == 0.0
            _end_stretch(
                f, book, healthy, scheme.plain_qr, SAMPLE_COSINE_SHARE * scheme.tolerance, stop
            )
            if not scheme.plain_qr:
                sort_ascending(f, 0, n, healthy)
            record(out, f, healthy, spare, first, sample)
            scatter(out.states, s.z, first, sample)
            done[0] += 1
        scatter(out.divergence, z + (n * n + n), first, 0)
        scatter(out.outcome, book, first, 0)
