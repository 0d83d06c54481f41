"""The fastest frictionless slide to a point π m away and 2 m down (80 variables).

The variables are the depths of 80 evenly spaced joints between straight pieces. Johann Bernoulli posed the problem in
1696. The best smooth curve is a cycloid, which takes π / √g = 1.0032 s. BEST_KNOWN, for straight pieces, is the lowest
value that SciPy's L-BFGS-B finds.

    amlga run brachistochrone.py:travel_time --vectorized
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

GRAVITY = 9.80665
SPAN, DROP = np.pi, 2.0

BOUNDS = [(0.001, 3.0)] * 80
BEST_KNOWN = 1.004216639


def travel_time(x: Array) -> Array | float:
    """Seconds from rest. The acceleration on a piece is constant, so its mean speed is that of its two ends."""
    depth = np.zeros((*x.shape[:-1], x.shape[-1] + 2))
    depth[..., 1:-1], depth[..., -1] = x, DROP
    length = np.sqrt((SPAN / (x.shape[-1] + 1)) ** 2 + np.square(np.diff(depth)))
    speed = np.sqrt(2 * GRAVITY * depth)
    seconds: Array = np.sum(2 * length / (speed[..., :-1] + speed[..., 1:]), axis=-1)
    return seconds
