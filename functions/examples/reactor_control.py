"""Optimal control of a reactor in which A turns into the product B, or into waste (40 variables).

    A' = -(u + u² / 2) A,    B' = u A,    A(0) = 1,    B(0) = 0,    0 ≤ u ≤ 5

The control u stands for the temperature, and is constant in each of 40 equal stages up to t = 1. The problem is from
W. H. Ray, Advanced Process Control (1981). BEST_KNOWN is the lowest value that SciPy's L-BFGS-B finds.

    amlga run reactor_control.py:lost_yield --vectorized
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

BOUNDS = [(0.0, 5.0)] * 40
BEST_KNOWN = 0.426520995


def lost_yield(u: Array) -> Array | float:
    """1 - B(1). The equations are linear within a stage, so they are solved exactly."""
    u = np.ascontiguousarray(u)
    used_per_product = 1 + u / 2
    decay = u * used_per_product / u.shape[-1]
    used = np.exp(-decay.cumsum(axis=-1)) * np.expm1(decay)
    lost: Array = 1 - np.sum(used / used_per_product, axis=-1)
    return lost
