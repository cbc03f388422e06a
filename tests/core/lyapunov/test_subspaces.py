"""Angles between subspaces that are built with known principal angles."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ortho_group

from ftla_core.lyapunov.subspaces import distance, least_angle

ANGLES = [
    [0.3],
    [1e-9],
    [0.2, 1.1],
    [1e-9, 1.5],
    [1e-9, 3e-9],
    [0.011, 1.0],
    [0.1, 0.1, 0.7],
    [1e-10, 1e-5, 1.2, 1.4],
]


def pair_at(angles, seed):
    """Two bases in general position."""
    k, rng = len(angles), np.random.default_rng(seed)
    frame = ortho_group.rvs(2 * k + 1, random_state=rng)
    first, beside = frame[:, :k], frame[:, k : 2 * k]
    mixing = np.linalg.qr(rng.normal(size=(k, k))).Q
    return first, (first * np.cos(angles) + beside * np.sin(angles)) @ mixing


@pytest.mark.parametrize("angles", ANGLES)
def test_the_least_and_the_greatest_angle_are_right_however_far_apart(angles):
    a, b = np.stack([pair_at(angles, seed) for seed in range(5)], axis=1)
    assert_allclose(least_angle(a, b), min(angles), rtol=1e-10, atol=1e-15)
    assert_allclose(distance(a, b), np.sin(max(angles)), rtol=1e-13, atol=1e-15)
    assert least_angle(a[0], b[0]) == least_angle(a, b)[0]


def test_each_pair_of_a_stack_gets_its_own_least_angle():
    a, b = np.stack([pair_at([least, 1.0], 0) for least in (1e-9, 0.5, 1e-3)], axis=1)
    assert_allclose(least_angle(a, b), [1e-9, 0.5, 1e-3], rtol=1e-10, atol=1e-15)
