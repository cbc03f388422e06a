"""Runs an instruction tape over a block of points."""

import math

from ftla_core.arrays import Floats, Integers
from ftla_core.integrate.kernels.blocks import gather, scatter
from ftla_core.integrate.kernels.compiling import inlined, kernel, routine
from ftla_core.integrate.kernels.elementary import (
    GREATEST_ANGLE,
    GREATEST_EXPONENT,
    GREATEST_LOG_ARGUMENT,
    LEAST_LOG_ARGUMENT,
    exp,
    scaled_log,
    sine,
    tanh,
)
from ftla_core.integrate.kernels.lanes import (
    Pointer,
    Rows,
    any_lane,
    call_binary,
    call_unary,
    floor,
    pointer_to,
    rows_of,
    select,
    splat,
    sqrt,
)
from ftla_core.integrate.layout import WIDTH, Program
from ftla_core.model import GREATEST_HAIR, LARGE_EXPONENT, Op

INSTRUCTION_WORDS = 5


@routine
def _library_function(op: int, a: float, b: float, address: int) -> float:  # noqa: C901
    if op == Op.EXP:
        return math.exp(a)
    if op == Op.POWER:
        return math.pow(a, b)
    if op == Op.LOG:
        return math.log(a)
    if op == Op.SIN:
        return math.sin(a)
    if op == Op.COS:
        return math.cos(a)
    if op == Op.TAN:
        return math.tan(a)
    if op == Op.ASIN:
        return math.asin(a)
    if op == Op.ACOS:
        return math.acos(a)
    if op == Op.ATAN:
        return math.atan(a)
    if op == Op.ATAN2:
        return math.atan2(a, b)
    if op == Op.SINH:
        return math.sinh(a)
    if op == Op.COSH:
        return math.cosh(a)
    if op == Op.TANH:
        return math.tanh(a)
    if op == Op.ASINH:
        return math.asinh(a)
    if op == Op.ACOSH:
        return math.acosh(a)
    if op == Op.ATANH:
        return math.atanh(a)
    if op == Op.ERF:
        return math.erf(a)
    if op == Op.ERFC:
        return math.erfc(a)
    if op == Op.EXPM1:
        return math.expm1(a)
    if op == Op.LOG1P:
        return math.log1p(a)
    if op == Op.LGAMMA:
        return math.lgamma(a)
    special: float = call_unary(address, a) if op == Op.DIGAMMA else call_binary(address, a, b)
    return special


@routine
def _function(op: int, out: Rows, a: Rows, b: Rows, address: int) -> None:
    """The common functions are vector instructions. Lanes outside their range go to the library."""
    x = a[0]
    if op == Op.SIN or op == Op.COS:
        value, done = sine(x, 1.0 if op == Op.COS else 0.0), abs(x) < GREATEST_ANGLE
    elif op == Op.EXP:
        value, done = exp(x), abs(x) < GREATEST_EXPONENT
    elif op == Op.LOG:
        value = scaled_log(x, splat(0.0))
        done = (x > LEAST_LOG_ARGUMENT) & (x < GREATEST_LOG_ARGUMENT)
    elif op == Op.TANH:
        value, done = tanh(x), abs(x) >= 0.0
    else:
        value, done = x, abs(x) < 0.0
    out[0] = select(done, value, math.nan)
    if any_lane(~done):
        for lane in range(WIDTH):
            if math.isnan(out[0, lane]):
                out[0, lane] = _library_function(op, a[0, lane], b[0, lane], address)


@inlined
def run(instructions: Integers, r: Rows) -> None:
    """Carry out the instructions on the registers r. NaN survives comparisons and choices."""
    _run(pointer_to(instructions), instructions.size, r)


@routine
def _run(code: Pointer, length: int, r: Rows) -> None:  # noqa: C901
    for i in range(0, length, INSTRUCTION_WORDS):
        op, out, a, b = code[i], code[i + 1], code[i + 2], code[i + 3]
        if op == Op.MULTIPLY:
            r[out] = r[a] * r[b]
        elif op == Op.ADD:
            r[out] = r[a] + r[b]
        elif op == Op.SUBTRACT:
            r[out] = r[a] - r[b]
        elif op == Op.DIVIDE:
            r[out] = r[a] / r[b]
        elif op == Op.NEGATE:
            r[out] = -r[a]
        elif op == Op.SQRT:
            r[out] = sqrt(r[a])
        elif op == Op.ABS:
            r[out] = abs(r[a])
        elif op == Op.FLOOR:
            r[out] = floor(r[a])
        elif op == Op.LESS or op == Op.SEAM:
            r[out] = select(r[a] < r[b], 1.0, select(r[a] >= r[b], 0.0, math.nan))
        elif op == Op.LESS_EQUAL:
            r[out] = select(r[a] <= r[b], 1.0, select(r[a] > r[b], 0.0, math.nan))
        elif op == Op.SELECT:
            r[out] = select(r[a] == 0.0, r[code[i + 4]], select(abs(r[a]) > 0.0, r[b], math.nan))
        elif op == Op.EXCESS:
            r[out] = select(r[a] > LARGE_EXPONENT, r[a] - LARGE_EXPONENT, 0.0)
        elif op == Op.FLUSH:
            r[out] = select((r[a] < 0.0) & (r[a] >= -GREATEST_HAIR), 0.0, r[a])
        else:
            _function(op, r + out, r + a, r + b, code[i + 4])


@routine
def load(program: Program, registers: Rows) -> None:
    for i in range(len(program.constants)):
        registers[i] = program.constants[i]
    run(program.setup, registers)


@kernel
def evaluate_blocks(
    program: Program, points: Floats, values: Floats, entries: Floats, memory: Floats
) -> None:
    """Fill values (points, 1, outputs) and entries (points, 1, non-zeros) at points (points, 1, n).

    `memory` has a row for each register, output and non-zero.
    """
    registers = rows_of(memory)
    results = registers + len(program.constants)
    load(program, registers)
    for first in range(0, points.shape[0], WIDTH):
        gather(registers, points, first, 0)
        run(program.code, registers)
        for i in range(len(program.outputs)):
            results[i] = registers[program.outputs[i]]
        scatter(values, results, first, 0)
        for i in range(len(program.entries)):
            results[i] = registers[program.entries[i]]
        scatter(entries, results, first, 0)
