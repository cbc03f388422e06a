"""Pasted Python. The states are 2, 3, 5, … and t is 0.5."""

import math

import pytest

from ftla_core import System
from ftla_core.model import written_starts


def function(body, arguments="t, y"):
    return f"def f({arguments}):\n" + "".join(f"    {line}\n" for line in body.split("\n"))


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("-y[0]**2 + 2**y[0]**3", 252),
        ("-y[1] % 2 + 10*(-y[1] // 2)", -19),
        ("math.fmod(-y[1], 2)", -1),
        ("1 if 0 < t < 0.4 else 7", 7),
        ("t > 0 and 5 or 9", 5),
        ("t > 1 and 5 or 9", 9),
        ("not t > 1", 1),
        ("np.where((t > 0) & (y[0] > 5), 1, 2)", 2),
        ("np.heaviside(y[0] - 2, 0.25)", 0.25),
        ("math.log(8, y[0]) + np.log2(4)", 5),
        ("np.clip(y[1], 0, 1) + np.maximum(y[0], 0) + max(1, 2, 3)", 6),
        ("np.square(y[1]) + np.power(y[0], 3) + abs(-1)", 18),
        ("np.interp(t, [0, 1], [10, 20])", 15),
        ("sum([0.5]*4) + sum([1] + [2, 3]) + sum(np.array([1, 2])*4)", 20),
        ("np.dot([1, 10], y[:2]) + np.linalg.norm([3, 4])", 37),
        ("np.e**0 + np.pi", 1 + math.pi),
    ],
)
def test_expressions(rates, expression, value):
    assert rates(function(f"return [{expression}, 0]"))["y0"] == pytest.approx(value)


SCRIPT = '''\
import numpy as np
from scipy.integrate import odeint
import matplotlib.pyplot as plt
%matplotlib inline

def deriv(y, t, N, beta, gamma):
    r"""The rates: \\frac{dS}{dt} and so on."""
    S, I, R = y
    dSdt = -beta * S * I / N
    dIdt = beta * S * I / N - gamma * I
    return dSdt, dIdt, gamma * I

N = 10
I0, R0 = 1, 0
y0 = N - I0 - R0, I0, R0
beta, gamma = 0.5, 1./10
t = np.linspace(0, 160, 160)
if __name__ == "__main__":
    ret = odeint(deriv, y0, t, args=(N, beta, gamma))
    plt.plot(t, ret[:, 0], label=r"$\\dot{S}$")
'''
DICTS = """\
p = {"a": 1, "mass": 4}
p["a"] = 10
def f(t, z, p):
    x, v = z
    return np.array([v, -p["a"]*x/p['mass']])
sol = solve_ivp(lambda t, z: f(t, z, p), (0, 5), [1, 0], method="Radau")
"""
CLASS = """\
class Cell:
    g = 1
    def __init__(self, a, b):
        self.a = a
    def leak(self, V):
        return self.k*V
    def rates(self, t, X):
        V, m = X
        return -self.leak(V), m
"""


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (SCRIPT, {"S": -0.3, "I": 0, "R": 0.3}),
        (DICTS, {"x": 3, "v": -5}),
        (CLASS, {"V": -8, "m": 3}),
        ("f = lambda t, y: [y[1], -k*y[0]]", {"y0": 3, "y1": -8}),
        ("solve_ivp(lambda t, y: -y, [0, 1], [1, 2])", {"y0": -2, "y1": -3}),
        (function("return -2*y + x", "y, x") + "odeint(f, 1, xs)", {"y": -3.5}),
        (function("return -2*y + x", "x, y") + "odeint(f, 1, xs, tfirst=True)", {"y": -3.5}),
        (function("a, b = u\nreturn b, -a*s", "u, s"), {"a": 3, "b": -1}),
        (function("return -g*y", "t, y, g=7"), {"y": -14}),
        (function("return -k*y", "y, t, k=7") + "odeint(f, 1, t, args=(fit(),))", {"y": -8}),
        (function("a, b = q\nreturn a*b*y", "y, t, *q") + "odeint(f, 1, t, (5, 7))", {"y": 70}),
        (
            function("d = np.zeros_like(y)\nd[0] = y[1]\nd[1] -= y[0]\nreturn d"),
            {"y0": 3, "y1": -2},
        ),
        (function("d = [0]*2\ne = d\ne[1] = y[0]\nreturn d"), {"y0": 0, "y1": 2}),
        (function("d = np.zeros(2)\ne = d.copy()\ne[1] = y[0]\nreturn d"), {"y0": 0, "y1": 0}),
        (function("d = []\nd.append(y[1])\nd += [y[0]]\nreturn d"), {"y0": 3, "y1": 2}),
        (function("return [y[1]] + [-y[0]]"), {"y0": 3, "y1": -2}),
        (function("A = np.array([[0, 1], [-2, -3]])\nreturn A @ y"), {"y0": 3, "y1": -13}),
        (function("return np.linalg.solve([[2, 1], [0, 4]], y)"), {"y0": 0.625, "y1": 0.75}),
        (
            function("r, v = y[:2], y[2:4]\nreturn np.concatenate((v, -r/np.sum(r**2)))"),
            {"y0": 5, "y1": 7, "y2": -2 / 13, "y3": -3 / 13},
        ),
        (function("if t > 1:\n    return 0\nu = 1\nif y > 1:\n    u += 2\nreturn u*y"), {"y": 6}),
        (function("x = y[0]\nx = x*x\nx *= 3\nreturn [x]"), {"x": 12}),
        ("import numpy as N\n" + function("return N.cos(0)*y"), {"y": 2}),
        ("def exp(x):\n    return 10*x\n" + function("return exp(y) + np.exp(0)"), {"y": 21}),
        ("k2 = 1\n" + function("return k2*y") + "k2 = 3\nodeint(f, 1, t, tfirst=1)", {"y": 6}),
        ("x, v = state\nreturn [v, -x]", {"x": 3, "v": -2}),
    ],
)
def test_programs(rates, text, expected):
    assert rates(text, {"k": 4}) == pytest.approx(expected)


def test_the_script_gives_the_start():
    assert written_starts(System.parse(SCRIPT), {}) == {"S": 9, "I": 1, "R": 0}


def test_the_clock_starts_with_the_span():
    text = function("return t", "y, t") + "ts = np.linspace(-4, 4)\nodeint(f, 1, ts)"
    assert written_starts(System.parse(text), {}) == {"y": 1, "t": -4}


def test_nothing_is_run(tmp_path, rates):
    marker = tmp_path / "ran"
    assert rates(f"open({str(marker)!r}, 'w')\n" + function("return -y")) == {"y": -2}
    assert not marker.exists()


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (function("d = 0\nfor k in range(3):\n    d += y\nreturn d"), 3, "loop"),
        (function("return [-each for each in y]"), 2, "loop"),
        ("k = 1\n" + function("return k*y") + "for k in ks:\n    solve_ivp(f, s, 1)", 4, "loop"),
        (function("return np.random.randn()"), 2, "noise"),
        (function("return y^2"), 2, "**"),
        (function("return x*y", "x, y"), 1, "is the time"),
        (function("return np.max([y[0], 1], 0)"), 2, "maximum"),
        (function("return np.piecewise(y, [y < 0], [1])"), 2, "'piecewise'"),
        (function("d = np.zeros(3)\nv = d[:2]\nv[0] = 1\nreturn d"), 4, "share"),
        (function("d = np.zeros_like(y)\nd[0] = 1\nd[-1] = 2\nreturn d"), 4, "not known"),
        (function("return 0.5*[y[0], y[1]]"), 2, "repeats a list"),
        ("s = 0\n" + function("global s\ns += y\nreturn s"), 3, "Make it a state"),
        ("p = dict(k=1)\np.update(k=2)\n" + function("return p['k']*y"), 2, "change of 'p'"),
        (function("return -y") + "solve_ivp(f, s, [1], events=hit)", 3, "when"),
        (function("return -y +"), 2, "not valid Python"),
        (function("if t > 1:\n    u = 1\nreturn u*y"), 2, "one branch"),
    ],
)
def test_refusals_name_the_line(refusal, text, line, words):
    error = refusal(text)
    assert (error.line, words in error.cause) == (line, True), error
