"""The invariance error, and errors against a formula."""

import numpy as np
import pytest
from models import bare, example
from numpy.testing import assert_allclose

from ftla_core import analyze

FIVE = [[3.0, 7.5], [2.85, 9.3], [2.7, 11.0], [2.55, 12.8], [2.4, 14.5]]


def test_table_1_of_the_paper():
    analysis = analyze(example("spring", manifold={"at": FIVE}))
    ftla, ildm = analysis.manifold.invariance, analysis.alternatives[0].invariance

    def printed(values):
        return [[float(f"{value:.2g}") for value in column] for column in values.T]

    assert printed(ildm.forward) == [[5.7, 6.5, 22, 41, 62], [11, 12, 38, 69, 100]]
    assert printed(ildm.backward) == [[94, 98, 100, 110, 110], [0.5, 0.56, 0.6, 0.65, 0.69]]
    assert ftla.forward.max() < 0.03
    assert ftla.backward.max() < 2


def test_the_invariance_error_of_the_ildm_in_closed_form():
    settings = {"method": "ildm", "at": [[1.0]], "invariance": [-0.5, 1.0]}
    invariance = analyze(bare("davis-skodje", **settings)).manifold.invariance

    def bias(x):
        return x**2 / (3 * (1 + x) ** 3)

    for time, errors in ((-0.5, invariance.backward), (1.0, invariance.forward)):
        x = np.exp(-time)
        miss = bias(x) - bias(1) * np.exp(-3 * time)
        assert errors[0, 0] == pytest.approx(100 * abs(miss) / (x / (1 + x) + bias(x)), rel=1e-8)


def test_a_failed_point_has_no_invariance_error():
    invariance = analyze(
        bare("davis-skodje", at=[[-1.0], [1.0]], invariance=[-1, 1])
    ).manifold.invariance
    assert np.isnan(invariance.forward[0, 0])
    assert invariance.forward[1, 0] < 1e-6


def test_a_state_that_is_zero_on_the_manifold_has_no_percentage():
    settings = {"at": [[1.0, 0.0, 1.0]], "invariance": [-1, 1]}
    forward = analyze(example("seven-states", manifold=settings)).manifold.invariance.forward[0]
    assert forward[:2].max() < 1e-4
    assert not (forward[2:] > 0).any()


def test_errors_against_the_saddles_formula():
    analysis = analyze(example("saddle", manifold={"at": [[1.0], [5.0]]}))
    by_label = {each.label: each for each in (analysis.manifold, *analysis.alternatives)}
    # The paper's closed form: 2 γ x² a² / ((a - b) b), and likewise with c.
    ildm = np.array([1, 25]) * 0.16 * np.hypot(1 / (2.8 * 3), 1 / (3.2 * 3))
    assert_allclose(by_label["ILDM"].exact_error, ildm, rtol=1e-9)
    one, two, three = (by_label[f"FTLA, T = {t}"].exact_error[1] for t in (1, 2, 3))
    assert 0.5 < one / ildm[1] < 2
    assert np.log(two / three) == pytest.approx(2.6, abs=0.05)  # b - 2a
    for label, fixed in (("center-stable", 2), ("center-unstable", 1)):
        points = by_label[label].points
        assert_allclose(points[:, fixed], -2 * points[:, 0] ** 2, rtol=1e-7)


def test_a_formula_alone_brings_every_method_and_several_times():
    analysis = analyze(bare("davis-skodje", exact={"x2": "x1/(1 + x1)"}, at=[[0.0], [1.0]]))
    labels = [each.label for each in analysis.alternatives]
    assert labels[:3] == ["ILDM", "CSP, 2 refinements", "QSSA"]
    assert labels[3:] == ["FTLA, T = 0.667", "FTLA, T = 1.33", "FTLA, T = 2"]
    # At the origin Φ(-t) is [[a, 0], [a - b, b]], and the manifold's tangent is (1, 1).
    angles = analysis.manifold.normal_angles
    a, b = np.exp(np.outer([1, 3], angles.times))
    normal = np.arctan2(2 * (a - b) * b, a**2 + (a - b) ** 2 - b**2) / 2
    assert_allclose(angles.degrees[1, 0], np.abs(np.degrees(normal) + 45), rtol=1e-7)
    assert np.isnan(angles.degrees[0]).all()
