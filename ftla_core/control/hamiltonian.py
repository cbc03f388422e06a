"""Forms H = cost + λ·f, eliminates the controls, and writes x' = ∂H/∂λ, λ' = -∂H/∂x as text."""

import functools
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from ftla_core.control.minimum import minimizers
from ftla_core.control.problem import Hamiltonian
from ftla_core.errors import InputError, blamed_on
from ftla_core.model import (
    CLOCK,
    System,
    declarations_of,
    formula_tape,
    free_name,
    jumps_of,
    parse_expression,
    reading_of,
    text_of,
)
from ftla_core.model.algebra import Unwritable, written
from ftla_core.model.symbolic import Expander, TooLarge

MAX_STATES, MAX_TERMS = 60, 20_000
Limits = tuple[tuple[str, tuple[float, float]], ...]


@functools.lru_cache(maxsize=8)
def hamiltonian_of(
    equations: str,
    parameters: tuple[str, ...],
    controls: tuple[str, ...],
    cost: str,
    final_cost: str,
    bounds: Limits,
) -> Hamiltonian:
    """The parameters' values play no part. Raises `InputError`; for the equations, with a line."""
    plant = System.parse(equations, dict.fromkeys((*parameters, *controls), 1.0))
    _check(plant, cost, final_cost)
    try:
        with blamed_on("control"):
            return _derived(plant, controls, cost, final_cost, dict(bounds))
    except (TooLarge, RecursionError):
        raise InputError(
            "control: the equations are too large to differentiate as formulas"
        ) from None
    except Unwritable as error:
        raise InputError(f"control: the costates need {error}, which FTLA cannot write") from None


def _check(plant: System, cost: str, final_cost: str) -> None:
    if len(plant.states) > MAX_STATES:
        raise InputError(f"control: the limit is {MAX_STATES} states")
    text = reading_of(plant).plain_text(plant.equations)
    timed = (
        plant if CLOCK in plant.states else System.parse(f"{text}\n{CLOCK}' = 1", plant.parameters)
    )
    formula_tape(timed, {"control.cost": cost, "control.final_cost": final_cost})
    total = free_name("total", plant.states, plant.parameters, declarations_of(plant).values)
    if jumps_of(
        System.parse(f"{text}\n{total}' = {text_of(parse_expression(cost))}", plant.parameters)
    ):
        raise InputError(
            "control: events, and equations or costs that jump with the states, are not supported, "
            "as the costates would jump too. Use a smooth step such as tanh"
        )


def _derived(
    plant: System,
    control_names: Sequence[str],
    cost: str,
    final_cost: str,
    bounds: Mapping[str, tuple[float, float]],
) -> Hamiltonian:
    names = plant.states[: len(plant.states) - plant.has_clock]
    costate_names = _costate_names(plant, names)
    states, costates, controls = (
        [sympy.Symbol(name, real=True) for name in each]
        for each in (names, costate_names, control_names)
    )
    expander = Expander(plant, MAX_TERMS, exact_in=[*control_names, CLOCK])
    running, final = (expander.expand(parse_expression(text), {}) for text in (cost, final_cost))
    if final.has(*controls):
        raise InputError("the final cost is of the states, and cannot use a control")
    rates = [expander.rate(name) for name in names]
    hamiltonian = running + sum(c * rate for c, rate in zip(costates, rates, strict=True))
    limits = {u: tuple(map(_exact, bounds[u.name])) for u in controls if u.name in bounds}
    least = minimizers(hamiltonian, controls, limits)
    lines = [f"{c}' = {_text(-hamiltonian.diff(x))}" for c, x in zip(costates, states, strict=True)]
    lines += [f"{u} = {_text(_of_roots(hamiltonian, u, roots))}" for u, roots in least.items()]
    text = reading_of(plant).plain_text(plant.equations).rstrip()
    curvature = sympy.hessian(hamiltonian, controls).replace(sympy.DiracDelta, lambda *_: 0)
    pushes = (f"{c}*{x}'" for c, x in zip(costate_names, names, strict=True))
    return Hamiltonian(
        equations="\n".join([text, *lines, ""]),
        states=names,
        costates=costate_names,
        controls=tuple(control_names),
        cost=text_of(parse_expression(cost)),
        final_cost=text_of(parse_expression(final_cost)),
        value=" + ".join([f"({text_of(parse_expression(cost))})", *pushes]),
        final_slopes=tuple(_text(final.diff(x)) for x in states),
        curvature=tuple(map(_text, curvature)),
        steered=_steered(states, rates, controls),
    )


def _of_roots(hamiltonian: Any, control: Any, roots: list[Any]) -> Any:
    """Of two stationary points, the one at which H curves upward."""
    first, *others = roots
    if len(others) > 1:
        raise InputError(f"H has several stationary points over '{control}', and no single minimum")
    if not others:
        return first
    curvature = hamiltonian.diff(control, 2).subs(control, first)
    return sympy.Piecewise(
        (first, sympy.StrictGreaterThan(curvature, 0, evaluate=False)), (others[0], True)
    )


def _exact(value: float) -> Any:
    return (
        sympy.Rational(repr(value))
        if math.isfinite(value)
        else sympy.oo * int(math.copysign(1, value))
    )


def _text(expression: Any) -> str:
    return text_of(written(expression, {}))


def _costate_names(plant: System, states: Sequence[str]) -> tuple[str, ...]:
    """lambda1 for x1, if all states are numbered so; and otherwise lambda_v for v."""
    is_numbered = all(re.fullmatch(rf"{re.escape(states[0][0])}\d+", name) for name in states)
    endings = (name[1:] if is_numbered else "_" + name.replace("'", "_dot") for name in states)
    taken = {*plant.states, *plant.parameters, *declarations_of(plant).values}
    names: list[str] = []
    for ending in endings:
        names.append(free_name(f"lambda{ending}", taken, names))
    return tuple(names)


def _steered(
    states: Sequence[Any], rates: Sequence[Any], controls: Sequence[Any]
) -> tuple[bool, ...]:
    """Whether some control acts on each state, through any others."""
    reached, used = set(controls), [rate.free_symbols for rate in rates]
    for _ in states:
        reached.update(itertools.compress(states, [bool(reached & own) for own in used]))
    return tuple(state in reached for state in states)
