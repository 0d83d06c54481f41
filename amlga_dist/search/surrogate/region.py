"""A trust region: Newton steps on a local model, within a radius that grows and shrinks with success."""

import math
from dataclasses import dataclass

import numpy as np

from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats
from amlga_dist.search.surrogate.context import Context
from amlga_dist.search.surrogate.fitting import Fit, Freedom
from amlga_dist.search.surrogate.newton import newton_path

FIRST_RADIUS = 0.1
WIDEST = 0.3
# After a gain the radius is a multiple of the step, but it keeps at least a share of itself.
GROW = 1.6
KEEP = 0.6
# After a point without a gain. A round of several shrinks it further, but to no less than HARDEST_SHRINK.
SHRINK = 0.68
HARDEST_SHRINK = 0.4
# Newton steps are tried at the radius, and at this multiple and this fraction of it.
REACH = 2.5
# Other candidates are scattered around those by between this power of ten of the radius and all of it.
SMALLEST_SPREAD = -0.7
# The model takes one point from each cell of this share of the radius.
CELL = 0.25
# The model's doubt counts this many times. Steps that only follow its mean leave it blind in the other directions.
BOLDNESS = 2.5


@dataclass
class Region:
    centre: Floats
    fit: Fit
    radius: float  # for each variable, in the model's metric
    pace: float  # how far each variable of the centre has lately moved

    @classmethod
    def around(cls, centre: Floats) -> "Region":
        return cls(centre, Fit.first(len(centre), Freedom.SHEAR), FIRST_RADIUS, FIRST_RADIUS)

    def follow(self, best: Floats, tried: int) -> None:
        """Move to the best point, now that so many more of its own have results."""
        step = best - self.centre
        if step.any():
            length = float(rms(step @ self.fit.kernel.metric))
            self.radius = min(max(GROW * length, KEEP * self.radius), WIDEST)
        else:
            self.radius *= max(SHRINK ** math.sqrt(tried), HARDEST_SHRINK)
        self.pace = next_pace(self.pace, step, tried)
        self.centre = best

    def propose(self, context: Context, count: int) -> Points:
        rng = context.rng
        self.fit, model = context.model(self.fit, self.centre, CELL * self.radius)
        radii = self.radius * math.sqrt(context.dim) * np.array([1 / REACH, 1, REACH])
        tips = newton_path(model, self.centre, radii)
        size = 40 + 6 * count
        anchors = np.vstack([tips, self.centre])[rng.integers(len(tips) + 1, size=size)]
        spreads = self.radius * 10 ** rng.uniform(SMALLEST_SPREAD, 0, (size, 1))
        steps = spreads * rng.standard_normal((size, context.dim)) @ np.linalg.inv(model.shape)
        return context.choose(model, np.vstack([tips, anchors + steps]), count, BOLDNESS)


def next_pace(pace: float, step: Floats, results: float) -> float:
    """The longest recent step. It halves in about a third as many results as there are variables, or in a round."""
    halvings = min(3 * results / (len(step) + 2), 1)
    return max(pace * math.exp2(-halvings), float(rms(step)))


def rms(steps: Floats) -> Floats:
    """A step's length for each variable: the root of the mean square."""
    lengths: Floats = np.sqrt(np.vecdot(steps, steps) / steps.shape[-1])
    return lengths
