"""Thomson's problem: 32 equal charges on a unit sphere (64 variables).

The variables are the polar angle and the longitude of each charge in turn, and a pair at distance r adds 1 / r.
The problem goes back to J. J. Thomson, Philosophical Magazine 7 (1904). BEST_KNOWN is the Cambridge Cluster
Database's value, which belongs to an icosahedron together with its dual dodecahedron.

    amlga run thomson.py:energy --vectorized
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

CHARGES = 32
FIRST, SECOND = np.triu_indices(CHARGES, 1)

BOUNDS = [(0.0, np.pi), (0.0, 2 * np.pi)] * CHARGES
BEST_KNOWN = 412.261274651


def energy(x: Array) -> Array | float:
    """The Coulomb energy; infinite where two charges coincide."""
    polar, longitude = x[..., 0::2], x[..., 1::2]
    ring = np.sin(polar)
    axes = (ring * np.cos(longitude), ring * np.sin(longitude), np.cos(polar))
    r2 = sum(np.square(axis.take(FIRST, axis=-1) - axis.take(SECOND, axis=-1)) for axis in axes)
    with np.errstate(divide="ignore"):
        total: Array = np.sum(1 / np.sqrt(r2), axis=-1)
    return total
