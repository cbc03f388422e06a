"""The tangent flow: by explicit steps for many points, or exponential steps along a known orbit."""

from ftla_core.integrate.tangent.checked import (
    EXPONENTIAL,
    FULL_EFFORT,
    TOLERANCES,
    Effort,
    integrate_at,
    integrate_checked,
)
from ftla_core.integrate.tangent.exponentials import exponentials_of
from ftla_core.integrate.tangent.orbits import (
    WORK_LIMIT,
    Accuracy,
    Extra,
    Orbits,
    integrate,
    subspace_growth,
)
from ftla_core.integrate.tangent.step_matrices import JacobianAlong, StepMatrices
from ftla_core.integrate.tangent.stiff_orbits import ESTIMATED_DECAY, integrate_stiffly
from ftla_core.integrate.tangent.wide_orbits import integrate_points, multiply_points
