"""A trust region: Newton steps on a local model, within a radius that grows and shrinks with success."""

import math
from dataclasses import dataclass

import numpy as np

from amlga_dist.search.cube import clip
from amlga_dist.search.protocol import Points
from amlga_dist.search.residuals import padded
from amlga_dist.search.scores import Floats, Indices, Mask
from amlga_dist.search.surrogate.constrained import ConstrainedModel
from amlga_dist.search.surrogate.context import Context
from amlga_dist.search.surrogate.fitting import Fit, Freedom
from amlga_dist.search.surrogate.local import rms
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
# Along limits the region is a box. A step's largest entry is taken to be this multiple of its typical one.
LARGEST_ENTRY = 1.5
# Newton steps are tried at the radius, and at this multiple and this fraction of it.
REACH = 2.5
# Other candidates are scattered around those by between this power of ten of the radius and all of it.
SMALLEST_SPREAD = -0.7
# The model takes one point from each cell of this share of the radius.
CELL = 0.25
# The model's uncertainty counts this many times. Steps that only follow its mean tell nothing of other directions.
EXPLORATION = 2.5
EXPLORATION_ON_LIMITS = 1.0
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
    is_limited: bool = False  # constraints hold its steps back, which are then measured by `scales`
    penalties: Floats | None = None  # for each residual, while they do
    scales: Floats | None = None  # of the variables, in those steps

    @classmethod
    def around(cls, centre: Floats) -> "Region":
        return cls(centre, Fit.first(len(centre), Freedom.SHEAR), FIRST_RADIUS, FIRST_RADIUS)

    @property
    def is_blurred(self) -> bool:
        return self.radius < BLURRED * self.blur

    def best_of(self, context: Context, rows: Indices) -> int | None:
        """The row with the lowest merit, if any has one. Near limits, that is by the region's own penalties."""
        merits = context.merits[rows]
        if self.penalties is not None:
            archive = context.archive.take(rows)
            excess = np.maximum(padded(archive.residuals, len(self.penalties))[:, : len(self.penalties)], 0)
            with np.errstate(all="ignore"):
                own = archive.scores.imag + np.nan_to_num(excess) @ self.penalties
            if (usable := np.isfinite(own + merits)).any():
                merits = np.where(usable, own, np.nan)
        return None if np.isnan(merits).all() else int(rows[np.nanargmin(merits)])

    def follow(self, best: Floats, tried: int, is_new: bool = True) -> None:
        """Move to the best point, now that so many more of its own have results. Going back is no gain."""
        step = best - self.centre
        if step.any() and is_new:
            self.radius = min(max(GROW * self._length(step), KEEP * self.radius), WIDEST)
        else:
            self.radius *= max(SHRINK ** math.sqrt(tried), HARDEST_SHRINK)
        self.stride = next_stride(self.stride, step, tried)
        self.centre = best

    def propose(self, context: Context, count: int) -> Points:
        constrained = None
        if context.has_limits:
            self.fit, constrained = context.constrained_model(
                self.fit, self.centre, CELL * self.radius, self.radius, scales=self.scales
            )
            model = constrained.objective
        else:
            self.fit, model = context.model(self.fit, self.centre, CELL * self.radius)
        self.blur = _blur(model, self.radius)
        self.radius = min(max(self.radius, VISIBLE * self.blur), WIDEST)
        reaches = np.array([1 / REACH, 1, REACH])
        movable = context.domain.movable(self.centre[None])[0]
        newton_points = newton_path(model, self.centre, self.radius * math.sqrt(context.dim) * reaches, movable)
        self.is_limited = False
        if constrained:
            self.is_limited = not constrained.admits(np.vstack([self.centre, newton_points])).all()
        if constrained and self.is_limited:
            candidates = self._along_limits(context, constrained, self.radius * reaches, movable, count)
            self.penalties = constrained.plain_penalties()
            self.scales = constrained.learnt_scales()
            return context.choose(constrained, candidates, count, EXPLORATION_ON_LIMITS, APART * self.blur)
        scattered = self._scattered(context, newton_points, model.unit_metric, movable, count)
        candidates = np.vstack([newton_points, scattered])
        if constrained:
            self.penalties = None
            candidates = candidates[constrained.admits(candidates)]
        return context.choose(model, candidates, count, EXPLORATION, APART * self.blur)

    def _length(self, step: Floats) -> float:
        if self.is_limited and self.scales is not None:
            return float(np.abs(step * self.scales).max() / LARGEST_ENTRY)
        return float(rms(step @ self.fit.kernel.metric))

    def _scattered(self, context: Context, newton_points: Points, metric: Floats, movable: Mask, count: int) -> Points:
        rng = context.rng
        size = 40 + 6 * count
        anchors = np.vstack([newton_points, self.centre])[rng.integers(len(newton_points) + 1, size=size)]
        spreads = self.radius * 10 ** rng.uniform(SMALLEST_SPREAD, 0, (size, 1))
        steps = spreads * rng.standard_normal((size, context.dim)) @ np.linalg.inv(metric)
        scattered: Points = anchors + steps * movable
        return scattered

    def _along_limits(
        self, context: Context, model: ConstrainedModel, radii: Floats, movable: Mask, count: int
    ) -> Points:
        domain = context.domain
        is_real = movable & (domain.grain == 0)
        point = self.centre
        newton_points = np.empty((len(radii), context.dim))
        for row, radius in enumerate(radii):
            # A point that ended well inside the last radius would get no further within a larger one.
            is_inside = row > 0 and np.abs((point - self.centre) * model.scales).max() < 0.9 * radii[row - 1]
            if not is_inside:
                point = model.lowest(point, radius)
            newton_points[row] = point
            if (is_real != movable).any():
                newton_points[row] = model.lowest(domain.snap(point[None])[0], radius, is_real)
        scattered = domain.snap(clip(self._scattered(context, newton_points, model.unit_metric, movable, count)))
        rows = len(scattered) * 3 // 4
        scattered[:rows] = model.restored(scattered[:rows], np.tile(is_real, (rows, 1)))
        return np.vstack([newton_points, scattered])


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
