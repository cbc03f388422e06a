"""LAPACK's routines with the interpreter set free, so that threads gain from them.

NumPy keeps the GIL through any factorization with a short result, such as one matrix's eigenvalues,
and SciPy's wrappers keep it too. These go to the same library through SciPy's Cython interface.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[Any]
LEAST_SIZE = 24  # below it, handing over the GIL costs more than the factorization
WORK_ROWS = 66


def address_in(capsule: object) -> tuple[int, bytes]:
    """Of the C function that a Cython module exports, and its signature."""
    text, pointer, python = ctypes.c_char_p, ctypes.c_void_p, ctypes.pythonapi
    signature = ctypes.PYFUNCTYPE(text, ctypes.py_object)(("PyCapsule_GetName", python))(capsule)
    unwrap = ctypes.PYFUNCTYPE(pointer, ctypes.py_object, text)(("PyCapsule_GetPointer", python))
    return int(unwrap(capsule, signature)), signature


@functools.cache
def _routine(name: str) -> Callable[..., None]:
    from scipy.linalg import cython_lapack

    address, signature = address_in(cython_lapack.__pyx_capi__[name])
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * (signature.count(b",") + 1))(address)


def _call(name: str, *arguments: int | bytes | Matrix | None) -> bool:
    """Whether it succeeded. Arrays must be contiguous, and are read by columns."""
    failure = ctypes.c_int()
    passed = [
        each.ctypes.data if isinstance(each, np.ndarray)
        else ctypes.byref(ctypes.c_int(each)) if isinstance(each, int)
        else each
        for each in arguments
    ]  # fmt: skip
    _routine(name)(*passed, ctypes.byref(failure))
    return not failure.value


def _own(matrix: Matrix) -> tuple[Matrix, int, Matrix]:
    """A copy by columns, its size, and room to work in."""
    return np.array(matrix, float, order="F"), len(matrix), np.empty(WORK_ROWS * (len(matrix) + 64))


def symmetric_eigenvalues(matrix: Matrix) -> Matrix:
    """(n,), ascending; NaN if they were not found."""
    a, n, work = _own(matrix.T)
    values = np.empty(n)
    return (
        values if _call("dsyev", b"N", b"L", n, a, n, values, work, len(work)) else values * np.nan
    )


def eigenvalues(matrices: Matrix) -> Matrix:
    """(k, n), for a finite stack (k, n, n)."""
    if matrices.shape[-1] < LEAST_SIZE:
        return np.linalg.eigvals(matrices)
    found = np.empty((len(matrices), 2, matrices.shape[-1]))
    for parts, matrix in zip(found, matrices, strict=True):
        a, n, work = _own(matrix)
        if not _call("dgeev", b"N", b"N", n, a, n, *parts, None, 1, None, 1, work, len(work)):
            parts[:] = np.nan
    return np.asarray(found[:, 0] + 1j * found[:, 1])


def orthonormalized(matrices: Matrix) -> tuple[Matrix, Matrix]:
    """Q (k, n, n) and the diagonal of R (k, n), for a stack (k, n, n)."""
    if matrices.shape[-1] < LEAST_SIZE:
        frames, uppers = np.linalg.qr(matrices)
        return frames, np.diagonal(uppers, axis1=1, axis2=2)
    frames, diagonals = np.empty(matrices.shape), np.empty(matrices.shape[:2])
    for k, matrix in enumerate(matrices):
        a, n, work = _own(matrix)
        weights = np.empty(n)
        _call("dgeqrf", n, n, a, n, weights, work, len(work))
        diagonals[k] = a.diagonal()
        _call("dorgqr", n, n, n, a, n, weights, work, len(work))
        frames[k] = a
    return frames, diagonals


def schur_vectors(matrix: Matrix, low: float, high: float) -> Matrix | None:
    """An orthonormal basis for the eigenvalues whose real parts lie between these."""
    if len(matrix) < LEAST_SIZE:
        from scipy.linalg.lapack import dgees

        _, size, _, _, basis, _, failure = dgees(lambda x, _: low < x < high, matrix, sort_t=1)
        return None if failure else np.asarray(basis[:, :size])
    a, n, work = _own(matrix)
    parts, vectors, count = np.empty((2, n)), np.empty((n, n), order="F"), np.zeros(2, np.intc)
    if not _call(
        "dgees", b"V", b"N", None, n, a, n, count, *parts, vectors, n, work, len(work), None
    ):
        return None
    wanted = ((low < parts[0]) & (parts[0] < high)).astype(np.intc)
    rest = count, np.empty(1), np.empty(1), work, len(work), count[1:], 1
    is_ordered = _call("dtrsen", b"N", b"V", wanted, n, a, n, vectors, n, *parts, *rest)
    return vectors[:, : count[0]] if is_ordered else None


def solve_band(band: Matrix, width: int, right: Matrix) -> bool:
    """In place, for a `band` (3 width + 1, n) by columns. False if it is singular."""
    n = len(right)
    return _call("dgbsv", n, width, width, 1, band, len(band), np.empty(n, np.intc), right, n)
