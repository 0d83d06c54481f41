"""Share a load of 1,800 MW among 13 generators with valve-point effects (12 variables).

A generator at output P costs a P² + b P + c + |e sin(f (P_min - P))| dollars an hour. The variables are the outputs
of generators 2 to 13, and the first supplies the rest. The system is that of Sinha, Chakrabarti and Chattopadhyay,
IEEE Trans. Evolutionary Computation 7 (2003).

    amlga run power_dispatch.py:fuel_cost --vectorized
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

LOAD = 1800.0
PENALTY = 100.0  # Dollars per MW beyond the first generator's limits: more than any generator could save.
LOW, HIGH, A, B, C, E, F = np.array(
    [(0, 680, 0.00028, 8.10, 550, 300, 0.035)]
    + [(0, 360, 0.00056, 8.10, 309, 200, 0.042), (0, 360, 0.00056, 8.10, 307, 200, 0.042)]
    + [(60, 180, 0.00324, 7.74, 240, 150, 0.063)] * 6
    + [(40, 120, 0.00284, 8.60, 126, 100, 0.084)] * 2
    + [(55, 120, 0.00284, 8.60, 126, 100, 0.084)] * 2
).T

BOUNDS = [(float(low), float(high)) for low, high in zip(LOW[1:], HIGH[1:], strict=True)]
BEST_KNOWN = 17963.83


def fuel_cost(x: Array) -> Array | float:
    """Dollars an hour, plus the penalty if the first generator cannot balance the load."""
    x = np.ascontiguousarray(x)
    rest = LOAD - x.sum(axis=-1, keepdims=True)
    first = rest.clip(LOW[0], HIGH[0])
    power = np.concatenate([first, x], axis=-1)
    costs = (A * power + B) * power + C + np.abs(E * np.sin(F * (LOW - power)))
    total: Array = costs.sum(axis=-1) + PENALTY * np.abs(rest - first)[..., 0]
    return total
