"""Improving a kernel by a few steps of L-BFGS on its likelihood.

A round adds few points, so a fit goes on from the last one, and keeps the curvature that the last one learnt. It takes
a set number of steps: its cost is bounded, and no clock decides where it ends. SciPy's L-BFGS cannot be carried on.
"""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from amlga_dist.search.lbfgs import newton_step
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats
from amlga_dist.search.surrogate.kernel import FIRST_LOG_WEIGHTS, Kernel, Weights
from amlga_dist.search.surrogate.likelihood import Likelihood, metric_prior
from amlga_dist.search.surrogate.warps import WARPS, Targets

LOWEST_LOG_WEIGHTS = np.array(Weights(-5.0, -12.0, -12.0, -12.0, -24.0, -24.0, -12.0, -5.0))
HIGHEST_LOG_WEIGHTS = np.array(Weights(3.0, 22.0, 22.0, 22.0, 22.0, 22.0, 22.0, 1.0))
WEIGHTS = len(FIRST_LOG_WEIGHTS)
# What a step of 1 means for the log of a variable's scale and for an entry of the shear. For a log weight it is 1.
SCALE_STEP = 0.4
SHEAR_STEP = 0.2
LONGEST_STEP = 2.0
PAIRS = 12
# With more variables than this, the data cannot tell how they are correlated.
MOST_SHEARED = 40


class Freedom(Enum):
    """What a fit may change in the metric."""

    NONE = auto()
    SCALES = auto()
    SHEAR = auto()


@dataclass(frozen=True)
class Fit:
    kernel: Kernel
    s: Points  # the latest steps
    y: Points  # the change of the gradient over each
    count: int = 0  # how often it has been improved

    @classmethod
    def first(cls, dim: int, freedom: Freedom, is_additive: bool = False) -> "Fit":
        scales = 0 if freedom is Freedom.NONE else dim
        shears = dim**2 if freedom is Freedom.SHEAR and dim <= MOST_SHEARED else 0
        no_steps = np.empty((0, WEIGHTS + scales + shears))
        return cls(replace(Kernel.first(dim), is_additive=is_additive), no_steps, no_steps)

    def with_metric(self, metric: Floats) -> "Fit":
        return replace(self, kernel=replace(self.kernel, metric=_unit(metric)))

    @np.errstate(all="ignore")
    def improved(self, offsets: Points, targets: Targets, steps: int) -> "Fit":
        # Fits take turns at trying the warps on either side.
        neighbour = self.kernel.warp + (-1) ** self.count
        warps = [self.kernel.warp, neighbour] if 0 <= neighbour < len(WARPS) else [self.kernel.warp]
        likelihoods = [Likelihood(replace(self.kernel, warp=warp), offsets, targets) for warp in warps]
        first = min(likelihoods, key=lambda one: one.loss)
        kernel = first.kernel
        loss, gradient = self._loss(first)
        if not math.isfinite(loss):
            return replace(self, kernel=replace(kernel, log_weights=targets.prior.means), count=self.count + 1)

        s, y = self.s, self.y
        longest = LONGEST_STEP
        for _ in range(steps):
            step = _direction(gradient, s, y)
            length = math.sqrt(step @ step)
            if not 1e-3 < length < math.inf:
                s = y = s[:0]
                break
            step *= min(1, longest / length)
            changed = _changed(kernel, step)
            new_loss, new_gradient = self._loss(Likelihood(changed, offsets, targets))
            if math.isfinite(new_loss) and step @ (new_gradient - gradient) > 0:
                s = np.vstack([s[1 - PAIRS :], step])
                y = np.vstack([y[1 - PAIRS :], new_gradient - gradient])
            if new_loss < loss:
                kernel = changed
                loss = new_loss
                gradient = new_gradient
                longest = min(2 * longest, LONGEST_STEP)
            else:
                longest = min(longest, length) / 3
        return Fit(kernel, s, y, self.count + 1)

    def _loss(self, likelihood: Likelihood) -> tuple[float, Floats]:
        """With its gradient by the step of `_changed`."""
        size = self.s.shape[1]
        loss = likelihood.loss
        if not math.isfinite(loss):
            return math.inf, np.zeros(size)
        kernel = likelihood.kernel
        by_weights, by_metric = likelihood.gradients()
        is_held = kernel.log_weights == np.where(by_weights > 0, LOWEST_LOG_WEIGHTS, HIGHEST_LOG_WEIGHTS)
        by_weights[is_held] = 0
        if size == WEIGHTS:
            return loss, by_weights
        penalty, by_prior = metric_prior(kernel.metric)
        by_metric += by_prior
        by_scales = SCALE_STEP * np.vecdot(by_metric, kernel.metric)
        by_shear = SHEAR_STEP * kernel.metric.T @ by_metric
        return loss + penalty, np.concatenate([by_weights, by_scales, by_shear.ravel()])[:size]


def _direction(gradient: Floats, s: Points, y: Points) -> Floats:
    if not len(s):
        return -gradient / math.sqrt(gradient @ gradient or 1)
    curvatures = np.vecdot(s, y)
    return newton_step(gradient, s, y, float(np.median(curvatures / np.vecdot(y, y))))


def _changed(kernel: Kernel, step: Floats) -> Kernel:
    """The step holds the changes of the log weights, and then those of the scales and the shear, if they are free."""
    dim = len(kernel.metric)
    weights, scales, shear = np.split(step, [WEIGHTS, WEIGHTS + dim])
    metric = kernel.metric
    if len(scales):
        metric = np.exp(SCALE_STEP * scales)[:, None] * metric
    if len(shear):
        metric = metric + metric @ (SHEAR_STEP * shear.reshape(dim, dim))
    log_weights = (kernel.log_weights + weights).clip(LOWEST_LOG_WEIGHTS, HIGHEST_LOG_WEIGHTS)
    return replace(kernel, metric=_unit(metric), log_weights=log_weights)


def _unit(metric: Floats) -> Floats:
    """A step in one variable keeps its length, on average."""
    return metric / math.sqrt(np.vecdot(metric, metric).mean())
