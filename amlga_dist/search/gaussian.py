"""The search distribution of CMA-ES. Names and equation numbers are Hansen's, in "The CMA Evolution Strategy: A
Tutorial" (2016).

c_1, c_mu and c_c are Akimoto and Hansen's ("Diagonal Acceleration for Covariance Matrix Adaptation Evolution
Strategies"), which serve a full and a diagonal covariance alike. A Cholesky factor stands in for the eigenvectors.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats

# With more variables than this, only the variances are learnt.
DENSE_LIMIT = 200


def default_population(dim: int) -> int:
    return 4 + int(3 * math.log(dim))  # eq. 48


class Parameters:
    """The constants for one dimension and population size."""

    def __init__(self, dim: int, size: int) -> None:
        raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))  # eq. 49
        self.mu = size // 2
        positive = raw[: self.mu]
        negative = raw[self.mu :]
        self.mu_eff = mu_eff = float(positive.sum() ** 2 / (positive @ positive))
        mu_eff_minus = float(negative.sum() ** 2 / (negative @ negative))

        freedom = (dim + 1) / 2 if dim <= DENSE_LIMIT else 1
        self.c_1 = c_1 = 1 / (2 * (freedom + 1) * (dim + 1) ** 0.75 + mu_eff / 2)
        c_mu = min((mu_eff + 1 / mu_eff - 2 + size / (2 * size + 10)) * c_1, 1 - c_1)
        self.c_c = math.sqrt(mu_eff * c_1) / 2
        self.c_sigma = (mu_eff + 2) / (dim + mu_eff + 5)  # eq. 55
        self.d_sigma = 1 + self.c_sigma + 2 * max(0, math.sqrt((mu_eff - 1) / (dim + 1)) - 1)

        alpha_minus = min(
            1 + c_1 / c_mu,  # eq. 50
            1 + 2 * mu_eff_minus / (mu_eff + 2),  # eq. 51
            (1 - c_1 - c_mu) / (dim * c_mu),  # eq. 52
        )
        self.weights: Floats = positive / positive.sum()  # eq. 53
        negative_weights = -alpha_minus * negative / negative.sum()
        self.rank_mu_weights: Floats = c_mu * np.concatenate([self.weights, negative_weights])
        self.decay = 1 - c_1 - float(self.rank_mu_weights.sum())

        self.p_c_gain = math.sqrt(self.c_c * (2 - self.c_c) * mu_eff)
        self.p_sigma_gain = math.sqrt(self.c_sigma * (2 - self.c_sigma) * mu_eff)
        self.chi_n = math.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim**2))
        self.factor_every = max(1, min(int(1 / (dim * (c_1 + c_mu))), dim // 4))
        self.integer_spread = min(0.2, mu_eff / dim)


parameters_for = functools.lru_cache(maxsize=64)(Parameters)


@dataclass
class Gaussian:
    """Its samples are `mean + sigma * y`, where `y = factor @ z` and z is standard normal."""

    mean: Floats
    sigma: float
    covariance: Floats  # a matrix, or only its diagonal
    factor: Floats
    p_c: Floats
    p_sigma: Floats
    ceiling: float  # of any variable's spread; a wider search wanders without a signal
    generation: int = 0

    @classmethod
    def around(cls, mean: Floats, sigma: float) -> "Gaussian":
        dim = len(mean)
        identity = np.eye(dim) if dim <= DENSE_LIMIT else np.ones(dim)
        ceiling = max(1.3 * sigma, 0.05)
        return cls(mean, sigma, identity, identity.copy(), np.zeros(dim), np.zeros(dim), ceiling)

    @property
    def variances(self) -> Floats:
        return self.covariance.diagonal() if self.covariance.ndim == 2 else self.covariance

    @property
    def has_collapsed(self) -> bool:
        return not 1e-30 < self.sigma < 1e30 or self.sigma**2 * self.variances.max() < 1e-30

    def steps(self, z: Points) -> Points:
        return z @ self.factor.T if self.factor.ndim == 2 else z * self.factor  # eq. 39

    def update(self, params: Parameters, z: Points, y: Points) -> None:
        """Learn from one generation's samples, best first."""
        dim = len(self.mean)
        mu = params.mu
        self.generation += 1
        y_w = params.weights @ y[:mu]  # eq. 41
        self.mean = self.mean + self.sigma * y_w  # eq. 42

        z_w = params.weights @ z[:mu]
        self.p_sigma = (1 - params.c_sigma) * self.p_sigma + params.p_sigma_gain * z_w  # eq. 43
        length = math.sqrt(self.p_sigma @ self.p_sigma) / params.chi_n
        self.sigma *= math.exp(min(1, params.c_sigma / params.d_sigma * (length - 1)))  # eq. 44

        warmed_up = math.sqrt(1 - (1 - params.c_sigma) ** (2 * self.generation))
        h_sigma = length < (1.4 + 2 / (dim + 1)) * warmed_up
        self.p_c *= 1 - params.c_c  # eq. 45
        if h_sigma:
            self.p_c += params.p_c_gain * y_w

        weights = params.rank_mu_weights.copy()
        weights[mu:] *= dim / (np.vecdot(z[mu:], z[mu:]) + 1e-300)  # eq. 46
        self.covariance *= params.decay  # eq. 47
        if self.covariance.ndim == 2:
            self.covariance += (y.T * weights) @ y
            self.covariance += (params.c_1 * self.p_c)[:, None] * self.p_c
        else:
            self.covariance += weights @ y**2 + params.c_1 * self.p_c**2

    def factorise(self, params: Parameters, grain: Floats) -> bool:
        """Bound each variable's spread, renew the factor, and say whether the covariance still has one."""
        variances = self.variances
        if not variances.min() > 0:
            return False
        spread = self.sigma * np.sqrt(variances)
        # The floor keeps an integer variable's neighbouring values within reach.
        stretch = np.maximum(np.minimum(spread, self.ceiling), params.integer_spread * grain) / spread
        self.p_c *= stretch
        if self.covariance.ndim == 1:
            self.covariance *= stretch**2
            self.factor = np.sqrt(self.covariance)
            return True
        self.covariance *= stretch[:, None] * stretch
        try:
            self.factor = np.asarray(np.linalg.cholesky(self.covariance), float)
        except np.linalg.LinAlgError:
            return False
        return True
