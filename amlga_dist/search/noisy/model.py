"""A model of noisy averages, in which the noise may grow with the value."""

import math
from dataclasses import replace

import numpy as np

from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats
from amlga_dist.search.surrogate.fitting import Fit, Freedom
from amlga_dist.search.surrogate.kernel import Prior, Weights
from amlga_dist.search.surrogate.local import refitted
from amlga_dist.search.surrogate.posterior import Posterior
from amlga_dist.search.surrogate.warps import WARPS, Heights, Warped, noise_shape

# It expects noise, and ground that is not so rugged as to explain noise away.
PRIOR = Prior(
    np.array(Weights(0.0, -1.0, 0.0, 0.0, -2.0, -1.0, -1.0, -2.5)),
    np.array(Weights(0.5, 4.0, 4.0, 4.0, 3.0, 3.0, 4.0, 1.5)),
)


class NoisyHeights(Heights):
    """The noise follows the expected heights. If it followed the observed ones, a lucky value would count as exact."""

    prior = PRIOR

    def __init__(self, values: Floats, counts: Floats) -> None:
        super().__init__(values)
        self._counts = counts
        self._expected = self._heights

    def warped(self, warp: int) -> Warped:
        values, log_jacobian, *_ = super().warped(warp)
        levels = self._warped(self._expected, warp)[0]
        if WARPS[warp][0] > 1:
            log_jacobian = -math.inf  # rules out squaring, which would hide the good points under the noise of the bad
        return Warped(values, log_jacobian, noise_shape(levels - levels.min()), self._counts)

    def expect(self, warped: Floats, warp: int) -> None:
        self._expected = np.clip(self._unwarped(warped, warp), 0, self._heights.max())

    def plain(self, warped: Floats, warp: int) -> Floats:
        values: Floats = self._lowest + 2 * self._median * self._unwarped(warped, warp)
        return values

    def _unwarped(self, warped: Floats, warp: int) -> Floats:
        """Below the lowest value the warp goes on straight."""
        power, shift, unit = self._shape(warp)
        scaled = warped * (unit / power if power else unit)
        above = np.maximum(scaled, 0)
        logs = np.log1p(power * above) / power if power else above
        heights: Floats = shift * (np.expm1(np.minimum(logs, 200)) + np.minimum(scaled, 0))
        return heights


class NoisyModel:
    def __init__(self, fit: Fit, centre: Floats, points: Points, means: Floats, counts: Floats, new: int) -> None:
        """`new` results have come since `fit` was made."""
        self._heights = heights = NoisyHeights(means, counts)
        kernel = fit.kernel
        first_guess = Posterior(kernel, centre, points, heights.warped(kernel.warp))
        heights.expect(first_guess.mean(points), kernel.warp)
        self.fit, self.posterior = refitted(fit, centre, points, heights, new)

    def upper(self, points: Points, deviations: float) -> Floats:
        """In the plain units, so many of the model's standard deviations above its mean."""
        warped = self.posterior.mean(points) + deviations * self.posterior.deviations(points)
        return self._heights.plain(warped, self.fit.kernel.warp)

    def deviations(self, points: Points) -> Floats:
        """The standard deviations, in the plain units."""
        return self.upper(points, 1.0) - self.upper(points, 0.0)


def first_fit(dim: int) -> Fit:
    fit = Fit.first(dim, Freedom.SHEAR)
    return replace(fit, kernel=replace(fit.kernel, log_weights=PRIOR.means))


def noise_at(model: Posterior, heights: Floats) -> Floats:
    """The variance of a call whose value lies so far above the lowest, as a multiple of the model's amplitude."""
    return model.weights.noise + model.weights.relative_noise * noise_shape(np.maximum(heights, 0))
