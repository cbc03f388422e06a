"""Texts that would take very long, or much memory, if the readers had no limits."""

import pytest

from ftla_core import System

PYTHON, MATLAB = "def f(t, y):\n", "function d = f(t, y)\n"


def nested(around, depth=45):
    before, after = around.split("@")
    return before * depth + "y" + after * depth


def dense(size):
    row = " + ".join(f"a*x{k}'" for k in range(size))
    return "\n".join(f"{row} + x{k}' = 1" for k in range(size))


TEXTS = {
    "a long program": (PYTHON + "    # words\n" * 20_000 + "    return y", "200,000 characters"),
    "long LaTeX": (r"\dot y = y" + " " * 200_000, "200,000 characters"),
    "many lines in a statement": ("y' = y" + "\n + y" * 2001, "2,000 lines"),
    "many statements in a line": ("y' = y;" * 2002, "2,000"),
    "an alias that repeats its argument": ("y' = " + nested("cbrt(@)"), "10,000 terms"),
    "comparisons that share a side": ("y' = " + nested("(0 < @ < 1)"), "10,000 terms"),
    "those in LaTeX": (r"\dot y = " + nested("(0 < @ < 1)"), "10,000 terms"),
    "nested LaTeX": (r"\dot y = " + nested("{@}", 5000), "nested"),
    "nested Python": (PYTHON + "    return " + nested("(@)", 5000), "nested"),
    "nested MATLAB": (MATLAB + "d = " + nested("(@)", 5000), "nested"),
    "nested blocks": (MATLAB + "if t\n" * 5000, "limit of 60"),
    "a function that doubles": (
        "g = lambda x: x*x\n" + PYTHON + "    return " + nested("g(@)"),
        "500,000 terms",
    ),
    "endless recursion": ("def g(x):\n    return g(x)\n" + PYTHON + "    return g(y)", "nested"),
    "a list that doubles": (PYTHON + "    y = [y, y]\n" * 60 + "    return y", "200,000 steps"),
    "a vector that doubles": (MATLAB + "d = 1;\n" + "d = [d; d];\n" * 60, "200,000 steps"),
    "a repeated list": (PYTHON + "    return [y]*10**12", "repeats a list"),
    "a huge array": (MATLAB + "d = zeros(1e9, 1e9);", "500 rows"),
    "a huge index": (MATLAB + "d(1e9) = 1;", "at most 500"),
    "a dict that doubles": (PYTHON + "    y = {'a': y, 'b': y}\n" * 60, "200,000 steps"),
    "many choices": ("f(u, p, t) = [" + "t ? 1 : " * 99 + "1]", "limit of 60"),
    "nested orders": (r"\dot y = " + nested(r"\frac{d^{@}}{y}", 30), "'d' is not defined"),
    "large matrices": (MATLAB + "A = ones(200);\nd = A*A*A;", "200,000 steps"),
    "a dense mass matrix": (dense(40), "10,000 formulas"),
    "definitions that double": (
        "\n".join(["a0 = y'", *(f"a{k + 1} = y*a{k} + a{k}" for k in range(60)), "2*a60 = 1"]),
        "10,000 terms",
    ),
    "a long event": ("y' = 1\nwhen " + "a " * 100_000, "needs '='"),
    "a long name": ("dxdt = x(t) + " + "a" * 100_000, "not defined"),
    "many blanks": ("y' = y\nwhen y" + " " * 100_000 + "y: y = 1", "operator is missing"),
}


@pytest.mark.parametrize("kind", TEXTS)
def test_it_is_refused(refusal, kind):
    text, words = TEXTS[kind]
    assert words in refusal(text, {"a": 2}).cause


def test_a_program_with_the_most_states_is_read():
    rates = "".join(f"d({k}) = y({k % 500 + 1}) - 2*y({k});\n" for k in range(1, 501))
    assert len(System.parse(MATLAB + "d = zeros(500, 1);\n" + rates).states) == 500
