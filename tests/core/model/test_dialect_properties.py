"""Random expressions keep their values in each dialect, and random text is read or refused."""

import math
import operator

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ftla_core import System
from ftla_core.errors import EquationError

POINT = (0.7, 1.3)
SUM, PRODUCT, SIGNED, POWER, ATOM = range(5)
OPERATIONS = {
    "+": (SUM, operator.add),
    "-": (SUM, operator.sub),
    "*": (PRODUCT, operator.mul),
    "/": (PRODUCT, operator.truediv),
    "^": (POWER, math.pow),
}
TREES = st.recursive(
    st.sampled_from(["x", "y", 2, 3, 0.5]),
    lambda inner: (
        st.tuples(st.sampled_from(list(OPERATIONS)), inner, inner)
        | st.tuples(st.sampled_from(list(OPERATIONS)), inner, inner)
        | st.tuples(st.sampled_from(["minus", "sin", "exp", "tanh"]), inner)
    ),
    max_leaves=10,
)
# The text around the expression, and the spellings that differ from the plain form.
DIALECTS = {
    "typed": ("dxdt = @; ẏ = 0", {"^": "**", "+": " + ...\n", "-": " -\n", "*": "·"}),
    "implicit": ("2*x' + y' = 2*(@)\n3*y' = 0", {}),
    "MATLAB": (
        "function d = f(t, u)\nd = [@; 0];\nend",
        {"x": "u(1)", "y": "u(2)", "^": ".^", "/": "./"},
    ),
    "Julia": ("function f!(d, u, p, t)\nx, y = u\nd[1] = @\nd[2] = 0\nend", {"+": " .+\n"}),
    "Python": (
        "def f(t, u):\n    return [@, 0]",
        {"x": "u[0]", "y": "u[1]", "^": "**", "sin": "np.sin", "exp": "math.exp"},
    ),
    "LaTeX": (
        r"\dot{x} &= @ \\ \dot{y} &= 0",
        {"*": r" \cdot ", **{name: f"\\{name}" for name in ("sin", "exp", "tanh")}},
    ),
}


def value_of(tree):
    match tree:
        case (symbol, first, second):
            return OPERATIONS[symbol][1](value_of(first), value_of(second))
        case (function, inner):
            return (
                -value_of(inner)
                if function == "minus"
                else getattr(math, function)(value_of(inner))
            )
    return dict(zip("xy", POINT, strict=True)).get(tree, tree)


def written(tree, dialect, least=SUM):
    """With few brackets, so that the reader's precedence is put to the test."""
    spelt = DIALECTS[dialect][1]
    match tree:
        case ("/", first, second) if dialect == "LaTeX":
            above, below = written(first, dialect), written(second, dialect)
            text, binding = rf"\frac{{{above}}}{{{below}}}", POWER
        case ("^", first, second) if dialect == "LaTeX":
            text, binding = f"{written(first, dialect, ATOM)}^{{{written(second, dialect)}}}", POWER
        case ("^", first, second):
            exponent = written(second, dialect, ATOM if dialect == "MATLAB" else SIGNED)
            text, binding = written(first, dialect, ATOM) + spelt.get("^", "^") + exponent, POWER
        case (symbol, first, second):
            binding = OPERATIONS[symbol][0]
            right = (
                written(second, dialect, POWER if second[:1] == ("minus",) else binding + 1)
                if isinstance(second, tuple)
                else written(second, dialect)
            )
            text = written(first, dialect, binding) + spelt.get(symbol, f" {symbol} ") + right
        case ("minus", inner):
            text, binding = (
                "-" + written(inner, dialect, POWER),
                SUM if dialect == "LaTeX" else SIGNED,
            )
        case (function, inner):
            text, binding = f"{spelt.get(function, function)}({written(inner, dialect)})", ATOM
        case _:
            text, binding = spelt.get(tree, str(tree)), ATOM
    return text if binding >= least else f"({text})"


@pytest.mark.parametrize("dialect", DIALECTS)
@settings(max_examples=80)
@given(tree=TREES)
def test_an_expression_keeps_its_value(rates, dialect, tree):
    try:
        wanted = value_of(tree)
    except (ArithmeticError, ValueError):
        wanted = math.nan
    assume(abs(wanted) < 1e6)
    text = DIALECTS[dialect][0].replace("@", written(tree, dialect))
    assert list(rates(text, point=POINT).values()) == pytest.approx(
        [wanted, 0], rel=1e-9, abs=1e-12
    )


COMMON = [*"xyut012 .,;:'\"()[]{}+-*/^=<>&|~!%#@\\\n", "\n", " = ", "sin(", "1e999"]
PIECES = {
    "typed": ["x'", "dxdt", "d/dt", "ẏ", " and ", "not ", "when ", " after ", "...", "pow(", "->"],
    "implicit": ["x'", "y'", "x''", "x(0)", "f(x)", "interp(", "[0, 1]", "piecewise(", "sin^2("],
    "MATLAB": ["u(1)", "d(2)", "end", "if ", "else", "function ", "zeros(2)", "@(t)", "ode45(@f,"],
    "Julia": ["u[1]", "d[2]", "end", "if ", "begin", "function ", " ? ", "->", "@.", ".=", "√"],
    "Python": [
        "u[0]",
        "\n    ",
        "return ",
        " if ",
        " else ",
        "lambda ",
        "np.",
        "max(",
        "odeint(f,",
    ],
    "LaTeX": [r"\frac", r"\dot", r"\\", r"\begin{cases}", r"\end{cases}", r"\sqrt", "_", "{dt}"],
}


@pytest.mark.parametrize("dialect", DIALECTS)
@settings(max_examples=150)
@given(data=st.data())
def test_any_text_gives_a_system_or_a_located_error(dialect, data):
    pieces = st.sampled_from(PIECES[dialect]) | st.sampled_from(COMMON) | st.characters()
    text = DIALECTS[dialect][0].replace("@", "x")
    for _ in range(data.draw(st.integers(1, 3))):
        place = data.draw(st.integers(0, len(text)))
        text = text[:place] + "".join(data.draw(st.lists(pieces, max_size=5))) + text[place:]
    try:
        outcome = len(System.parse(text).states)
    except EquationError as error:
        outcome = min(error.line, error.column)
    assert outcome >= 1
