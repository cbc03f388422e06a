"""A closer look at a few points: rates inside the subspaces, and what other tools would report."""

from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from ftla_core.arrays import Floats, Integers, freeze
from ftla_core.execution.context import Monitor
from ftla_core.integrate.tangent.checked import EXPONENTIAL
from ftla_core.integrate.tangent.orbits import Accuracy, follow
from ftla_core.integrate.tangent.stiff_orbits import follow_stiffly
from ftla_core.lyapunov.blocks import chunks_of
from ftla_core.lyapunov.convergence import Convergence, subspace_distances
from ftla_core.lyapunov.spectra import Spectra
from ftla_core.lyapunov.split import DIRECTION_SIGNS, Split
from ftla_core.lyapunov.splitting_block import subspace_rates
from ftla_core.lyapunov.subspaces import Splitting

PLAIN_QR = Accuracy(8, 1e-9, plain_qr=True)


@dataclass(frozen=True, eq=False)
class Curves:
    """Arrays (indices, times, states), ascending forward and descending backward."""

    indices: Integers  # of the domain's points; all of their orbits lasted
    eigenvalues: Floats  # (indices, states): the real parts of the Jacobian's, ascending
    qr_forward: Floats  # ln R_jj / T of repeated QR from the identity, sorted
    qr_backward: Floats
    # From Φ(±t) E for Eˢ, Eᶜ and Eᵘ in that order, sorted within each; None without a split.
    subspace_forward: Floats | None
    subspace_backward: Floats | None


def follow_closely(
    spectra: Spectra, split: Split | None, indices: Integers, monitor: Monitor
) -> tuple[Curves, Convergence | None]:
    indices = np.intersect1d(indices, spectra.complete)
    flow, times = spectra.flow, spectra.times

    def work(some: Integers) -> dict[str, Floats]:
        starts = spectra.points[some] / flow.scale
        found = {"eigenvalues": np.sort(np.linalg.eigvals(flow.evaluate(starts)[1]).real, axis=1)}
        rungs = spectra.summary.rungs[:, some]
        names = "qr_forward", "qr_backward"
        for name, sign, stiff in zip(names, DIRECTION_SIGNS, rungs == EXPONENTIAL, strict=True):
            growth = np.empty((len(some), len(times), flow.dimension))
            growth[~stiff] = follow(flow, starts[~stiff], sign, times, PLAIN_QR, monitor).growth
            if stiff.any():
                growth[stiff] = follow_stiffly(
                    flow, starts[stiff], sign, times, monitor, plain_qr=True
                ).growth
            found[name] = np.sort(growth, axis=2)[..., :: int(sign)] / times[:, None]
        if split and len(some):
            orbits = spectra.orbits_of(some, monitor, ("right", "turn"))
            forward, backward = (side.right for side in orbits)
            splitting = Splitting.of(forward[:, -1], backward[:, -1], split)
            rates = subspace_rates(orbits, [splitting], times, rungs, monitor)
            found |= {"subspace_forward": rates[0][:, 0], "subspace_backward": -rates[1][:, 0]}
            found |= subspace_distances(forward, backward, split)
        return found

    chunks = chunks_of(len(indices), len(times) * flow.dimension**2)
    tasks = [indices[here] for here in chunks] or [indices]
    parts = list(monitor.map("Convergence", work, tasks))
    arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    freeze(indices, *arrays.values())
    curves = Curves(
        indices,
        *(arrays.pop(name) for name in ("eigenvalues", "qr_forward", "qr_backward")),
        *(arrays.pop(name, None) for name in ("subspace_forward", "subspace_backward")),
    )
    return curves, Convergence(indices, times[:-1], MappingProxyType(arrays)) if arrays else None
