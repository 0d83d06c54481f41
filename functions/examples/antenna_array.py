"""Space the 20 elements of a symmetric linear antenna array for low side lobes (10 variables).

The variables are the gaps in wavelengths, from the central one outwards. With elements at ±p and equal feeds, the
array factor is the mean of cos(2π p u), where u is the sine of the angle from broadside (Balanis, Antenna Theory).
The main beam may be as wide as that of a half-wavelength array, |u| < 0.1. The sizes are this example's own.

    amlga run antenna_array.py:side_lobe_level --vectorized
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

DIRECTIONS = 120  # u = 1/120, 2/120, ..., 1
BEAM_EDGE = 11  # The index of u = 0.1.

BOUNDS = [(0.35, 0.9)] * 10


def side_lobe_level(gaps: Array) -> Array | float:
    """The highest sampled side lobe, in dB relative to the main beam."""
    positions = np.ascontiguousarray(gaps.cumsum(axis=-1) - gaps[..., :1] / 2)
    # From one direction to the next an element's phase turns by a fixed angle, so products replace 1,200 cosines.
    turn = np.exp(2j * np.pi / DIRECTIONS * positions)
    phasors = np.broadcast_to(turn[..., None], (*turn.shape, DIRECTIONS)).cumprod(axis=-1)
    factor = phasors.real[..., BEAM_EDGE:].mean(axis=-2)
    level: Array = 20 * np.log10(np.abs(factor).max(axis=-1))
    return level
