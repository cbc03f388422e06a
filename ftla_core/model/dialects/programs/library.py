"""The functions and constants of the three languages, as formulas."""

from collections.abc import Callable

from ftla_core.model.computation import FUNCTIONS
from ftla_core.model.declarations import MAX_STATES
from ftla_core.model.dialects.aliases import ALIASES, meaning_of
from ftla_core.model.dialects.linear import ZERO, times
from ftla_core.model.dialects.programs.values import (
    Input,
    Refusal,
    Value,
    entrywise,
    is_matrix,
    is_vector,
    listed,
    product,
    scalar,
    total,
    transposed,
)
from ftla_core.model.notation import TABLE, Call, Expression, Number, call, combined, name, number

MODULES = ("np", "numpy", "math", "jnp", "jax", "sp", "scipy", "special", "linalg", "torch", "Base")
CONSTANTS: dict[str, Value] = {
    "pi": name("pi"),
    "π": name("pi"),
    "ℯ": call("exp", number(1)),
    "true": number(1),
    "false": number(0),
    "nothing": None,
}
_UNCHANGED = (
    "array asarray float float64 double Float64 list tuple copy ravel flatten squeeze collect"
)
_JOINING = "concatenate hstack vstack stack vcat vertcat horzcat SVector deal append"
BLANKS = ["zeros", "zeros_like", "empty", "empty_like", "similar", "zero", "NaN", "nan"]


def is_library_name(function: str) -> bool:
    return function in FUNCTIONS or function in ALIASES or function in BLANKS


def library_call(function: str, given: list[Value], language: str) -> Value:
    """Raises `Refusal` for one that is not known."""
    if given and function in (*_UNCHANGED.split(), "reshape"):
        return given[0]
    if function in _JOINING.split():
        parts = listed(given[0]) if len(given) == 1 else given
        return [entry for each in parts for entry in (listed(each) if is_vector(each) else [each])]
    if function in _OF_VECTORS and len(given) == _OF_VECTORS[function][0]:
        return _OF_VECTORS[function][1](*given)
    if function in ("interp", "interp1") and len(given) == 3:
        x, xs, ys = given if function == "interp" else (given[2], *given[:2])
        if len(listed(xs)) != len(listed(ys)) or len(listed(xs)) < 2:
            raise Refusal("a table needs as many y values as x values, two or more")
        return call(TABLE, *map(scalar, (x, *listed(xs), *listed(ys))))
    if function in ("max", "min", "maximum", "minimum") and len(given) == 1:
        return call(function[:3], *map(scalar, listed(given[0])))
    if function not in FUNCTIONS and function not in ALIASES:
        raise Refusal(f"the function '{function}' is not known. Paste its definition too")
    if any(map(is_matrix, given)):
        raise Refusal(f"'{function}' of a matrix cannot be read")
    return entrywise(lambda *each: _elementary(function, each, language), *given)


def _elementary(function: str, given: tuple[Expression, ...], language: str) -> Expression:
    if len(given) == 2 and function == "log":
        value, base = given[::-1] if language == "Julia" else given
        return combined(call("log", value), "/", call("log", base))
    if len(given) == 2 and function == "heaviside":
        at_zero = times(combined(given[0], "==", ZERO), given[1])
        return combined(combined(given[0], ">", ZERO), "+", at_zero)
    used = Call(0, "atan2" if (function, len(given)) == ("atan", 2) else function, given)
    return meaning_of(used, 1) if function in ALIASES else used


def blank(sizes: list[Value]) -> Value:
    """zeros(…). One whose size is not a number grows as it is filled."""
    if len(sizes) == 1 and isinstance(sizes[0], list) and len(sizes[0]) == 2:
        sizes = sizes[0] if all(isinstance(each, Number) for each in sizes[0]) else []
    counts = [int(s.value) for s in sizes if isinstance(s, Number) and 1 < s.value <= MAX_STATES]
    if len(counts) == 2:
        return [[ZERO] * counts[1] for _ in range(counts[0])]
    return [ZERO] * (counts[0] if counts else 0)


def _length(value: Value) -> Value:
    return number(len(listed(value)))


def _norm(value: Value) -> Value:
    return call("sqrt", total([combined(scalar(e), "^", number(2)) for e in listed(value)]))


def _cross(first: Value, second: Value) -> Value:
    a, b = ([scalar(each) for each in listed(vector, 3)] for vector in (first, second))
    if len(a) != 3 or len(b) != 3:
        raise Refusal("a cross product takes vectors of three entries")
    return [combined(times(a[k - 2], b[k - 1]), "-", times(a[k - 1], b[k - 2])) for k in range(3)]


def _diagonal(value: Value) -> Value:
    if isinstance(value, Input) or is_matrix(value):
        raise Refusal("'diag' takes a vector that is written out")
    entries = listed(value)
    return [[e if i == k else ZERO for k in range(len(entries))] for i, e in enumerate(entries)]


_OF_VECTORS: dict[str, tuple[int, Callable[..., Value]]] = {
    "sum": (1, lambda value: total(listed(value))),
    **dict.fromkeys(("dot", "matmul"), (2, lambda a, b: product(a, b, True))),
    **dict.fromkeys(("len", "length", "numel"), (1, _length)),
    "norm": (1, _norm),
    "cross": (2, _cross),
    "transpose": (1, transposed),
    "diag": (1, _diagonal),
}
