"""Everything about one point, worked out when it is selected."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ftla_core.arrays import Floats, typical_sizes
from ftla_core.execution import ExecutionContext
from ftla_core.lyapunov.convergence import Convergence
from ftla_core.lyapunov.curves import SampledCurves, sample_curves
from ftla_core.lyapunov.spectra import Spectra
from ftla_core.lyapunov.split import Split
from ftla_core.lyapunov.subspaces import Splitting

STAGE = "The selected point"
SAME_POINT = 1e-7


@dataclass(frozen=True, eq=False)
class PointAnalysis:
    spectra: Spectra  # of this point alone, with its vectors
    eigenvalues: NDArray[Any]  # (n,): the Jacobian's, by real part; empty where it is undefined
    curves: SampledCurves
    # None without a split, or if an orbit fails:
    convergence: Convergence | None
    splitting: Splitting | None  # bases (n, dimension), in the coordinates x / scale

    @property
    def state(self) -> Floats:
        return np.asarray(self.spectra.points[0])


def analyze_point(
    domain: Spectra, split: Split | None, state: Floats, context: ExecutionContext
) -> PointAnalysis:
    """A state (n,), at the times of the domain's spectra. It need not be one of their points."""
    field = domain.field
    if field.references:  # a manifold's point may be the domain's, but for its last digits
        offsets = np.abs((domain.points - state) / typical_sizes(domain.points)).max(axis=1)
        state = domain.points[offsets.argmin()] if offsets.min() < SAME_POINT else state
    spectra = domain.at(np.array([state]), context, vectors=True, stage=STAGE)
    (eigenvalues,) = field.eigenvalues(spectra.points)
    eigenvalues = eigenvalues[np.isfinite(eigenvalues)]
    curves, convergence = sample_curves(spectra, split, spectra.complete, context)
    splitting = None
    if split and len(spectra.complete):
        forward, backward = spectra.forward_vectors[0, -1], spectra.backward_vectors[0, -1]
        splitting = Splitting.of(forward, backward[:, ::-1], split)
    return PointAnalysis(spectra, np.sort(eigenvalues), curves, convergence, splitting)
