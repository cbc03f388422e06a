"""The vector versions of exp, log, sin, cos and tanh, against multi-precision values."""

import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ftla_core import System
from ftla_core.integrate import VectorField

FUNCTIONS = ("exp", "log", "sin", "cos", "tanh")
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
def test_each_is_right_to_three_units_in_the_last_place(name):
    x = arguments()
    x = x[x > 0] if name == "log" else x[x < 709] if name == "exp" else x
    with mpmath.workdps(40):
        exact = [getattr(mpmath, name)(mpmath.mpf(value)) for value in x]
        units = [abs(y - e) / math.ulp(e) for y, e in zip(evaluated(name, x), exact, strict=True)]
    assert max(units) <= 3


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
    assert [evaluated(name, float(name == "log"))[0] for name in FUNCTIONS] == [1, 0, 0, 1, 0]
    assert max(np.abs(evaluated(name, arguments())).max() for name in FUNCTIONS[2:]) == 1
