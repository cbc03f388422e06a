"""What each statement declares: a state, a named value or a function."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from ftla_core.errors import EquationError
from ftla_core.model.functions import FUNCTIONS
from ftla_core.model.notation.syntax import Call, Chain, Expression, Name, Statement, is_name

CLOCK = "t"
PI = ("pi", "π")
MAX_STATES = 500


@dataclass(frozen=True)
class Formula:
    line: int
    body: Expression
    arguments: tuple[str, ...] = ()


@dataclass
class Declarations:
    rates: dict[str, Formula] = field(default_factory=dict)  # state -> its time derivative
    values: dict[str, Formula] = field(default_factory=dict)
    functions: dict[str, Formula] = field(default_factory=dict)


def declare(statements: Iterable[Statement], parameters: Collection[str]) -> Declarations:
    found = Declarations()
    for statement in statements:
        line, left = statement.line, statement.left
        if isinstance(left, Call):
            _declare_function(found, left, statement)
            continue
        name, order = _declared_name(left, line)
        _check_free(found, name, order, parameters, line, left.column)
        if order == 0:
            found.values[name] = Formula(line, statement.right)
        for primes in range(order):
            rate = Name(left.column, name + "'" * (primes + 1))
            body = statement.right if primes == order - 1 else rate
            found.rates[name + "'" * primes] = Formula(line, body)
        if len(found.rates) > MAX_STATES:
            raise EquationError(f"there are more states than the limit of {MAX_STATES}", line, 1)
    return found


def _declared_name(left: Expression, line: int) -> tuple[str, int]:
    """The name on the left of '=', and how many times it is differentiated."""
    match left:
        case Name(text=text):
            return text.rstrip("'"), text.count("'")
        case Chain(first=Name(text=top), rest=(("/", Name(text="dt")),)):
            if top.startswith("d") and is_name(top[1:]):
                return top[1:], 1
    cause = "the left side must be x', dx/dt, x'', a name or f(a, b). Move the rest to the right"
    raise EquationError(cause, line, left.column)


def _check_free(
    found: Declarations, name: str, order: int, parameters: Collection[str], line: int, column: int
) -> None:
    earlier = found.rates.get(name) or found.values.get(name)
    if earlier:
        cause = f"'{name}' is already defined on line {earlier.line}"
    elif name in parameters:
        cause = f"'{name}' is defined here and is also a parameter. Keep one of the two"
    elif name in PI or (name == CLOCK and order == 0):
        cause = f"'{name}' has a fixed meaning. Choose another name"
    else:
        return
    raise EquationError(cause, line, column)


def _declare_function(found: Declarations, left: Call, statement: Statement) -> None:
    name = left.function
    arguments = tuple(a.text for a in left.arguments if isinstance(a, Name) and is_name(a.text))
    if not is_name(name):
        cause = f"write {name} = ... with no bracket on the left"
    elif name in FUNCTIONS:
        cause = f"'{name}' is a built-in function. Choose another name"
    elif name in found.functions:
        cause = f"'{name}' is already defined on line {found.functions[name].line}"
    elif len(set(arguments)) != len(left.arguments):
        cause = f"the arguments of '{name}' must be distinct names. Start values are not equations"
    else:
        found.functions[name] = Formula(statement.line, statement.right, arguments)
        return
    raise EquationError(cause, statement.line, left.column)
