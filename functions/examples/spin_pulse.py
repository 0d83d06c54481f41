"""Shape a radio pulse that tips nuclear spins from z to x over a wide band (24 variables).

    M' = 2π (a cos φ, a sin φ, offset) cross M

These are the Bloch equations without relaxation. The variables are the amplitude a in kHz and the phase φ of each of
twelve steps. The pulse must work for spins at any offset within ±8 kHz, and for a coil that is 10% too weak or too
strong. The sizes are this example's own.

    amlga run spin_pulse.py:lost_signal --vectorized
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

STEP = 0.015  # ms
OFFSETS = np.tile(np.linspace(-8, 8, 12), 3)
COIL_GAINS = np.repeat([0.9, 1.0, 1.1], 12)

BOUNDS = [(0.0, 10.0), (-np.pi, np.pi)] * 12


def magnetisation(pulse: Array) -> tuple[Array, Array, Array]:
    """Of each spin after the pulse. Each step is an exact rotation, by Rodrigues' formula."""
    amplitudes = pulse[..., 0::2, None] * COIL_GAINS
    phases = pulse[..., 1::2, None]
    rates = np.hypot(amplitudes, OFFSETS)
    angles = 2 * np.pi * STEP * rates
    axes = amplitudes * np.cos(phases) / rates, amplitudes * np.sin(phases) / rates, OFFSETS / rates
    x, y, z = np.zeros(1), np.zeros(1), np.ones(1)
    for u, v, w, cosine, sine in np.moveaxis(np.array([*axes, np.cos(angles), np.sin(angles)]), -2, 0):
        along = (u * x + v * y + w * z) * (1 - cosine)
        x, y, z = (
            x * cosine + (v * z - w * y) * sine + u * along,
            y * cosine + (w * x - u * z) * sine + v * along,
            z * cosine + (u * y - v * x) * sine + w * along,
        )
    return x, y, z


def lost_signal(pulse: Array) -> Array | float:
    """1 less the mean magnetisation along x."""
    x, _, _ = magnetisation(np.ascontiguousarray(pulse))
    lost: Array = 1 - np.mean(x, axis=-1)
    return lost
