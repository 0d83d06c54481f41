"""Design a sixth-order recursive low-pass filter (13 variables).

The variables are the gain, then the radius and angle of three pairs of zeros and of three pairs of poles, as in
Deczky, IEEE Trans. Audio and Electroacoustics 20 (1972). Pole radii below 1 keep every candidate stable.
The band edges, 0.4 and 0.45 of the Nyquist frequency, are this example's own.

    amlga run iir_filter.py:response_error --vectorized
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

FREQUENCIES = np.pi * np.concatenate([np.linspace(0, 0.4, 33), np.linspace(0.45, 1, 45)])
WANTED = np.repeat([1.0, 0.0], [33, 45])
COSINES, SINES = np.cos(FREQUENCIES), np.sin(FREQUENCIES)

BOUNDS = [(0.0, 1.0)] + [(0.0, 1.0), (0.0, np.pi)] * 3 + [(0.0, 0.99), (0.0, np.pi)] * 3


def _squared_magnitude(roots: Array) -> Array:
    """Of the polynomial with these conjugate pairs of roots, at each frequency."""
    radius, angle = roots[..., 0::2, None], roots[..., 1::2, None]
    real = (1 + radius * radius) * COSINES - 2 * radius * np.cos(angle)
    imaginary = (1 - radius * radius) * SINES
    product: Array = np.prod(real * real + imaginary * imaginary, axis=-2)
    return product


def response_error(x: Array) -> Array | float:
    """The root mean square error of the magnitude response over both bands."""
    x = np.ascontiguousarray(x)
    response = x[..., :1] * np.sqrt(_squared_magnitude(x[..., 1:7]) / _squared_magnitude(x[..., 7:]))
    error: Array = np.sqrt(np.mean(np.square(response - WANTED), axis=-1))
    return error
