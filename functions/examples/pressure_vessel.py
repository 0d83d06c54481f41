"""The cheapest cylindrical pressure vessel with hemispherical heads (4 variables, 2 of them integers; 4 constraints).

The variables are the thicknesses of the shell and the heads, in steps of 1/16 inch, then the inner radius and the
cylinder's length in inches. The problem is from Sandgren, J. Mechanical Design 112 (1990), in its usual later form.

    amlga run pressure_vessel.py:cost
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

STEP = 0.0625
VOLUME = 1_296_000  # 750 cubic feet

BOUNDS = [(1, 99), (1, 99), (10.0, 200.0), (10.0, 200.0)]
INTEGRALITY = [True, True, False, False]
BEST_KNOWN = 6059.714


def cost(x: Array) -> Array | float:
    """Dollars for material, forming and welding."""
    shell, head, radius, length = STEP * x[..., 0], STEP * x[..., 1], x[..., 2], x[..., 3]
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius * radius
    total: Array = material + shell * shell * (3.1661 * length + 19.84 * radius)
    return total


def shell_too_thin(x: Array) -> float:
    return float(0.0193 * x[2] - STEP * x[0])


def head_too_thin(x: Array) -> float:
    return float(0.00954 * x[2] - STEP * x[1])


def too_small(x: Array) -> float:
    radius, length = x[2:]
    return float(1 - np.pi * radius**2 * (length + 4 / 3 * radius) / VOLUME)


def too_long(x: Array) -> float:
    return float(x[3] - 240)


CONSTRAINTS = [shell_too_thin, head_too_thin, too_small, too_long]  # Each is met at or below 0.
