"""The sketch of a phase plane, against curves that are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ftla_core import System
from ftla_core.execution.context import quietly
from ftla_core.manifold import portrait_of


def portrait(equations, low, high):
    found = quietly(
        lambda _: portrait_of(System.parse(equations), np.array(low), np.array(high)), None
    )
    return found, *(c[np.isfinite(c[:, 0])].T for c in (found.attracting, found.repelling))


@pytest.mark.parametrize(("eps", "unit"), [(1e-2, 1.0), (1e-6, 1.0), (1e-3, 1e7)])
def test_van_der_pol_has_three_branches_and_two_folds(eps, unit):
    equations = f"x' = (y/{unit} - x^3/3 + x)/{eps}\ny' = -{unit}*x"
    found, (x, y), (inner, below) = portrait(equations, [-2.3, -unit], [2.3, unit])
    assert x.min() < -2 and x.max() > 2 and 1 < np.abs(x).min() < 1.2
    assert -1 < inner.min() < -0.8 and 0.8 < inner.max() < 1
    assert [np.isnan(c[:, 0]).sum() for c in (found.attracting, found.repelling)] == [2, 1]
    for a, b in ((x, y), (inner, below)):  # the series to first order
        assert_allclose(b / unit, a**3 / 3 - a - eps * a / (a**2 - 1), atol=eps / 2 + 1e-3)
    folds = found.folds[np.argsort(found.folds[:, 0])] / [1, unit]
    assert_allclose(folds, [[-1, 2 / 3], [1, -2 / 3]], atol=1e-3)


def test_a_fast_direction_that_mixes_the_states_is_followed():
    equations = "u = x + y\nv = -500(x - y - u^2) - 2u^2\nx' = (v - u)/2\ny' = (-v - u)/2"
    found, (x, y), repelling = portrait(equations, [-1, -1.0], [1, 1.0])
    assert len(x) > 200 and not repelling.size and not len(found.folds)
    assert_allclose(x - y, (x + y) ** 2, atol=1e-3)


@pytest.mark.parametrize(
    "equations", ["x' = y\ny' = -x", "x' = -x\ny' = -2y", "x' = log(-9 - x)\ny' = 0"]
)
def test_no_gap_gives_no_branch(equations):
    found, attracting, repelling = portrait(equations, [-1, -1.0], [1, 1.0])
    assert not (attracting.size or repelling.size or found.folds.size)
