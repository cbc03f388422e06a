"""One orbit from a start: how it is integrated, and to what accuracy."""

from ftla_core.integrate.simulation.accuracy import (
    accurate_orbit,
    guessed_sizes,
    magnifies_tiny_states,
    sizes_along,
    solve_deeply,
)
from ftla_core.integrate.simulation.orbit import (
    OVERFLOW_SIZE,
    Interpolant,
    Simulation,
    smooth_intervals,
    solve_orbit,
)
