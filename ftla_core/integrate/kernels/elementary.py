"""exp, log, sin, cos and tanh as vector instructions. The C library takes one number at a time.

Each is right to a few units in the last place, within its stated range.
"""

import math

from ftla_core.integrate.kernels.compiling import inlined
from ftla_core.integrate.kernels.lanes import (
    Lanes,
    binary_exponent,
    copysign,
    floor,
    fma,
    minimum,
    polynomial,
    power_of_two,
    select,
)

GREATEST_EXPONENT = 700.0
GREATEST_ANGLE = 1e5
LEAST_LOG_ARGUMENT, GREATEST_LOG_ARGUMENT = 1e-300, 1e300

# ln 2 and π/2 as sums whose leading parts are short, so that whole multiples of them are exact.
_LN2 = float.fromhex("0x1.62e42feep-1"), float.fromhex("0x1.a39ef35793c76p-33")
_QUARTER_TURN = (
    float.fromhex("0x1.921fb544p+0"),
    float.fromhex("0x1.0b4611a6p-34"),
    float.fromhex("0x1.3198a2e037073p-69"),
)
# Taylor series without their first terms, which are added last to keep the rounding small.
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(2, 14))
_SIN_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(1, 9))
_COS_SERIES = tuple((-1) ** k / math.factorial(2 * k) for k in range(1, 9))
_ATANH_SERIES = tuple(2 / (2 * k + 1) for k in range(1, 11))
_SATURATED_TANH = 20.0


@inlined
def _exp_parts(x: Lanes) -> tuple[Lanes, Lanes]:
    """p and q with exp x = p (1 + q), where p is a power of two."""
    k = floor(fma(x, 1 / math.log(2.0), 0.5))
    r = fma(k, -_LN2[1], fma(k, -_LN2[0], x))
    return power_of_two(k), fma(r * r, polynomial(r, _EXP_SERIES), r)


@inlined
def exp(x: Lanes) -> Lanes:
    """For |x| under GREATEST_EXPONENT."""
    p, q = _exp_parts(x)
    return fma(p, q, p)


@inlined
def tanh(x: Lanes) -> Lanes:
    p, q = _exp_parts(2.0 * minimum(_SATURATED_TANH, abs(x)))
    above_one = fma(p, q, p - 1.0)
    return copysign(above_one / (above_one + 2.0), x)


@inlined
def scaled_log(x: Lanes, e: Lanes) -> Lanes:
    """ln(x 2^e) for whole e, and x between LEAST_LOG_ARGUMENT and GREATEST_LOG_ARGUMENT.

    With x = 2^k (1 + f) and s = f/(2 + f), ln(1 + f) = 2 atanh s, and 2s = f - sf.
    """
    k = binary_exponent(x * math.sqrt(2.0))
    f = x * power_of_two(-k) - 1.0
    s = f / (2.0 + f)
    correction = s * (f - s * s * polynomial(s * s, _ATANH_SERIES))
    return fma(k + e, _LN2[0], f + fma(k + e, _LN2[1], -correction))


@inlined
def sine(x: Lanes, quarter_turns: float) -> Lanes:
    """sin(x + quarter_turns π/2), for |x| under GREATEST_ANGLE and whole `quarter_turns`."""
    k = floor(fma(x, 2 / math.pi, 0.5))
    r = fma(k, -_QUARTER_TURN[2], fma(k, -_QUARTER_TURN[1], fma(k, -_QUARTER_TURN[0], x)))
    square = r * r
    sin_r = fma(r * square, polynomial(square, _SIN_SERIES), r)
    cos_r = fma(square, polynomial(square, _COS_SERIES), 1.0)
    halves = 0.5 * (k + quarter_turns)
    size = select(floor(halves) == halves, sin_r, cos_r)
    return select(2.0 * floor(0.5 * halves) == floor(halves), size, -size)
