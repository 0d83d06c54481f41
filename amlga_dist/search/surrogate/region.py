"""A trust region: Newton steps on a local model, within a radius that grows and shrinks with success."""

import math
from dataclasses import dataclass

import numpy as np

from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats
from amlga_dist.search.surrogate.context import Context
from amlga_dist.search.surrogate.fitting import Fit, Freedom
from amlga_dist.search.surrogate.newton import newton_path
from amlga_dist.search.surrogate.posterior import Posterior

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
EXPLORATION = 2.5
# As multiples of the blur: the least radius, the radius below which the region rests, and the least gap between points.
VISIBLE = 2.0
BLURRED = 4.0
APART = 0.3


@dataclass
class Region:
    centre: Floats
    fit: Fit
    radius: float  # for each variable, in the model's metric
    stride: float  # how far each variable of the centre has lately moved
    blur: float = 0.0  # the length of a step that rounding or noise would hide

    @classmethod
    def around(cls, centre: Floats) -> "Region":
        return cls(centre, Fit.first(len(centre), Freedom.SHEAR), FIRST_RADIUS, FIRST_RADIUS)

    @property
    def is_blurred(self) -> bool:
        return self.radius < BLURRED * self.blur

    def follow(self, best: Floats, tried: int) -> None:
        """Move to the best point, now that so many more of its own have results."""
        step = best - self.centre
        if step.any():
            length = float(rms(step @ self.fit.kernel.metric))
            self.radius = min(max(GROW * length, KEEP * self.radius), WIDEST)
        else:
            self.radius *= max(SHRINK ** math.sqrt(tried), HARDEST_SHRINK)
        self.stride = next_stride(self.stride, step, tried)
        self.centre = best

    def propose(self, context: Context, count: int) -> Points:
        rng = context.rng
        self.fit, model = context.model(self.fit, self.centre, CELL * self.radius)
        self.blur = _blur(model, self.radius)
        self.radius = min(max(self.radius, VISIBLE * self.blur), WIDEST)
        radii = self.radius * math.sqrt(context.dim) * np.array([1 / REACH, 1, REACH])
        tips = newton_path(model, self.centre, radii)
        size = 40 + 6 * count
        anchors = np.vstack([tips, self.centre])[rng.integers(len(tips) + 1, size=size)]
        spreads = self.radius * 10 ** rng.uniform(SMALLEST_SPREAD, 0, (size, 1))
        steps = spreads * rng.standard_normal((size, context.dim)) @ np.linalg.inv(model.unit_metric)
        return context.choose(model, np.vstack([tips, anchors + steps]), count, EXPLORATION, APART * self.blur)


def _blur(model: Posterior, radius: float) -> float:
    """The length of a step that changes the value by the resolution, as in a bowl. It is at most twice the radius."""
    axes = radius * math.sqrt(len(model.centre)) * np.linalg.inv(model.unit_metric)
    means = model.mean(model.centre + np.vstack([np.zeros(len(axes)), axes, -axes]))
    change = float(np.abs(means[1:] - means[0]).mean())
    return radius * math.sqrt(model.resolution / max(change, model.resolution / 4))


def next_stride(stride: float, step: Floats, results: float) -> float:
    """The longest recent step. It halves in about a third as many results as there are variables, or in a round."""
    halvings = min(3 * results / (len(step) + 2), 1)
    return max(stride * math.exp2(-halvings), float(rms(step)))


def rms(steps: Floats) -> Floats:
    """A step's length for each variable: the root of the mean square."""
    lengths: Floats = np.sqrt(np.vecdot(steps, steps) / steps.shape[-1])
    return lengths
