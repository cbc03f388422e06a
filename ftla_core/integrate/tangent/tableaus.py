"""The coefficients of the explicit methods, as `RungeKutta` takes them."""

import functools

import numpy as np

from ftla_core.arrays import Floats

# Verner's pair of orders 6 and 5: the stages, then the two results.
_VERNER = (
    (),
    (1 / 6,),
    (4 / 75, 16 / 75),
    (5 / 6, -8 / 3, 5 / 2),
    (-165 / 64, 55 / 6, -425 / 64, 85 / 96),
    (12 / 5, -8, 4015 / 612, -11 / 36, 88 / 255),
    (-8263 / 15000, 124 / 75, -643 / 680, -81 / 250, 2484 / 10625),
    (3501 / 1720, -300 / 43, 297275 / 52632, -319 / 2322, 24068 / 84065, 0, 3850 / 26703),
    (3 / 40, 0, 875 / 2244, 23 / 72, 264 / 1955, 0, 125 / 11592, 43 / 616),
    (13 / 160, 0, 2375 / 5984, 5 / 16, 12 / 85, 3 / 44),
)


@functools.cache
def tableau(order: int) -> Floats:
    from ftla_core.integrate.kernel_cache import kept_array

    if order == 8:
        # Importing scipy.integrate for these few numbers would add most of a second to each start.
        return kept_array("tableau-8", _dormand_prince)
    rows = np.array([(*row, *[0.0] * (8 - len(row))) for row in (*_VERNER, ())])
    rows[9] -= rows[8]
    return rows


def _dormand_prince() -> Floats:
    from scipy.integrate import DOP853

    return np.vstack([DOP853.A, DOP853.B, DOP853.E5[:-1], DOP853.E3[:-1]])
