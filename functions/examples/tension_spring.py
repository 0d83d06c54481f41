"""The lightest coil spring that carries its load (3 variables, 4 constraints).

The variables are the wire's diameter and the coil's mean diameter, in inches, and the number of active turns.
The problem is from Arora, Introduction to Optimum Design (1989).

    amlga run tension_spring.py:weight
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

BOUNDS = [(0.05, 2.0), (0.25, 1.3), (2.0, 15.0)]
BEST_KNOWN = 0.012665


def weight(x: Array) -> Array | float:
    """The weight, up to a constant factor."""
    wire, coil, turns = x[..., 0], x[..., 1], x[..., 2]
    return (turns + 2) * coil * wire * wire


def too_stiff(x: Array) -> float:
    wire, coil, turns = x
    return float(1 - coil**3 * turns / (71785 * wire**4))


def overstressed(x: Array) -> float:
    wire, coil, _ = x
    if coil == wire:
        return np.inf
    return float(coil * (4 * coil - wire) / (12566 * wire**3 * (coil - wire)) + 1 / (5108 * wire**2) - 1)


def surges(x: Array) -> float:
    wire, coil, turns = x
    return float(1 - 140.45 * wire / (coil**2 * turns))


def too_wide(x: Array) -> float:
    wire, coil, _ = x
    return float((wire + coil) / 1.5 - 1)


CONSTRAINTS = [too_stiff, overstressed, surges, too_wide]  # Each is met at or below 0.
