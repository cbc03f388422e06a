"""Random expressions: printed and parsed, on the tape, and differentiated."""

import operator

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ftla_core import System
from ftla_core.errors import EquationError
from ftla_core.integrate import VectorField
from ftla_core.model import (
    Call,
    Chain,
    Evaluator,
    Name,
    Negation,
    Number,
    call,
    combined,
    name,
    negated,
    number,
    parse_expression,
    text_of,
)

POINT = {"x": 0.7, "y": 1.3}
SYMBOLS = sympy.symbols("x y", real=True)
ARITHMETIC = dict(
    zip(
        "+-*/^",
        (operator.add, operator.sub, operator.mul, operator.truediv, operator.pow),
        strict=True,
    )
)
SMOOTH = ("sin", "cos", "tanh", "atan", "exp", "log", "sqrt", "erf", "erfc", "asinh")


def expressions(numbers, symbols):
    return st.recursive(
        st.sampled_from(list(POINT)).map(name) | numbers.map(number),
        lambda inner: (
            st.builds(combined, inner, st.sampled_from(symbols), inner)
            | st.builds(combined, inner, st.sampled_from(symbols), inner)
            | inner.map(negated)
            | st.builds(call, st.sampled_from(SMOOTH), inner)
        ),
        max_leaves=10,
    )


ANY = expressions(st.floats(-3, 3) | st.floats(-1e300, 1e300), [*ARITHMETIC, "<", ">=", "!="])
TAME = expressions(st.sampled_from([-2, -0.5, 0.25, 2, 3]), list(ARITHMETIC))


def as_sympy(expression):
    match expression:
        case Number(value=value):
            return sympy.Float(value, 40)
        case Name(text=text):
            return sympy.Symbol(text, real=True)
        case Negation(operand=operand):
            return -as_sympy(operand)
        case Call(function=function, arguments=(argument,)):
            return getattr(sympy, function)(as_sympy(argument))
        case Chain(first=first, rest=rest):
            result = as_sympy(first)
            for symbol, operand in rest:
                result = ARITHMETIC[symbol](result, as_sympy(operand))
            return result


@settings(max_examples=600)
@given(ANY)
def test_printing_and_parsing_keeps_the_value_to_the_last_bit(expression):
    again = parse_expression(text_of(expression))
    np.testing.assert_equal(*(Evaluator(POINT, {}).value_of(e) + 0.0 for e in (expression, again)))


def on_the_tape(expression):
    """Its field, value and gradient, where these exist and are of moderate size."""
    try:
        field = VectorField(System.parse(f"x' = {text_of(expression)}\ny' = 0"))
    except EquationError:
        assume(False)
    assume(np.isfinite(Evaluator(POINT, {}).value_of(expression)))
    values, jacobians = field.evaluate(np.array([list(POINT.values())]))
    found = np.array([values[0, 0], *jacobians[0, 0]])
    assume((np.abs(found) < 1e4).all())
    return field, found


@settings(max_examples=200)
@given(TAME)
def test_the_tape_agrees_with_sympy(expression):
    _, found = on_the_tape(expression)
    exact, at = as_sympy(expression), dict(zip(SYMBOLS, POINT.values(), strict=True))
    wanted = [complex(e.evalf(30, subs=at)) for e in (exact, *(exact.diff(s) for s in SYMBOLS))]
    assert found == pytest.approx(wanted, rel=1e-9, abs=1e-11)


@settings(max_examples=200)
@given(TAME)
def test_the_jacobian_agrees_with_finite_differences(expression):
    field, found = on_the_tape(expression)
    point, step = np.array(list(POINT.values())), 1e-6 * np.eye(2)
    slopes = (field.rates(point + step) - field.rates(point - step))[:, 0] / 2e-6
    assert found[1:] == pytest.approx(slopes, rel=1e-5, abs=1e-8 * (1 + abs(found[0])))


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("lgamma(x)", mpmath.loggamma),
        ("erfc(5x)", lambda x: mpmath.erfc(5 * x)),
        ("besselj(0, x)", lambda x: mpmath.besselj(0, x)),
        ("bessely(n, x)", lambda x: mpmath.bessely(2, x)),
        ("besseli(n, x)*besselj(1, n)", lambda x: mpmath.besseli(2, x) * mpmath.besselj(1, 2)),
    ],
)
def test_special_functions_agree_with_multi_precision(text, exact):
    values, jacobians = VectorField(System.parse(f"x' = {text}", {"n": 2})).evaluate(
        np.array([[2.6]])
    )
    wanted = [float(exact(2.6)), float(mpmath.diff(exact, 2.6))]
    assert [values.item(), jacobians.item()] == pytest.approx(wanted, rel=1e-12, abs=0)
