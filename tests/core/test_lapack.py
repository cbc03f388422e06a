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
