"""Find the settings of an FM synthesiser that reproduce a sound (6 variables).

    y(t) = a1 sin(w1 t θ + a2 sin(w2 t θ + a3 sin(w3 t θ))),    θ = 2π / 100,    t = 0, ..., 100

The variables are a1, w1, a2, w2, a3 and w3. This is problem 1 of Das and Suganthan's real-world problems for the
CEC 2011 competition.

    amlga run fm_sound.py:mismatch --vectorized
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

PHASES = np.arange(101) * (2 * np.pi / 100)

BOUNDS = [(-6.4, 6.35)] * 6
BEST_KNOWN = 0.0


def sound(x: Array) -> Array:
    a1, w1, a2, w2, a3, w3 = np.moveaxis(x, -1, 0)[..., None]
    samples: Array = a1 * np.sin(w1 * PHASES + a2 * np.sin(w2 * PHASES + a3 * np.sin(w3 * PHASES)))
    return samples


TARGET = sound(np.array([1.0, 5.0, -1.5, 4.8, 2.0, 4.9]))


def mismatch(x: Array) -> Array | float:
    """The sum of squared differences from the target's samples."""
    total: Array = np.sum(np.square(sound(x) - TARGET), axis=-1)
    return total
