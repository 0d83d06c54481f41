"""The lowest-energy shape of a cluster of atoms (30 variables).

The variables are x, y and z of each atom in turn, and a pair at distance r adds 4 (r^-12 - r^-6). `energy` takes any
number of atoms; BOUNDS and BEST_KNOWN are for ten. The known minima are in Wales and Doye, J. Phys. Chem. A 101 (1997).

    amlga run lennard_jones.py:energy --vectorized
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

BOUNDS = [(-2.0, 2.0)] * 30
BEST_KNOWN = -28.422532


@cache
def _pairs(atoms: int) -> tuple[NDArray[np.intp], ...]:
    return np.triu_indices(atoms, 1)


def energy(x: Array) -> Array | float:
    """The potential energy, in units of the pair's well depth; infinite where two atoms coincide."""
    if x.shape[-1] % 3:
        raise ValueError(f"each atom needs three coordinates, but there are {x.shape[-1]} variables")
    first, second = _pairs(x.shape[-1] // 3)
    axes = (x[..., 0::3], x[..., 1::3], x[..., 2::3])
    r2 = sum(np.square(axis.take(first, axis=-1) - axis.take(second, axis=-1)) for axis in axes)
    with np.errstate(divide="ignore", over="ignore"):
        attraction = 1 / (r2 * r2 * r2)
        total: Array = 4 * np.sum(attraction * (attraction - 1), axis=-1)  # Factored, so never inf - inf.
    return total
