"""Tune two mass dampers to calm a floor that has three modes of vibration (5 variables).

Each damper is a mass on a spring and a dashpot, as in Den Hartog, Mechanical Vibrations. Both hang where a harmonic
force acts, and they share a fixed total mass. Frequencies are in units of the floor's lowest, and masses in units of
that mode's. The sizes are this example's own.

    amlga run mass_dampers.py:peak_response --vectorized
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

TOTAL_MASS = 0.08
FREQUENCIES = np.geomspace(0.5, 4, 500)
MODES = [(1.0, 1.0), (1.7, 0.9), (2.9, 1.2)]  # natural frequency and mass
FLOOR_DAMPING = 0.01
FLOOR_STIFFNESS = 1 / np.sum(
    [1 / (mass * (own**2 - FREQUENCIES**2 + 2j * FLOOR_DAMPING * own * FREQUENCIES)) for own, mass in MODES], axis=0
)

# the first damper's share of the mass, then each damper's natural frequency and damping ratio
BOUNDS = [(0.05, 0.95)] + [(0.5, 3.5), (0.01, 0.3)] * 2


def damper_stiffness(mass: Array, frequency: Array, damping: Array) -> NDArray[np.complex128]:
    """The force that shakes a damper's mounting with unit amplitude."""
    link = np.square(frequency) + 2j * damping * frequency * FREQUENCIES
    inertia = np.square(FREQUENCIES)
    return np.asarray(mass * inertia * link / (inertia - link), dtype=complex)


def peak_response(x: Array) -> Array | float:
    """The greatest amplitude under a unit force of any frequency."""
    share, frequency1, damping1, frequency2, damping2 = np.moveaxis(x, -1, 0)[..., None]
    first = damper_stiffness(TOTAL_MASS * share, frequency1, damping1)
    second = damper_stiffness(TOTAL_MASS * (1 - share), frequency2, damping2)
    peak: Array = 1 / np.min(np.abs(FLOOR_STIFFNESS + first + second), axis=-1)
    return peak
