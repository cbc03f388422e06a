"""One embedded Runge-Kutta step of the state and its tangent vectors, for a block of points.

The unknowns z are x (n rows), Y (n² rows, by columns) and the integral of the divergence (1 row):
x' = f(x), Y' = Df(x) Y, d' = trace Df(x).
"""

from typing import NamedTuple

import numpy as np

from ftla_core.arrays import Floats
from ftla_core.flow.compiling import routine
from ftla_core.flow.lanes import Lanes, Rows, maximum, minimum, select, splat, sqrt
from ftla_core.flow.layout import Program, Scheme
from ftla_core.flow.product_svd import squared_length
from ftla_core.flow.tape_kernel import run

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
    slopes: Rows  # unknown i, stage s is row i*stages + s


@routine
def evaluate_at(program: Program, registers: Rows, x: Rows) -> None:
    for i in range(len(program.outputs)):
        registers[i] = x[i]
    run(program.code, registers)


@routine
def jacobian_norm(program: Program, registers: Rows) -> Lanes:
    """The largest absolute row sum of Df where it was last evaluated."""
    largest = splat(0.0)
    for i in range(len(program.outputs)):
        total = splat(0.0)
        for k in range(program.row_starts[i], program.row_starts[i + 1]):
            total += abs(registers[program.entries[k]])
        largest = maximum(total, largest)
    return largest


@routine
def state_size(x: Rows, n: int) -> Lanes:
    largest = splat(TINY)
    for i in range(n):
        largest = maximum(abs(x[i]), largest)
    return largest


@routine
def _slope(program: Program, registers: Rows, z: Rows, out: Rows, stride: int) -> None:
    n = len(program.outputs)
    evaluate_at(program, registers, z)
    trace = splat(0.0)
    for i in range(n):
        out[i * stride] = registers[program.outputs[i]]
        # Unsigned, so that indexing needs no test for a negative index.
        start, end = np.uint64(program.row_starts[i]), np.uint64(program.row_starts[i + 1])
        for j in range(1, n + 1):
            column = z + j * n
            total = splat(0.0)
            for k in range(start, end):
                total += registers[program.entries[k]] * column[program.columns[k]]
            out[(j * n + i) * stride] = total
        for k in range(start, end):
            if program.columns[k] == i:
                trace += registers[program.entries[k]]
    out[(n * n + n) * stride] = trace


@routine
def _advance(s: Stages, tableau: Floats, row: int, unknowns: int, h: Lanes) -> None:
    """trial = z + h Σ_j tableau[row, j] slope_j, over the stages before `row`."""
    for i in range(unknowns):
        slopes = s.slopes + i * tableau.shape[1]
        total = splat(0.0)
        for j in range(row):
            total += tableau[row, j] * slopes[j]
        s.trial[i] = s.z[i] + h * total


@routine
def _error(s: Stages, scheme: Scheme, n: int, h: Lanes, size: Lanes) -> Lanes:
    """The estimated error of the step: of x against `size`, of each column against its length."""
    tableau = scheme.tableau
    stages = tableau.shape[1]
    fine_total, coarse_total = splat(0.0), splat(0.0)
    for j in range(n + 1):
        if j == 0:
            weight = h / maximum(state_size(s.trial, n), size)
        else:
            weight = h / sqrt(squared_length(s.trial + j * n, n))
        for i in range(j * n, (j + 1) * n):
            # Starting from 0 * trial makes the error NaN when the step overflowed.
            fine, coarse = 0.0 * s.trial[i], splat(0.0)
            slopes = s.slopes + i * stages
            for k in range(stages):
                fine += tableau[stages + 1, k] * slopes[k]
            for k in range(stages if scheme.order == 8 else 0):
                coarse += tableau[stages + 2, k] * slopes[k]
            fine, coarse = fine * weight, coarse * weight
            fine_total += fine * fine
            coarse_total += coarse * coarse
    blended = fine_total / sqrt(fine_total + COARSE_WEIGHT * coarse_total)
    return select(fine_total == 0.0, 0.0, blended)


@routine
def attempt_step(program: Program, scheme: Scheme, s: Stages, h: Lanes, size: Lanes) -> Lanes:
    """Put the result of a step of length h in `s.trial`; return its error over the tolerance."""
    n = len(program.outputs)
    stages = scheme.tableau.shape[1]
    for stage in range(stages):
        _slope(program, s.registers, s.trial if stage else s.z, s.slopes + stage, stages)
        # The last stage of the fifth-order pair is taken at the solution, which is then in place.
        if stage < stages - 1 or scheme.order == 8:
            _advance(s, scheme.tableau, stage + 1, n * n + n + 1, h)
    growth = abs(h) * jacobian_norm(program, s.registers)
    allowed = maximum(scheme.tolerance * growth / FULL_TOLERANCE_GROWTH, LEAST_REDUCED_TOLERANCE)
    return _error(s, scheme, n, h, size) / minimum(allowed, scheme.tolerance)


@routine
def step_factor(error: Lanes, order: int) -> Lanes:
    """About 0.9 error^(-1/order), within [0.2, 5]; 0.2 for NaN. Square roots vectorize."""
    root = sqrt(sqrt(sqrt(error)))
    if order < 8:
        root = root * sqrt(root)
    factor = maximum(0.9 / root, 0.2)
    return select(factor > 5.0, 5.0, factor)
