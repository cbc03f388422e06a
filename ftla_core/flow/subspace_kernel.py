"""Growth rates inside subspaces, accurate in the direction of time in which they are unstable.

Multiplying Φ(t) into a basis of a decaying subspace fails: rounding puts a trace of the growing
directions in the basis, and they take over. So the subspace is given in the singular vectors V(T)
of the far end, and is swept back from there through the recorded turns of V.

With D(t) = diag(2^e(t)) and Z(t) = D(t) V(t)ᵀ V(T) D(t)⁻¹, whose entries stay moderate,
Φ(t) V(T) C = Y(t) Z(t) D(t) C. For upper triangular C, column j of that is 2^e_j times a moderate
vector, which is the form that the Jacobi rotations take.
"""

from ftla_core.arrays import Floats, Integers
from ftla_core.flow.blocks import gather, scatter, set_identity
from ftla_core.flow.compiling import kernel, routine
from ftla_core.flow.lanes import Rows, is_set, rows_of, splat
from ftla_core.flow.layout import WIDTH
from ftla_core.flow.product_svd import (
    ORTHOGONAL_COSINE,
    Factors,
    measure,
    orthogonalize,
    sort_ascending,
    times_power_of_two,
)


def memory_rows(n: int) -> int:
    return 5 * n * n + 5 * n


@routine
def _images(f: Factors, z: Rows, c: Rows, e: Rows, lengths: Rows) -> None:
    """Set f to diag(lengths) Z diag(2^e) C."""
    n = f.n
    for j in range(n):
        f.e[j] = e[j]
        for i in range(n):
            f.y[j * n + i] = 0.0
        for k in range(j + 1):
            weight = times_power_of_two(c[j * n + k], e[k] - e[j])
            for i in range(n):
                f.y[j * n + i] += weight * lengths[i] * z[k * n + i]


@routine
def _sweep_back(z: Rows, turn: Rows, e: Rows, e_before: Rows, spare: Rows, n: int) -> None:
    """Z ← turn · Δ⁻¹ Z Δ with Δ = diag(2^(e - e_before)): Z one sample earlier."""
    for j in range(n):
        for k in range(n):
            shift = (e[j] - e_before[j]) - (e[k] - e_before[k])
            spare[k] = times_power_of_two(z[j * n + k], shift)
        for i in range(n):
            total = splat(0.0)
            for k in range(n):
                total += turn[k * n + i] * spare[k]
            z[j * n + i] = total


@kernel
def subspace_growth_blocks(
    binary: Floats,
    lengths: Floats,
    turns: Floats,
    coefficients: Floats,
    edges: Integers,
    out: Floats,
    memory: Floats,
    stop: Integers,
) -> None:
    """Fill out (points, samples, n) with ln σ of Φ(t) E for each subspace E, ascending in each.

    Subspace g has the orthonormal basis V(T) C[:, edges[g]:edges[g + 1]]. `coefficients` holds
    the upper triangular C by columns, as (points, 1, n²).
    """
    n = binary.shape[2]
    z = rows_of(memory)
    c, turn, y, spare, e = z + n * n, z + 2 * n * n, z + 3 * n * n, z + 4 * n * n, z + 5 * n * n
    e_before, length, growth = e + n, e + 2 * n, e + 3 * n
    f = Factors(n, y, e + 4 * n, spare, spare, spare, n < 0, n < 0)
    everywhere = splat(0.0) == 0.0
    for first in range(0, binary.shape[0], WIDTH):
        gather(c, coefficients, first, 0)
        set_identity(z, n)
        for sample in range(binary.shape[1] - 1, -1, -1):
            if is_set(stop):
                return
            gather(e, binary, first, sample)
            gather(length, lengths, first, sample)
            _images(f, z, c, e, length)
            for group in range(len(edges) - 1):
                orthogonalize(
                    f, edges[group], edges[group + 1], everywhere, ORTHOGONAL_COSINE, stop
                )
                sort_ascending(f, edges[group], edges[group + 1], everywhere)
            measure(f, length, growth)
            scatter(out, growth, first, sample)
            if sample:
                gather(turn, turns, first, sample)
                gather(e_before, binary, first, sample - 1)
                _sweep_back(z, turn, e, e_before, spare, n)
