"""How the subspaces settle as the averaging time grows."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from ftla_core.analysis.spectra import Spectra, tasks_for
from ftla_core.analysis.split import Split
from ftla_core.analysis.subspaces import Splitting, distance
from ftla_core.arrays import Floats, Integers, freeze
from ftla_core.monitor import Monitor

# Distances below this are rounding and step error.
NOISE_FLOOR = 1e-14


@dataclass(frozen=True, eq=False)
class Convergence:
    """dist(E(T), E(T + ΔT)) between consecutive sampled times; it should fall like e^(-Δμ T).

    `distances` has an array (indices, times) for each subspace that the split has: "stable" and
    "center-stable" from forward vectors, "unstable" and "center-unstable" from backward ones, and
    "center" from both.
    """

    indices: Integers  # of the domain's points that were followed
    times: Floats  # T: every sampled time but the last
    distances: Mapping[str, Floats]


def subspace_convergence(
    spectra: Spectra, split: Split, indices: Integers, monitor: Monitor
) -> Convergence:
    """The distances at those of the given points whose orbits lasted."""
    indices = np.intersect1d(indices, spectra.complete)

    def work(some: Integers) -> dict[str, Floats]:
        forward, backward = (side.right for side in spectra.orbits_of(some, monitor, ("right",)))
        return {
            name: distance(basis[:, :-1], basis[:, 1:])
            for name, basis in _subspaces(forward, backward, split).items()
        }

    tasks = tasks_for(indices, len(spectra.times) * spectra.flow.dimension**2, monitor)
    parts = list(monitor.map("Convergence", work, tasks))
    distances = {name: np.vstack([part[name] for part in parts]) for name in (parts or [{}])[0]}
    freeze(indices, *distances.values())
    return Convergence(indices, spectra.times[:-1], MappingProxyType(distances))


def _subspaces(forward: Floats, backward: Floats, split: Split) -> dict[str, Floats]:
    bases = dict(zip(Split._fields, Splitting.of(forward, backward, split), strict=True))
    if split.stable and split.unstable:
        bases["center-stable"] = forward[..., : split.stable + split.center]
        bases["center-unstable"] = backward[..., : split.unstable + split.center]
    return {name: basis for name, basis in bases.items() if basis.shape[-1]}
