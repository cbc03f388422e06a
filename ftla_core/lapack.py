"""LAPACK's routines with the interpreter set free, so that threads gain from them.

NumPy keeps the GIL through any factorization with a short result, such as one matrix's eigenvalues,
and SciPy's wrappers keep it too. These go to the same library through SciPy's Cython interface.
"""

import ctypes
import functools
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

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
def _routine(name: str, is_brief: bool) -> Callable[..., None]:
    from scipy.linalg import cython_lapack

    address, signature = address_in(cython_lapack.__pyx_capi__[name])
    kind = ctypes.PYFUNCTYPE if is_brief else ctypes.CFUNCTYPE  # the first keeps the GIL
    return kind(None, *[ctypes.c_void_p] * (signature.count(b",") + 1))(address)


def _prepared(name: str, *arguments: int | bytes | Matrix | None) -> Callable[[], bool]:
    """The call says whether it succeeded. Arrays must be contiguous, and are read by columns."""
    failure = ctypes.c_int()
    passed = [
        each.ctypes.data if isinstance(each, np.ndarray)
        else ctypes.byref(ctypes.c_int(each)) if isinstance(each, int)
        else each
        for each in arguments
    ]  # fmt: skip
    size = next(each for each in arguments if isinstance(each, int))
    routine = _routine(name, size < LEAST_SIZE)

    def call(_kept_alive: object = arguments) -> bool:
        routine(*passed, ctypes.byref(failure))
        return not failure.value

    return call


def _call(name: str, *arguments: int | bytes | Matrix | None) -> bool:
    return _prepared(name, *arguments)()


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
    a, n, work = _own(np.empty(matrices.shape[1:]))
    rest = a, n, np.empty(n), work, len(work)
    factorize, expand = _prepared("dgeqrf", n, n, *rest), _prepared("dorgqr", n, n, n, *rest)
    for k, matrix in enumerate(matrices):
        a[:] = matrix
        factorize()
        diagonals[k] = a.diagonal()
        expand()
        frames[k] = a
    return frames, diagonals


def schur_vectors(matrix: Matrix, low: float, high: float) -> Matrix | None:
    """An orthonormal basis for the eigenvalues whose real parts lie between these."""
    if len(matrix) < LEAST_SIZE:
        from scipy.linalg.lapack import dgees

        _, size, _, _, basis, _, failure = dgees(lambda x, _: low < x < high, matrix, sort_t=1)
        return None if failure else np.asarray(basis[:, :size])
    if (form := _SchurForm.of(matrix)) is None:
        return None
    size = form.bring_forward((low < form.parts[0]) & (form.parts[0] < high))
    return None if size is None else form.vectors[:, :size]


def schur_frames(matrix: Matrix, cuts: Collection[int]) -> tuple[Matrix, Matrix]:
    """Two orthonormal frames (n, n), or NaN, whose columns ascend in real part at the `cuts`.

    Before each cut, the first's columns span a left invariant subspace, and the second's a right.
    """
    n, lost = len(matrix), np.full((2, *matrix.shape), np.nan)
    if (rising := _SchurForm.of(matrix)) is None:
        return lost[0], lost[1]
    falling = _SchurForm(*(each.copy(order="K") for each in rising))
    for form, sign, sizes in ((rising, 1, cuts), (falling, -1, [n - cut for cut in cuts])):
        for size in sorted(set(sizes) - {0, n}):
            reals = sign * form.parts[0]
            if form.bring_forward(reals < np.sort(reals)[size]) != size:
                return lost[0], lost[1]
    return falling.vectors[:, ::-1], rising.vectors


class _SchurForm(NamedTuple):
    triangle: Matrix
    vectors: Matrix
    parts: Matrix  # (2, n): the eigenvalues' real and imaginary ones
    work: Matrix

    @classmethod
    def of(cls, matrix: Matrix) -> "_SchurForm | None":
        a, n, work = _own(matrix)
        parts, vectors, count = np.empty((2, n)), np.empty((n, n), order="F"), np.zeros(1, np.intc)
        rest = vectors, n, work, len(work), None
        is_found = _call("dgees", b"V", b"N", None, n, a, n, count, *parts, *rest)
        return cls(a, vectors, parts, work) if is_found else None

    def bring_forward(self, wanted: Matrix) -> int | None:
        """Each group keeps its order. Returns how many were wanted, or None if it failed."""
        (a, vectors, parts, work), n, count = self, len(wanted), np.zeros(2, np.intc)
        rest = *parts, count, np.empty(1), np.empty(1), work, len(work), count[1:], 1
        is_done = _call("dtrsen", b"N", b"V", wanted.astype(np.intc), n, a, n, vectors, n, *rest)
        return int(count[0]) if is_done else None


def solve_band(band: Matrix, width: int, right: Matrix) -> bool:
    """In place, for a `band` (3 width + 1, n) by columns. False if it is singular."""
    n = len(right)
    return _call("dgbsv", n, width, width, 1, band, len(band), np.empty(n, np.intc), right, n)
