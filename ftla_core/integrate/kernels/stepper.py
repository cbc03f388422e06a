"""One embedded Runge-Kutta step of the state and its tangent vectors, for a block of points.

The unknowns z are x (n rows), Y (n² rows, by columns) and the integral of the divergence (1 row):
x' = f(x), Y' = Df(x) Y, d' = trace Df(x).

x does not depend on Y, so it is stepped first. The columns of Y then follow two at a time, which
keeps their stages in the processor's cache however many states there are.
"""

from typing import NamedTuple

from ftla_core.integrate.kernels.compiling import inlined, routine
from ftla_core.integrate.kernels.lanes import (
    Lanes,
    Pointer,
    Rows,
    fma,
    maximum,
    minimum,
    pointer_to,
    select,
    splat,
    sqrt,
)
from ftla_core.integrate.kernels.product_svd import squared_length
from ftla_core.integrate.kernels.tape import run
from ftla_core.integrate.layout import Program, RungeKutta

TINY = 1e-300
# Dormand and Prince's weight for the third-order estimate in their eighth-order method.
COARSE_WEIGHT = 0.01
# A step with |Df| h under this adds little to ln σ, so it may add proportionally little error.
FULL_TOLERANCE_GROWTH = 0.1
# But never less than this, or no step could cross a corner of the field.
LEAST_REDUCED_TOLERANCE = 1e-10


class Stages(NamedTuple):
    """Working memory of a step."""

    registers: Rows
    z: Rows
    trial: Rows
    slopes: Rows  # of pairs of unknowns: pair i, stage s is rows 2(i*stages + s) and the next
    jacobians: Rows  # the entries of Df, stage after stage
    traces: Rows
    errors: Rows  # the squares of the fine and the coarse estimate


@inlined
def evaluate_at(program: Program, registers: Rows, x: Rows) -> None:
    for i in range(len(program.outputs)):
        registers[i] = x[i]
    run(program.code, registers)


@inlined
def jacobian_norm(program: Program, registers: Rows) -> Lanes:
    """The largest absolute row sum of Df where it was last evaluated."""
    row_starts, entries = pointer_to(program.row_starts), pointer_to(program.entries)
    largest = splat(0.0)
    for i in range(len(program.outputs)):
        total = splat(0.0)
        for k in range(row_starts[i], row_starts[i + 1]):
            total += abs(registers[entries[k]])
        largest = maximum(total, largest)
    return largest


@inlined
def state_size(x: Rows, n: int) -> Lanes:
    largest = splat(TINY)
    for i in range(n):
        largest = maximum(abs(x[i]), largest)
    return largest


@inlined
def _weighted(weights: Pointer, row: int, slopes: Rows, count: int) -> tuple[Lanes, Lanes]:
    """Σ_j weights[row + j] slope_j over the first `count` stages, for a pair of unknowns."""
    first, second = weights[row] * slopes[0], weights[row] * slopes[1]
    for j in range(1, count):
        first = fma(weights[row + j], slopes[2 * j], first)
        second = fma(weights[row + j], slopes[2 * j + 1], second)
    return first, second


@inlined
def _advancing_stages(scheme: RungeKutta) -> int:
    """The last stage of the fifth-order pair is taken at the solution, which is then in place."""
    return int(scheme.tableau.shape[1]) - (scheme.order != 8)


@inlined
def _step_state(program: Program, scheme: RungeKutta, s: Stages, h: Lanes, evaluated: bool) -> None:
    """Step x and d, and keep the entries of Df at each stage."""
    n, stages, weights = len(program.outputs), scheme.tableau.shape[1], pointer_to(scheme.tableau)
    outputs, row_starts = pointer_to(program.outputs), pointer_to(program.row_starts)
    entries, columns = pointer_to(program.entries), pointer_to(program.columns)
    for stage in range(stages):
        if stage or not evaluated:
            evaluate_at(program, s.registers, s.trial if stage else s.z)
        jacobian, trace = s.jacobians + stage * len(program.entries), splat(0.0)
        for i in range(n):
            s.slopes[_slope_row(i, stages) + 2 * stage] = s.registers[outputs[i]]
            for k in range(row_starts[i], row_starts[i + 1]):
                jacobian[k] = s.registers[entries[k]]
                if columns[k] == i:
                    trace += jacobian[k]
        s.traces[stage] = trace
        if stage < _advancing_stages(scheme):
            for i in range(0, n, 2):
                p, q = _weighted(weights, (stage + 1) * stages, s.slopes + i * stages, stage + 1)
                # With n odd, the last q lands in Y, which is stepped afterwards.
                s.trial[i], s.trial[i + 1] = fma(h, p, s.z[i]), fma(h, q, s.z[i + 1])
    total = splat(0.0)
    for stage in range(stages):
        total = fma(weights[stages * stages + stage], s.traces[stage], total)
    s.trial[n * n + n] = fma(h, total, s.z[n * n + n])


@inlined
def _slope_row(unknown: int, stages: int) -> int:
    return (unknown & ~1) * stages + (unknown & 1)


@inlined
def _step_columns(
    program: Program, scheme: RungeKutta, s: Stages, h: Lanes, p: int, q: int
) -> None:
    """Step the two columns of Y that start at rows p and q of z."""
    n, stages, weights = len(program.outputs), scheme.tableau.shape[1], pointer_to(scheme.tableau)
    row_starts, columns = pointer_to(program.row_starts), pointer_to(program.columns)
    for stage in range(stages):
        jacobian, source = s.jacobians + stage * len(program.entries), s.trial if stage else s.z
        y_p, y_q = source + p, source + q
        for i in range(n):
            slope_p, slope_q = splat(0.0), splat(0.0)
            for k in range(row_starts[i], row_starts[i + 1]):
                slope_p = fma(jacobian[k], y_p[columns[k]], slope_p)
                slope_q = fma(jacobian[k], y_q[columns[k]], slope_q)
            slopes = s.slopes + 2 * (i * stages + stage)
            slopes[0], slopes[1] = slope_p, slope_q
        if stage < _advancing_stages(scheme):
            for i in range(n):
                a, b = _weighted(
                    weights, (stage + 1) * stages, s.slopes + 2 * i * stages, stage + 1
                )
                s.trial[p + i], s.trial[q + i] = fma(h, a, s.z[p + i]), fma(h, b, s.z[q + i])


@inlined
def _squared_errors(
    scheme: RungeKutta, slopes: Rows, pairs: int, row: int, weight: Lanes, odd: bool
) -> tuple[Lanes, Lanes]:
    """Σ (weight · error estimate)² over the first and over the second of each pair of unknowns.

    The estimate is that of this row of the tableau. If `odd`, the last pair has no second.
    """
    stages = scheme.tableau.shape[1]
    first, second = splat(0.0), splat(0.0)
    for i in range(pairs):
        a, b = _weighted(pointer_to(scheme.tableau), row * stages, slopes + 2 * i * stages, stages)
        a, b = a * weight, b * weight
        first = fma(a, a, first)
        if not odd or i < pairs - 1:
            second = fma(b, b, second)
    return first, second


@routine
def attempt_step(
    program: Program, scheme: RungeKutta, s: Stages, h: Lanes, size: Lanes, evaluated: bool
) -> tuple[Lanes, Lanes]:
    """Put the result of a step of length h in `s.trial`; return error / tolerance and |Df| |h|.

    The error of x is measured against `size`, and that of each column against its length.
    `evaluated` says that the registers already hold f and Df at the start.
    """
    n, stages = len(program.outputs), scheme.tableau.shape[1]
    estimates = 2 if scheme.order == 8 else 1
    _step_state(program, scheme, s, h, evaluated)
    growth = abs(h) * jacobian_norm(program, s.registers)
    # Adding 0 * trial makes the error NaN when the step overflowed.
    s.errors[0] = s.errors[1] = 0.0
    for i in range(n):
        s.errors[0] += 0.0 * s.trial[i]
    weight = h / maximum(state_size(s.trial, n), size)
    for k in range(estimates):
        a, b = _squared_errors(scheme, s.slopes, (n + 1) // 2, stages + 1 + k, weight, n % 2 == 1)
        s.errors[k] += a + b
    for p in range(n, n * n + n, 2 * n):
        q = min(p + n, n * n)  # with n odd, the last column is paired with itself
        _step_columns(program, scheme, s, h, p, q)
        length_p, length_q = squared_length(s.trial + p, n), squared_length(s.trial + q, n)
        for k in range(estimates):
            a, b = _squared_errors(scheme, s.slopes, n, stages + 1 + k, h, n < 0)
            s.errors[k] += fma(0.0, length_p + length_q, a / length_p)
            if q > p:
                s.errors[k] += b / length_q
    fine = s.errors[0]
    error = select(fine == 0.0, 0.0, fine / sqrt(fma(COARSE_WEIGHT, s.errors[1], fine)))
    allowed = maximum(growth * (scheme.tolerance / FULL_TOLERANCE_GROWTH), LEAST_REDUCED_TOLERANCE)
    return error / minimum(allowed, scheme.tolerance), growth


@inlined
def step_factor(error: Lanes, order: int) -> Lanes:
    """About 0.9 error^(-1/order), within [0.2, 5]; 0.2 for NaN. Square roots vectorize."""
    root = sqrt(sqrt(sqrt(error)))
    if order < 8:
        root = root * sqrt(root)
    factor = maximum(0.9 / root, 0.2)
    return select(factor > 5.0, 5.0, factor)
