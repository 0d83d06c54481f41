"""Sobol's indices of functions that are drawn from a process's posterior."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from amlga_dist.experiments.importance.cube import Cube
from amlga_dist.experiments.importance.gaussian_process import CONSTANT, LEAST_NOISE, Process
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats

DRAWS = 50
PRIOR_TERMS = 100
PROBES = 512


class Effects(NamedTuple):
    """Shares of the variance over the box, with a row for each draw."""

    total: Floats
    main: Floats
    unknown: float  # the share by which the draws differ from each other


class Draws:
    """Each is a draw from the prior, plus the process's fit to what that draw misses (Matheron's rule).

    The product part of them all is a weighted sum of terms: random ones for the prior, and one for each point.
    """

    def __init__(self, process: Process, rng: np.random.Generator) -> None:
        def normal(variances: Floats, count: int) -> Floats:
            return np.sqrt(variances)[:, None] * rng.standard_normal((len(variances), count))

        weights = process.weights
        bases = process.bases
        alone = [size * spectrum for size, spectrum in zip(weights.alone, process.spectra, strict=True)]
        together = [size * spectrum for size, spectrum in zip(weights.together, process.spectra, strict=True)]
        prior_constant = normal(np.array([CONSTANT]), DRAWS)
        prior_sums = [normal(variances, DRAWS) for variances in alone]
        prior_factors = [normal(variances, PRIOR_TERMS) for variances in together]
        prior_mix = normal(np.full(PRIOR_TERMS, weights.joint / PRIOR_TERMS), DRAWS)

        prior = normal(np.full(len(process.values), weights.noise + LEAST_NOISE), DRAWS)
        prior += prior_constant
        prior += sum(basis @ own for basis, own in zip(bases, prior_sums, strict=True))
        prior += math.prod(1 + basis @ own for basis, own in zip(bases, prior_factors, strict=True)) @ prior_mix
        alpha = process.inverse @ (process.values[:, None] - prior)

        columns = range(len(bases))
        self._sums = [prior_sums[i] + alone[i][:, None] * (bases[i].T @ alpha) for i in columns]
        self._factors = [np.hstack([prior_factors[i], (bases[i] * together[i]).T]) for i in columns]
        self._mix = np.vstack([prior_mix, weights.joint * alpha])
        self._constant = prior_constant + CONSTANT * alpha.sum(axis=0)

    def parts(self, cube: Cube, places: Points, columns: Iterable[int]) -> tuple[Floats, Floats]:
        """What these variables add to the sum, and their factor of each term of the product."""
        sums = np.zeros((len(places), DRAWS))
        terms = np.ones((len(places), len(self._mix)))
        for column in columns:
            basis = cube.basis(places, column)
            sums += basis @ self._sums[column]
            terms *= 1 + basis @ self._factors[column]
        return sums, terms

    def values(self, sums: Floats, terms: Floats) -> Floats:
        return np.asarray(self._constant + sums + terms @ self._mix)


def effects(cube: Cube, process: Process, rng: np.random.Generator) -> Effects:
    """Each variable in turn is drawn anew at quasi-random points: Jansen's estimator, and Saltelli's for the main."""
    from scipy.stats import qmc

    draws = Draws(process, rng)
    first, second = np.hsplit(qmc.Sobol(2 * cube.dim, rng=rng).random(PROBES), 2)
    places = cube.snap(first)
    sums, terms = draws.parts(cube, places, range(cube.dim))
    at_first = draws.values(sums, terms)
    at_second = draws.values(*draws.parts(cube, cube.snap(second), range(cube.dim)))
    both = np.vstack([at_first, at_second])
    total, main = np.empty((2, DRAWS, cube.dim))
    for column in range(cube.dim):
        moved = cube.snap(np.where(np.arange(cube.dim) == column, second, first))
        # A parent also changes which other variables apply.
        changed = np.flatnonzero((np.nan_to_num(moved, nan=-1) != np.nan_to_num(places, nan=-1)).any(axis=0))
        old_sums, old_terms = draws.parts(cube, places, changed)
        new_sums, new_terms = draws.parts(cube, moved, changed)
        change = draws.values(sums - old_sums + new_sums, terms / old_terms * new_terms) - at_first
        total[:, column] = (change**2).mean(axis=0) / 2
        main[:, column] = ((at_second - both.mean(axis=0)) * change).mean(axis=0)
    variances = both.var(axis=0)[:, None]
    total = np.minimum(total / variances, 1)
    return Effects(total, np.clip(main / variances, 0, total), float(both.var(axis=1).mean() / variances.mean()))
