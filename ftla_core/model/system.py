"""The model: an autonomous system x' = f(x), made from text."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType

from ftla_core.errors import EquationError, InputError
from ftla_core.model.declarations import CLOCK, PI, Declarations, Formula, declare
from ftla_core.model.graph import GraphError, Node, needed_for
from ftla_core.model.lowering import Lowering
from ftla_core.model.notation import Expression, is_name, parse_expression, parse_statements, plain
from ftla_core.model.operations import Op
from ftla_core.model.tape import Tape, record
from ftla_core.model.terms import Term, split_terms


@dataclass(frozen=True, eq=False)
class System:
    """A system of ordinary differential equations with its exact Jacobian. Use `System.parse`."""

    equations: str
    states: tuple[str, ...]
    parameters: Mapping[str, float]
    has_clock: bool  # the equations use t, which was added as the last state
    tape: Tape = field(repr=False)

    @classmethod
    def parse(cls, equations: str, parameters: Mapping[str, float] | None = None) -> System:
        """Read the equations. Raises `InputError`, with line and column where they apply."""
        if not isinstance(equations, str):
            raise InputError(f"equations must be text, not {type(equations).__name__}")
        values = _checked_parameters(parameters or {})
        states, has_clock, tape = _derive(equations, tuple(values))
        return cls(equations, states, MappingProxyType(values), has_clock, tape)

    def __reduce__(self) -> tuple[object, ...]:
        return System.parse, (self.equations, dict(self.parameters))

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of the terms r in f = S r(x): reactions, or the parts of the right sides."""
        return tuple(term.name for term in terms_of(self))

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know about how the equations were read."""
        clock = "The equations depend on t, so a clock t' = 1 was added as the last state."
        corners = (
            "The equations have corners or jumps. The theory assumes a smooth field: "
            "do not trust the results for orbits that cross a jump."
        )
        return (clock,) * self.has_clock + (corners,) * self.tape.has_corners


def declarations_of(system: System) -> Declarations:
    """They are shared, and must not be changed."""
    return _declared(system.equations, tuple(system.parameters))


def terms_of(system: System) -> tuple[Term, ...]:
    return _terms(system.equations, tuple(system.parameters))


def formula_tape(system: System, formulas: Mapping[str, str | Expression]) -> Tape:
    """A tape for further expressions in the system's names. Errors start with the formula's key."""
    parameters, declarations = tuple(system.parameters), declarations_of(system)
    lowering = Lowering(declarations, tuple(declarations.rates), parameters)
    outputs = []
    for key, given in formulas.items():
        try:
            body = parse_expression(given) if isinstance(given, str) else given
            outputs.append(lowering.build(Formula(1, body)))
        except EquationError as error:
            raise InputError(f"{key}: {error.cause}") from None
        if _uses_state(outputs[-1:], len(system.states)):
            raise InputError(f"{key}: the system does not depend on t, so the formula cannot")
    try:
        return record(outputs, len(system.states), len(parameters))
    except GraphError as error:
        raise InputError(f"{', '.join(formulas)}: {error}") from None


def _uses_state(outputs: list[Node], position: int) -> bool:
    return any(node.op is Op.STATE and node.value == position for node in needed_for(outputs))


def _checked_parameters(parameters: Mapping[str, float]) -> dict[str, float]:
    values: dict[str, float] = {}
    for given, value in parameters.items():
        name = plain(str(given))
        if not is_name(name) or name in (CLOCK, *PI):
            raise InputError(f"parameters: '{given}' cannot be the name of a parameter")
        if name in values:
            raise InputError(f"parameters: '{name}' is given twice")
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise InputError(f"parameters: '{name}' must be a finite number, not {value!r}")
        values[name] = float(value)
    return values


@functools.lru_cache(maxsize=8)
def _declared(equations: str, parameters: tuple[str, ...]) -> Declarations:
    return declare(parse_statements(equations), parameters)


@functools.lru_cache(maxsize=8)
def _terms(equations: str, parameters: tuple[str, ...]) -> tuple[Term, ...]:
    return split_terms(_declared(equations, parameters))


@functools.lru_cache(maxsize=16)
def _derive(equations: str, parameters: tuple[str, ...]) -> tuple[tuple[str, ...], bool, Tape]:
    """States, whether a clock was added, and the tape. Parameter values play no part."""
    declarations = _declared(equations, parameters)
    if not declarations.rates:
        raise EquationError("there is no differential equation. Write one such as x' = -x", 1, 1)
    states = tuple(declarations.rates)
    lowering = Lowering(declarations, states, parameters)
    rates = [lowering.value_of(f"{name}'") for name in states]
    has_clock = _uses_state(rates, len(states))
    try:
        if has_clock:
            states += (CLOCK,)
            rates.append(lowering.graph.constant(1))
        return states, has_clock, record(rates, len(states), len(parameters))
    except GraphError as error:
        raise EquationError(f"in the Jacobian, {error}", 1, 1) from None
