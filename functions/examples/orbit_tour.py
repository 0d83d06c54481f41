"""Time the legs of an inspection flight around a space station (6 variables).

    up'' = 3 up + 2 ahead',    ahead'' = -2 up'

These are the Clohessy-Wiltshire equations of motion near a circular orbit, with time in radians of that orbit. The
craft starts and ends at rest, coasts from one waypoint to the next, and fires its thrusters at each. The variables are
the legs' durations in orbits. Some durations, such as whole orbits, need unbounded speed, so ridges cut the box into
thousands of basins. The waypoints are this example's own.

    amlga run orbit_tour.py:cost --vectorized
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Kilometres above and ahead of the station.
UP = np.array([0.0, 0.8, -0.5, 0.3, -1.0, 0.6, 0.0])
AHEAD = np.array([-6.0, -2.5, -4.0, 1.5, 3.0, 4.5, 0.3])
SPEED = 1.13  # in m/s, of one kilometre per radian in a low orbit
TIME_CHARGE = 0.15  # in m/s for each orbit

BOUNDS = [(0.1, 2.9)] * 6


def velocities(orbits: Array) -> tuple[Array, Array]:
    """At the start and at the end of each leg. The first axis is up and ahead."""
    time = 2 * np.pi * orbits
    sine, cosine = np.sin(time), np.cos(time)
    start = UP[:-1]
    # How far the craft would miss the waypoint if it started at rest.
    miss_up = UP[1:] - (4 - 3 * cosine) * start
    miss_ahead = np.diff(AHEAD) - 6 * (sine - time) * start
    coupling, drift = 2 * (1 - cosine), 4 * sine - 3 * time
    determinant = sine * drift + coupling * coupling
    up = (drift * miss_up - coupling * miss_ahead) / determinant
    ahead = (coupling * miss_up + sine * miss_ahead) / determinant
    end_up = 3 * sine * start + cosine * up + 2 * sine * ahead
    end_ahead = ahead - 2 * np.diff(UP)
    return np.array([up, ahead]), np.array([end_up, end_ahead])


def cost(orbits: Array) -> Array | float:
    """The sum of all changes of velocity in m/s, plus a charge for time."""
    orbits = np.ascontiguousarray(orbits)
    leaving, arriving = velocities(orbits)
    rest = np.zeros_like(leaving[..., :1])
    up, ahead = np.concatenate([leaving, rest], axis=-1) - np.concatenate([rest, arriving], axis=-1)
    total: Array = SPEED * np.sum(np.hypot(up, ahead), axis=-1) + TIME_CHARGE * np.sum(orbits, axis=-1)
    return total
