"""Pasted LaTeX. The states are 2, 3, 5, … and t is 0.5."""

import math

import pytest

GIVEN = {"a": 5, "b": 7, "k1": 11, "k_m1": 13, "ω": 3, "eps": 0.1, "V_max": 4}


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("-x^2 + 2ax", 16),
        ("ax^2b", 140),
        ("x^2 3", 12),
        ("a(1 - x)(b + x)", -45),
        (r"\frac{a}{b}x + \frac12 + \tfrac{1}{x}", 10 / 7 + 1),
        (r"k_1 x - k_{-1} + V_{\max}", 13),
        (r"\sin\omega t + \cos 2x", math.sin(1.5) + math.cos(4)),
        (r"\sin^{2}x + \cos^2(x)", 1),
        (r"\sin x \cos x", math.sin(2) * math.cos(2)),
        (r"e^{-x/a} + \mathrm{e}^x + \exp\left(-x\right)", math.exp(-0.4) + 2 * math.cosh(2)),
        (r"x^\omega/\varepsilon", 80),
        (r"\sqrt{8x} + \sqrt[3]{4x} + \log_2 x + \log_{10}(5x)", 8),
        (r"|x - a| \cdot |x| + \left| -b \right|", 13),
        (r"1.5 \times 10^{-1} x", 0.3),
        (r"\max\{x, a\} + \operatorname{sgn}(-x)", 4),
        (
            r"\begin{cases} 1 & \text{if } x < 0 \\ a, & 0 \le x \le 3 "
            r"\\ b & \text{otherwise}\end{cases}",
            5,
        ),
        (r"\begin{cases} 1 & x > 0 \text{ and } t > 1 \\ b & \text{else} \end{cases}", 7),
        (r"ax \qquad (2)", 10),
        ("a\n x", 10),
    ],
)
def test_expressions(rates, expression, value):
    assert rates(rf"\dot{{x}} = {expression}", GIVEN) == pytest.approx({"x": value})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "\\begin{align}\n\\frac{\\mathrm{d}S}{\\mathrm{d}t} &= -aSI \\label{eq:s} \\\\\n"
            "\\frac{dI}{dt} &= aSI \\nonumber \\\\\n &\\quad - bI.\n\\end{align}",
            {"S": -30, "I": 9},
        ),
        (
            r"$$\begin{cases} \dot x_1 = x_2, \\ \dot{x}_{2} = -x_1 \end{cases}$$",
            {"x1": 3, "x2": -2},
        ),
        (r"\left\{\begin{array}{l} x' = y \\ y' = -x \end{array}\right.", {"x": 3, "y": -2}),
        (r"\[ \dot{x} = y, \quad \epsilon\dot{y} = x - y \]", {"x": 3, "y": -10}),
        ("\\dot x = y \\\\\n\\epsilon\n\\dot y = x", {"x": 3, "y": 20}),
        (r"a\ddot{\theta} + b\dot\theta = \theta", {"theta": 3, "theta'": -3.8}),
        (r"\frac{d^2x}{dt^2} = -x(t)", {"x": 3, "x'": -2}),
        (r"\frac{d}{dt}x = y \\ dy/dt = a", {"x": 3, "y": 5}),
        (r"\frac{d[S]}{dt} = -k_1[S][E] \\ \frac{d[E]}{dt} = 1", {"S": -66, "E": 1}),
        (r"\dot{V} = m_\infty(V) - V \\ m_\infty(v) = v^3", {"V": 6}),
        (r"x' = ay \\ y' = -x", {"x": 15, "y": -2}),
        (r"\dot{e} = -e^2", {"e": -4}),
        (r"\dot\phi = \varphi \\ \dot\varphi = -\phi", {"phi": 3, "varphi": -2}),
        (r"\dot{x} = a\left(1 \right. \\ \left. - x\right)", {"x": -5}),
        (r"\dot{x} = x(1 - x) \\ x(0) = 4", {"x": -2}),
    ],
)
def test_systems(rates, text, expected):
    assert rates(text, GIVEN) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("a/bx", "two ways"),
        ("x^12", "{12}"),
        (r"\sin^{-1} x", "two ways"),
        (r"\cos x \, a", "where the argument"),
        (r"\sin x/2", "where the argument"),
        (r"10\,000 x", "two numbers"),
        ("a(x)", "not defined as a function"),
        ("x(t - 1)", "delay"),
        (r"\frac{d}{dt} y^2", "chain rule"),
        (r"\frac{d(ay)}{dt}", "chain rule"),
        (r"\sum_i x_i", r"\sum"),
        (r"\int x dt", r"\int"),
        (r"a \quad b", "'='"),
    ],
)
def test_refusals_name_the_line(refusal, expression, words):
    error = refusal("\\dot y = 1 \\\\\n\\dot x = " + expression, GIVEN | {"d": 1})
    assert (error.line, words in error.cause) == (2, True), error


def test_another_independent_variable_is_not_called_a_constraint(refusal):
    assert "derivatives by t" in refusal(r"\epsilon\frac{dx}{d\tau} = x").cause
