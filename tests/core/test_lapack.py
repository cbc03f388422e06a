import numpy as np
import pytest
from numpy.testing import assert_allclose

from ftla_core import lapack


@pytest.mark.parametrize("n", [3, 40])
def test_each_factorization_is_numpys(n):
    a = np.random.default_rng(n).normal(size=(2, n, n))
    assert_allclose(
        lapack.symmetric_eigenvalues(a[0] + a[0].T), np.linalg.eigvalsh(a[0] + a[0].T), atol=1e-12
    )
    assert_allclose(np.sort(lapack.eigenvalues(a)), np.sort(np.linalg.eigvals(a)), atol=1e-12)
    frames, diagonals = lapack.orthonormalized(a)
    assert_allclose(frames, np.linalg.qr(a).Q, atol=1e-12)
    assert_allclose(diagonals, np.diagonal(np.linalg.qr(a).R, axis1=1, axis2=2), atol=1e-12)
    basis, values = lapack.schur_vectors(a[0], 0.0, np.inf), np.linalg.eigvals(a[0])
    assert_allclose(a[0] @ basis, basis @ (basis.T @ a[0] @ basis), atol=1e-12)
    assert np.trace(basis.T @ a[0] @ basis) == pytest.approx(values[values.real > 0].sum().real)


@pytest.mark.parametrize("n", [6, 30])
def test_schur_frames_span_invariant_subspaces_of_a_defective_matrix(n):
    rng, cuts = np.random.default_rng(n), [n // 3, 2 * n // 3]
    values = np.repeat([-900.0, -1.0, 40.0], n // 3)
    mixing = np.eye(n) + rng.normal(size=(n, n)) / n
    a = mixing @ (np.diag(values) + np.eye(n, k=1)) @ np.linalg.inv(mixing)
    for frame, matrix in zip(lapack.schur_frames(a, [0, *cuts, n]), (a.T, a), strict=True):
        inside = frame.T @ matrix @ frame
        assert_allclose(frame.T @ frame, np.eye(n), atol=1e-13)
        for cut in cuts:
            assert_allclose(inside[cut:, :cut], 0, atol=1e-10)
            assert np.trace(inside[:cut, :cut]) == pytest.approx(values[:cut].sum())


def test_schur_frames_cannot_part_a_complex_pair():
    assert np.isnan(lapack.schur_frames(np.array([[0.0, 1], [-1, 0]]), [1])).all()
