"""Shape a glider's wing for a slow descent (16 variables).

The variables are the span, the chord at eight stations from root to tip, and the twist at the outer seven. Prandtl's
lifting-line theory gives the lift along the span, as a sine series, and the induced drag. Narrow chords have less
friction, but need a heavier spar and stall sooner. The sizes, and the rules for friction and mass, are this
example's own.

    amlga run glider_wing.py:sink_rate --vectorized
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

DENSITY, VISCOSITY, GRAVITY = 1.225, 1.5e-5, 9.81
CRUISE_SPEED, LANDING_SPEED = 32.0, 21.0
BODY_MASS, BODY_DRAG_AREA = 220.0, 0.04
STALL = 1.4  # the greatest lift coefficient of a section

# The equations hold at these points of the half span: 0 is the root, and 1 the tip.
ANGLES = (np.arange(20) + 0.5) * np.pi / 40
PLACES = np.cos(ANGLES)
WIDTHS = np.sin(ANGLES) * np.pi / 40
ORDERS = np.arange(1, 40, 2)
SINES = np.sin(np.outer(ANGLES, ORDERS))
BLENDS = np.maximum(1 - np.abs(7 * PLACES[:, None] - np.arange(8)), 0)  # linear between the stations

# metres, then degrees
BOUNDS = [(10.0, 15.0)] + [(0.3, 1.4)] * 8 + [(-5.0, 2.0)] * 7


def lift_series(span: Array, chords: Array, twists: Array, lift_area: Array) -> Array:
    """The circulation's coefficients, at the angle of attack where lift over dynamic pressure is `lift_area`."""
    equations = SINES * ((2 * span / (np.pi * chords))[..., None] + ORDERS / np.sin(ANGLES)[:, None])
    solved = np.linalg.solve(equations, np.stack([np.ones_like(twists), twists], axis=-1))
    per_radian, from_twist = solved[..., 0], solved[..., 1]
    attack = (lift_area / (np.pi * span * span) - from_twist[..., :1]) / per_radian[..., :1]
    series: Array = from_twist + attack * per_radian
    return series


def _times(matrix: Array, vectors: Array) -> Array:
    """Unlike `@`, this rounds in the same way for a point and for a batch."""
    product: Array = np.sum(matrix * vectors[..., None, :], axis=-1)
    return product


def sink_rate(x: Array) -> Array | float:
    """In m/s at cruising speed, plus a charge if any section stalls on landing."""
    x = np.ascontiguousarray(x)
    span = x[..., :1]
    chords = _times(BLENDS, x[..., 1:9])
    twists = _times(BLENDS[:, 1:], np.radians(x[..., 9:]))
    areas = span * chords * WIDTHS
    spar = 0.08 * span * span * span * WIDTHS * np.square(1 - PLACES) / chords  # bending moment over depth
    weight = GRAVITY * (BODY_MASS + np.sum(5 * areas + spar, axis=-1, keepdims=True))

    def flight(speed: float) -> tuple[Array, Array]:
        series = lift_series(span, chords, twists, weight / (DENSITY * speed**2 / 2))
        return series, 4 * span * _times(SINES, series) / chords

    series, lifts = flight(CRUISE_SPEED)
    induced = np.pi * span * span * ORDERS * series * series
    friction = areas * (6 / np.sqrt(CRUISE_SPEED * chords / VISCOSITY) + 0.006 * np.square(lifts - 0.3))
    drag = DENSITY * CRUISE_SPEED**2 / 2 * (BODY_DRAG_AREA + np.sum(induced + friction, axis=-1))
    _, lifts = flight(LANDING_SPEED)
    total: Array = CRUISE_SPEED * drag / weight[..., 0] + np.maximum(np.max(lifts, axis=-1) - STALL, 0)
    return total
