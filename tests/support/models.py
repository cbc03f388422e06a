"""Systems with known answers, shared by the tests."""

import runpy
from pathlib import Path
from typing import NamedTuple

import mpmath
import numpy as np
import sympy

from ftla_app.assets import example_path
from ftla_core import Study, System

DATA = Path(__file__).parents[1] / "data"
enzyme_ring = runpy.run_path(str(DATA.parents[1] / "benchmarks" / "enzymes.py"))["enzyme_ring"]
SEVEN = np.diag([-5.4, -5.2, -0.3, -0.1, 0.2, 4.0, 4.6])
SEVEN[0, 1], SEVEN[1, 4], SEVEN[2, 6], SEVEN[5, 6] = 1, 30, 10, 8
VAN_DER_POL = "x' = (y - x^3/3 + x)/0.05\ny' = -x"
MOTOR = "i' = (24 - 1.2i - 0.05w)/0.0015\nw' = (0.05i - 1e-4w)/0.002"
LORENZ = "x' = 10(y - x)\ny' = x*(28 - z) - y\nz' = x*y - 8/3*z"


def example(name, /, **changes):
    return Study.load(example_path(name)).with_changes(**changes)


def bare(name, **manifold):
    """The example with no formula or comparisons, and these manifold settings."""
    return example(name, manifold=None).with_changes(manifold=manifold)


def automatic(name):
    return example(name, diagnosis=None, manifold=None)


def system_of(study):
    return System.parse(study.system.equations, study.parameters)


def study_of(equations, domain, **tables):
    kind = "box" if isinstance(domain, dict) else "points"
    values = domain if kind == "box" else np.asarray(domain, float).tolist()
    return Study(system={"equations": equations}, domain={kind: values}, **tables)


def started(equations, initial, **tables):
    """Equations and start values, with no settings."""
    return Study(system={"equations": equations}, initial=initial, **tables)


def enzyme(amount=0.01, **tables):
    """K_M is 2, and with this little enzyme Michaelis and Menten's law is good to under 1 %."""
    return started(
        "bind: E + S <-> C; k1, km\ncat: C -> E + P; k2",
        {"E": amount, "S": 3.0, "C": 0.0, "P": 0.0},
        parameters={"k1": 5.0, "km": 6.0, "k2": 4.0},
        **{"timeline": {"until": 3 / amount}} | tables,
    )


def ladder(fastest):
    """Rates of 1, 300 and `fastest`, in a nonlinear chain."""
    equations = f"x' = -x + y*z\ny' = 300(x^2/(1 + x^2) - y)\nz' = {fastest!r}*(1 - y - z)"
    return started(equations, {"x": 2.0, "y": 0.0, "z": 0.0})


def combination(row, names):
    return " + ".join(f"({float(a)!r})*{name}" for a, name in zip(row, names, strict=True))


def linear(matrix):
    names = [f"x{k}" for k in range(len(matrix))]
    return "\n".join(f"x{k}' = {combination(row, names)}" for k, row in enumerate(matrix))


def rotation(rng, n):
    return np.linalg.qr(rng.normal(size=(n, n))).Q


def transformed(study, turn, pace=1.0):
    """The equations of z = turn x, with time running `pace` times as fast."""
    states = system_of(study).states
    new = [f"z{k}" for k in range(len(states))]
    lines = [study.system.equations.replace("' =", "_rate =")]
    lines += [f"{old} = {combination(turn[:, k], new)}" for k, old in enumerate(states)]
    rates = [f"{old}_rate" for old in states]
    lines += [f"{z}' = {pace!r}*({combination(turn[k], rates)})" for k, z in enumerate(new)]
    return "\n".join(lines)


def exact_svd(matrix):
    """ln σ ascending, and the right singular vectors as columns, of an mpmath matrix."""
    _, values, rows = mpmath.svd_r(matrix)
    order = sorted(range(len(values)), key=lambda k: values[k])
    vectors = mpmath.matrix([[rows[k, i] for k in order] for i in range(matrix.cols)])
    return np.array([float(mpmath.log(values[k])) for k in order]), vectors


def exact_flow(matrix, time):
    return mpmath.expm(mpmath.matrix(matrix.tolist()) * float(time))


class Known(NamedTuple):
    study: Study
    points: np.ndarray  # the manifold at the study's `at`


def known_manifold(seed, spread=1.6, spin=0.0, stiffness=1.0):
    """A linear flow u' = A u, w' = B w seen through x = u + g(w), y = w + h(x).

    The slow manifold w = 0 is y = h(x). It has 2 to 6 states, and is of any of the three types.
    The fast rates differ by up to `spread`; `spin` makes a pair of them complex, in an uneven way.
    With `stiffness`, the fastest rate is that many times larger, and the others lie in between.
    """
    rng = np.random.default_rng(seed)
    n = 2 + seed % 5
    slow = int(rng.integers(1, min(n, 4)))
    stable = int(rng.integers(0, n - slow + 1))
    x, y, w = (
        sympy.symbols(f"{s}0:{k}") for s, k in (("x", slow), ("y", n - slow), ("w", n - slow))
    )

    def bend(variables, size):
        mix = sum(round(rng.uniform(-1, 1), 2) * v for v in variables) + round(
            rng.uniform(-1, 1), 2
        )
        shape = (sympy.sin, sympy.tanh, lambda a: a**2 / 2, lambda a: 1 / (2 + a**2))[
            rng.integers(4)
        ]
        return size * shape(mix)

    h = sympy.Matrix([bend(x, 1) for _ in y])
    g = sympy.Matrix([bend(w, 0.2) for _ in x])
    a = rng.uniform(-0.6, 0.6, (slow, slow))
    rates = rng.uniform(6, 20) * rng.uniform(1, spread, n - slow)
    rates *= rng.permutation(np.geomspace(stiffness, 1, n - slow))
    b = np.diag(np.where(np.arange(n - slow) < stable, -rates, rates))
    b += np.triu(rng.uniform(-3, 3, b.shape), 1)
    if spin and len(b) > 1 and b[0, 0] * b[1, 1] > 0:
        b[0, 1], b[1, 0] = 4 * spin * rates[0], -spin * rates[0] / 4
    w_rate = sympy.Matrix(b.round(2)) * sympy.Matrix(w)
    x_rate = sympy.Matrix(a.round(2)) * (sympy.Matrix(x) - g) + g.jacobian(w) * w_rate
    y_rate = w_rate + h.jacobian(x) * sympy.Matrix(sympy.symbols(f"v0:{slow}"))
    lines = [f"w{k} = y{k} - ({h[k]})" for k in range(n - slow)]
    lines += [f"v{k} = {x_rate[k]}\nx{k}' = v{k}" for k in range(slow)]
    lines += [f"y{k}' = {y_rate[k]}" for k in range(n - slow)]

    at = rng.uniform(-1, 1, (4, slow))
    graph = sympy.lambdify([x], list(h))
    points = np.array([[*row, *graph(row)] for row in at])
    study = study_of(
        "\n".join(lines),
        points + 0.02 * rng.normal(size=points.shape),
        diagnosis={"split": [stable, slow, n - slow - stable], "t_bar": 1 / rates.max()},
        manifold={"independent": [str(name) for name in x], "at": at.tolist()},
    )
    return Known(study, points)
