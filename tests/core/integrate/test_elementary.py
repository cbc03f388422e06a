"""The vector versions of the elementary functions, against multi-precision values."""

import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ftla_core import System
from ftla_core.integrate import VectorField

FUNCTIONS = ("exp", "log", "sin", "cos", "tanh", "expm1", "log1p", "sinh", "cosh", "tan", "atan")
FUNCTIONS += ("asin", "acos", "asinh", "acosh", "atanh")
EDGES = [0.0, 5e-324, 1e-310, 1e-300, 1.0, 20.0, 699.9, 700.1, 709.7, 710.0, 745.0, 746.0, 99_999.9]
EDGES += [1e5, 1e22, 1e300, 1.7e308, math.inf, math.nan]


def evaluated(name, x):
    return VectorField(System.parse(f"x' = {name}(x)")).rates(np.reshape(x, (-1, 1)))[:, 0]


def arguments():
    rng = np.random.default_rng(0)
    near_zeros = np.pi / 2 * np.append(np.arange(40), rng.integers(0, 60_000, 200))
    near_one = 1 + rng.normal(size=200) * 10 ** rng.uniform(-15, -1, 200)
    sizes = [rng.uniform(0, 4, 600), 10 ** rng.uniform(-20, 6, 600), near_zeros, near_one]
    return np.concatenate([*sizes, *(-each for each in sizes)])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_is_right_to_four_units_in_the_last_place(name):
    x = arguments()
    with np.errstate(all="ignore"):
        x = x[np.isfinite(getattr(np, name)(x))]
    with mpmath.workdps(40):
        exact = [getattr(mpmath, name)(mpmath.mpf(value)) for value in x]
        units = [abs(y - e) / math.ulp(e) for y, e in zip(evaluated(name, x), exact, strict=True)]
    assert max(units) <= (3 if name in FUNCTIONS[:5] else 4)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_overflow_and_undefined_values_are_those_of_the_library(name):
    x = np.concatenate([EDGES, np.negative(EDGES)])
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
    np.testing.assert_allclose(evaluated(name, x), expected, rtol=1e-15, atol=0)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_lane_does_not_depend_on_neighbours_that_need_the_library(name):
    x = np.random.default_rng(1).uniform(0.1, 9, len(EDGES))
    assert_array_equal(evaluated(name, np.column_stack([x, EDGES]))[::2], evaluated(name, x))


def test_equilibria_stay_exact_and_ranges_are_kept():
    assert [evaluated(name, float(name == "log"))[0] for name in FUNCTIONS[:5]] == [1, 0, 0, 1, 0]
    assert max(np.abs(evaluated(name, arguments())).max() for name in FUNCTIONS[2:5]) == 1


@pytest.mark.parametrize(("text", "exact"), [("x^y", mpmath.power), ("atan2(x, y)", mpmath.atan2)])
def test_functions_of_two_arguments(text, exact):
    rng, is_power = np.random.default_rng(2), exact is mpmath.power
    x = 10 ** np.append(rng.uniform(-15, 15, 1500), rng.uniform(-0.3, 0.3, 500))
    x, y = x * (1 if is_power else rng.choice([-1, 1], len(x))), rng.uniform(-17, 17, len(x))
    field = VectorField(System.parse(f"x' = {text}\ny' = 0"))
    with mpmath.workdps(40):
        pairs = zip(field.rates(np.column_stack([x, y]))[:, 0], map(exact, x, y), strict=True)
        units = np.array([abs(found - e) / math.ulp(e) for found, e in pairs], float)
    assert (units <= 4 + np.abs(y) * is_power).all()
    edges = np.array(
        [(a, b) for a in (*EDGES, -0.0, -2.5) for b in (0, -0.0, 0.3, -2.5, 3, np.inf)]
    )
    with np.errstate(all="ignore"):
        expected = (np.power if is_power else np.atan2)(*edges.T)
    np.testing.assert_allclose(field.rates(edges)[:, 0], expected, rtol=2e-15, atol=0)
