"""Moving points to where the cheap constraints hold, by steps on their true slopes."""

import numpy as np

from amlga_dist.search.cube import clip
from amlga_dist.search.protocol import Points
from amlga_dist.search.quadratic import Rows, solve_qp
from amlga_dist.search.residuals import padded
from amlga_dist.search.scores import Floats
from amlga_dist.search.surrogate.domain import Domain

STEPS = 12
FD_STEP = 1e-7
# A step aims inside each limit by this share of the distance that it has to go.
OVERSHOOT = 0.01


def repaired(domain: Domain, points: Points) -> Points:
    """Without those that cannot be repaired."""
    if not (domain.is_screened and len(points)):
        return points
    found = (_repaired(domain, *pair) for pair in zip(points, domain.screen(points), strict=True))
    return np.array([point for point in found if point is not None]).reshape(-1, domain.dim)


def _repaired(domain: Domain, point: Floats, residuals: Floats) -> Floats | None:
    for _ in range(STEPS):
        if (residuals <= 0).all():
            return point
        free = np.flatnonzero(domain.movable(point[None])[0])
        steps = np.copysign(np.maximum(FD_STEP, domain.grain), 0.5 - point)[free]
        probes = np.tile(point, (len(free), 1))
        probes[np.arange(len(free)), free] += steps
        with np.errstate(all="ignore"):
            rises = padded(domain.screen(probes), len(residuals))[:, : len(residuals)] - residuals
        rows = Rows(rises.T / steps, residuals)
        lengths = np.linalg.norm(rows.slopes, axis=1)
        if not (lengths[~(residuals <= 0)] > 0).all():
            return None
        margins = rows.room_for(OVERSHOOT * np.maximum(residuals, 0) + 1e-12 * lengths)
        bounds = Rows.between(-point[free], 1 - point[free])
        step = solve_qp(np.zeros(len(free)), np.eye(len(free)), rows.shifted(margins), bounds).step
        moved = point.copy()
        # An integer moves by at least one value, or not at all.
        grain = domain.grain[free]
        moved[free] += np.sign(step) * np.where(np.abs(step) > 0.05 * grain, np.maximum(np.abs(step), grain), 0)
        point = domain.snap(clip(moved[None]))[0]
        residuals = domain.screen(point[None])[0]
    return point if (residuals <= 0).all() else None
