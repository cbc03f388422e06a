"""Builds expressions, and writes them in the equation language so that they parse back the same."""

import math
from collections.abc import Iterable, Mapping

from ftla_core.model.notation.precedence import (
    ATOM,
    BINDING,
    COMPARISON,
    POWER,
    PRODUCT,
    SIGNED,
    SUM,
)
from ftla_core.model.notation.syntax import Call, Chain, Expression, Name, Negation, Number


def number(value: float) -> Expression:
    return Number(0, float(value))


def name(text: str) -> Expression:
    return Name(0, text)


def call(function: str, *arguments: Expression) -> Expression:
    return Call(0, function, arguments)


def negated(operand: Expression) -> Expression:
    return Negation(0, operand)


def combined(first: Expression, symbol: str, second: Expression) -> Expression:
    return chained(first, [(symbol, second)])


def chained(first: Expression, rest: Iterable[tuple[str, Expression]]) -> Expression:
    """Left to right. A run of sums, or of products, stays flat however long it is."""
    run: list[tuple[str, Expression]] = []
    for symbol, operand in rest:
        if run and not _continues(run[0][0], symbol):
            first, run = Chain(0, first, tuple(run)), []
        if not run and isinstance(first, Chain) and first.rest:
            is_same_run = _continues(first.rest[0][0], symbol)
            first, run = (first.first, list(first.rest)) if is_same_run else (first, run)
        run.append((symbol, operand))
    return Chain(0, first, tuple(run)) if run else first


def joined(symbol: str, operands: list[Expression], empty: float) -> Expression:
    if not operands:
        return number(empty)
    return chained(operands[0], ((symbol, operand) for operand in operands[1:]))


def choice(*parts: Expression) -> Expression:
    """if(c1, a1, c2, a2, ..., otherwise). A further choice in the last place joins the list."""
    *pairs, last = parts
    rest = last.arguments if isinstance(last, Call) and last.function == "if" else (last,)
    return call("if", *pairs, *rest) if pairs else last


def truth_of(expression: Expression) -> Expression:
    """1 where the expression is not zero, and otherwise 0."""
    return expression if _is_truth(expression) else combined(expression, "!=", number(0))


def all_of(conditions: list[Expression]) -> Expression:
    return joined("*", [truth_of(condition) for condition in conditions], 1)


def any_of(conditions: list[Expression]) -> Expression:
    truths = [truth_of(condition) for condition in conditions]
    return call("max", *truths) if len(truths) > 1 else joined("+", truths, 0)


def _is_truth(expression: Expression) -> bool:
    match expression:
        case Call(function="max", arguments=arguments):
            return all(map(_is_truth, arguments))
        case Chain(first=first, rest=rest) if all(symbol == "*" for symbol, _ in rest):
            return _is_truth(first) and all(_is_truth(operand) for _, operand in rest)
        case Chain(rest=rest):
            return rest[0][0] not in BINDING
    return False


def _continues(earlier: str, symbol: str) -> bool:
    return BINDING.get(earlier) == BINDING.get(symbol) in (SUM, PRODUCT)


def text_of(expression: Expression) -> str:
    """With the fewest brackets that keep the order of the operations."""
    return _written(expression)[0]


def _enclosed(expression: Expression, least: int) -> str:
    text, binding = _written(expression)
    return text if binding >= least else f"({text})"


def _written(expression: Expression) -> tuple[str, int]:
    match expression:
        case Number(value=value):
            text = repr(value).removesuffix(".0").replace("e+", "e").replace("e-0", "e-")
            return text, SIGNED if math.copysign(1, value) < 0 else ATOM
        case Name(text=text):
            return text, ATOM
        case Call(function=function, arguments=arguments):
            return f"{function}({', '.join(map(text_of, arguments))})", ATOM
        case Negation(operand=operand):
            # -(a*b) and (-a)*b are the same number to the last bit.
            text, binding = _written(operand)
            if binding < PRODUCT or text.startswith("-"):
                return f"-({text})", SIGNED
            return f"-{text}", min(binding, SIGNED)
        case Chain(first=first, rest=()):
            return _written(first)
        case Chain(first=first, rest=rest):
            binding = BINDING.get(rest[0][0], COMPARISON)
            parts = [_enclosed(first, binding + (binding in (COMPARISON, POWER)))]
            for symbol, operand in rest:
                text = _enclosed(operand, binding + 1)
                is_spaced = binding <= SUM
                needs_brackets = text.startswith("-") and binding != COMPARISON
                parts += [
                    f" {symbol} " if is_spaced else symbol,
                    f"({text})" if needs_brackets else text,
                ]
            return "".join(parts), binding


def substituted(expression: Expression, meanings: Mapping[str, Expression]) -> Expression:
    """With each of these names replaced."""

    def walk(part: Expression) -> Expression:
        match part:
            case Name(text=text):
                return meanings.get(text, part)
            case Call(function=function, arguments=arguments):
                return call(function, *map(walk, arguments))
            case Negation(operand=operand):
                return negated(walk(operand))
            case Chain(first=first, rest=rest):
                return Chain(0, walk(first), tuple((sign, walk(each)) for sign, each in rest))
        return part

    return walk(expression) if meanings else expression
