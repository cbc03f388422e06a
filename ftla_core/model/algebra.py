"""SymPy's expressions as those of the equation language."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import sympy

from ftla_core.model.computation import FUNCTIONS
from ftla_core.model.notation import (
    Expression,
    all_of,
    any_of,
    call,
    chained,
    choice,
    combined,
    joined,
    name,
    negated,
    number,
)

_RENAMED = {"loggamma": "lgamma", "ceiling": "ceil", "ITE": "if"}


class Unwritable(ValueError):
    """The language has no such function or number."""


def written(
    value: Any, meanings: Mapping[Any, Expression], rank: Callable[[str], int] = lambda _: 0
) -> Expression:
    """`meanings` has the symbols that are more than a name. Factors of a lower rank come first."""

    def order(part: Any) -> tuple[int, bool, str]:
        return max((rank(s.name) for s in part.free_symbols), default=-1), part.is_Add, str(part)

    def write(part: Any) -> Expression:
        if part.is_Symbol:
            return meanings.get(part) or name(part.name)
        if not (part.is_Add or part.is_Mul or part.is_Pow or part.is_Rational):
            return _special(part, write)
        if part.is_Add:
            terms = sorted(part.args, key=lambda term: (_is_negative(term), order(term)))
            return signed_sum(
                [(_is_negative(t), write(-t if _is_negative(t) else t)) for t in terms]
            )
        if _is_negative(part):
            return negated(write(-part))
        if part.is_Pow and part.exp == sympy.S.Half:
            return call("sqrt", write(part.base))
        if part.is_Pow and not _is_negative(part.exp):
            return combined(write(part.base), "^", write(part.exp))
        coefficient, rest = part.as_coeff_Mul()
        above, below = _fraction(coefficient)
        for factor in sorted(set(sympy.Mul.make_args(rest)) - {sympy.S.One}, key=order):
            is_divisor = factor.is_Pow and _is_negative(factor.exp)
            (below if is_divisor else above).append(write(1 / factor if is_divisor else factor))
        top = joined("*", above, 1)
        return combined(top, "/", joined("*", below, 1)) if below else top

    return write(value)


def _special(part: Any, write: Callable[[Any], Expression]) -> Expression:
    """What is no arithmetic. Raises `Unwritable`."""
    if part in (sympy.pi, sympy.E, sympy.true):
        return {sympy.pi: name("pi"), sympy.E: call("exp", number(1))}.get(part, number(1))
    if isinstance(part, sympy.Piecewise):
        return choice(*(write(each) for pair in part.args for each in pair[::-1]), number(0))
    kind = type(part).__name__
    operands = [write(each) for each in part.args[: 1 if kind == "Heaviside" else None]]
    if part.is_Relational:
        return combined(operands[0], part.rel_op, operands[1])
    if kind in ("And", "Or"):
        return all_of(operands) if kind == "And" else any_of(operands)
    if (function := _RENAMED.get(kind, kind.lower())) in FUNCTIONS:
        return call(function, *operands)
    raise Unwritable(str(part)[:60])


def signed_sum(terms: list[tuple[bool, Expression]]) -> Expression:
    """Of (is negative, size)."""
    if not terms:
        return number(0)
    (is_negative, first), *rest = terms
    return chained(negated(first) if is_negative else first, (("+-"[s], t) for s, t in rest))


def _is_negative(part: Any) -> bool:
    return bool(part.as_coeff_Mul()[0] < 0)


def _fraction(value: Any) -> tuple[list[Expression], list[Expression]]:
    """The factors above and below the line: a third stays 1/3, and three hundredths are 0.03."""
    decimal = float(value)
    if value.q < 100 and Fraction(Decimal(repr(decimal))) != Fraction(value.p, value.q):
        return [number(value.p)] * (value.p != 1), [number(value.q)]
    return [number(decimal)] * (value != 1), []
