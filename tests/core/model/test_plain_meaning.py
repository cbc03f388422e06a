"""A text in the plain form keeps its meaning, however much it looks like another dialect."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ftla_core import System

NAMES = [
    "dxdt",
    "dydt",
    "dtdt",
    "dpidt",
    "dsindt",
    "xdot",
    "mdot",
    "ẋ",
    "when",
    "after",
    "and",
    "or",
    "not",
    "pow",
    "interp",
    "piecewise",
    "function",
    "return",
    "def",
    "for",
    "while",
    "end",
    "begin",
    "lambda",
    "d",
    "dt",
    "dx",
    "e",
    "species",
    "rate",
    "np",
    "expm1",
    "log1p",
    "rem",
    "dy",
    "xp",
]
COMMENTS = ["", ";", " ; % 24", "  # def f(t, y):", r" % \dot{x} &= 1", " %...", "\n;"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("f(a) = begin\nx' = f(x)", {"x": 4}),
        ("for (a) = 3*a\nx' = for(x)", {"x": 6}),
        ("dxdt = -x\nx' = 3*dxdt", {"x": -6}),
        ("dtdt = 3\nx' = dtdt*t", {"x": 1.5}),
        ("dpidt = 3\nx' = dpidt*cos(pi)", {"x": -3}),
        ("dcosdt = 3\nx' = dcosdt*cos(0)", {"x": 3}),
        ("+and = 3\nx' = and", {"x": 3}),
        ("pow(a, b) = a - b\nx' = pow(x, 5)", {"x": -3}),
        ("expm1(a) = a\nx' = expm1(x)", {"x": 2}),
        ("x' = dy/dt\ndy = 8\ndt = 4", {"x": 2}),
        ("x(t) = 10*t\nx' = x(t) + x", {"x": 7}),
        ("when: A -> B; 3\ny' = A' + when", {"A": -6, "B": 6, "y": 0}),
        ("d = 3\nx' = 1.0d-1", {"x": 2}),
        ("x' = t % 24", {"x": 0.5}),
    ],
)
def test_look_alikes(rates, text, expected):
    assert rates(text, {"begin": 4}) == pytest.approx(expected)


@settings(max_examples=200)
@given(st.permutations(NAMES), st.sampled_from(COMMENTS), st.sampled_from(["", " "]))
def test_no_name_is_reserved(rates, names, comment, blank):
    first, second, value, parameter, function, argument = names[:6]
    lines = [
        f"{value} = {first} + 2 {parameter}",
        f"{function}{blank}({argument}) = {argument}^2",
        f"{first}' = {function}{blank}({value}) - {second}",
        f"d{second}/dt = {function}(t)*{first}",
    ]
    text = "".join(f"{line}{comment}\n" for line in lines)
    assert rates(text, {parameter: 4}) == {first: 97, second: 0.5}


def test_a_rate_that_nothing_uses_stays_a_value_with_a_note():
    system = System.parse("x' = -x\ndydt = x")
    assert system.states == ("x",)
    assert "write y' =" in system.notes[0]
