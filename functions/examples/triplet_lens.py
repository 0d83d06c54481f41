"""Design a camera lens of three elements by tracing rays (11 variables).

The glasses are crown, flint and crown, as in a Cooke triplet. Rays of three colours, from three points of the scene,
are refracted at six spherical surfaces by Snell's law. The last curvature is not a variable: it sets the focal length
to 50 mm. The aperture is f/5, and the sizes are this example's own.

    amlga run triplet_lens.py:blur --vectorized
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

FOCAL_LENGTH = 50.0
PUPIL_RADIUS, PUPIL_DEPTH = 5.0, 10.0  # Rays are aimed at a disc that lies this far behind the first surface.
LOST = 10.0  # the error in mm of a ray that misses a surface or is totally reflected

# The arrays of rays have three axes: colour (yellow first), angle of view, and place in the pupil (the centre first).
AIR, CROWN, FLINT = np.array([[1, 1, 1], [1.620, 1.627, 1.617], [1.617, 1.629, 1.612]])[..., None, None]
MEDIA = [AIR, CROWN, AIR, FLINT, AIR, CROWN, AIR]
ANGLES = np.radians([[0.0], [12.0], [18.0]])
PUPIL = PUPIL_RADIUS * np.append(0, np.outer([0.5, 0.9], np.exp(1j * np.radians([-67.5, -22.5, 22.5, 67.5]))))

# five curvatures in 1/mm, the five distances between the surfaces in mm, and the sensor's shift from the paraxial focus
BOUNDS = [(-0.06, 0.08)] * 5 + [(1.5, 5.0), (1.0, 10.0), (1.0, 4.0), (1.0, 10.0), (1.5, 5.0), (-1.0, 0.5)]


def surfaces(x: Array) -> tuple[list[Array], list[Array]]:
    """All six curvatures, and the distance behind each surface, from a paraxial ray of yellow light."""
    *given, shift = np.moveaxis(x, -1, 0)[..., None, None, None]
    curvatures, distances = given[:5], given[5:]
    indices = [medium.item(0) for medium in MEDIA]
    height, slope = np.ones_like(shift), np.zeros_like(shift)
    for curvature, distance, before, after in zip(curvatures, distances, indices, indices[1:], strict=False):
        slope = (before * slope - height * curvature * (after - before)) / after
        height = height + slope * distance
    last = (indices[-2] * slope + 1 / FOCAL_LENGTH) / (height * (1 - indices[-2]))
    return [*curvatures, last], [*distances, height * FOCAL_LENGTH + shift]


def trace(curvatures: list[Array], distances: list[Array]) -> tuple[Array, Array, Array]:
    """Where each ray meets the sensor, and how far it ran backwards because surfaces cross. Lost rays are NaN."""
    x, y, z = PUPIL.real, PUPIL.imag - PUPIL_DEPTH * np.tan(ANGLES), np.zeros(1)
    dx, dy, dz = np.zeros(1), np.sin(ANGLES), np.cos(ANGLES)
    paths = []
    for curvature, distance, before, after in zip(curvatures, distances, MEDIA, MEDIA[1:], strict=False):
        offset = curvature * (x * x + y * y + z * z) - 2 * z
        approach = dz - curvature * (x * dx + y * dy + z * dz)
        cosine = np.sqrt(approach * approach - curvature * offset)
        path = offset / (approach + cosine)
        x, y, z = x + path * dx, y + path * dy, z + path * dz
        ratio = before / after
        bend = np.sqrt(1 - ratio * ratio * (1 - cosine * cosine)) - ratio * cosine
        dx = ratio * dx - bend * curvature * x
        dy = ratio * dy - bend * curvature * y
        dz = ratio * dz + bend * (1 - curvature * z)
        z = z - distance
        paths.append(path)
    path = -z / dz
    return x + path * dx, y + path * dy, np.sum(np.maximum(-np.array([*paths[1:], path]), 0), axis=0)


def blur(design: Array) -> Array | float:
    """The root mean square distance in µm of the rays from their central yellow ray, raised where surfaces cross."""
    with np.errstate(invalid="ignore", divide="ignore"):
        x, y, backwards = trace(*surfaces(design))
    errors = np.fmin(np.hypot(x, y - y[..., :1, :, :1]) + backwards, LOST)
    radius: Array = 1000 * np.sqrt(np.mean(np.square(errors).reshape(*design.shape[:-1], -1), axis=-1))
    return radius
