"""Each variable's share of an output's variation, and how far to trust it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from amlga_dist.experiments.importance.cube import Cube
from amlga_dist.experiments.importance.gaussian_process import Process, fitted_weights
from amlga_dist.experiments.importance.sample import Sample, spread_sample
from amlga_dist.experiments.importance.sobol import effects
from amlga_dist.process.threads import threads_as_in_a_worker
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats
from amlga_dist.spec.space import Space

FOLDS = 5
MOST_VARIABLES = 150
# A model needs so many well-spread points, and one more for each variable.
FEWEST_POINTS = 12
# The draws know nothing of what the model gets wrong, so intervals are widened by this much of its error.
WIDENING = 0.25
LEAST_ERROR = 0.03
# The least fit for each verdict.
VERDICTS = {"good": 0.9, "fair": 0.6, "poor": 0.0}


class Shares(NamedTuple):
    """For each searched variable, the median and an interval."""

    share: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Importance:
    """Without an estimate, `total` and `main` are None, and `verdict` gives the reason."""

    verdict: str
    points: int = 0  # that the model was fitted to
    total: Shares | None = None
    main: Floats | None = None
    fit: float = math.nan  # the share of the variance that the model predicts at points it has not seen
    scale: str = "plain"  # or "logarithm" or "rank"
    penalties: int = 0


def importance(space: Space, points: Points, values: Floats) -> Importance:
    """Sobol's indices over the box, from calls anywhere in it. Values that are not finite are left out."""
    known = np.isfinite(values)
    cube = Cube(space)
    fewest = FEWEST_POINTS + cube.dim
    if cube.dim > MOST_VARIABLES:
        return Importance("too many variables")
    if known.sum() < fewest:
        return Importance("too few points", int(known.sum()))
    rng = np.random.default_rng(0)
    with threads_as_in_a_worker():
        sample = spread_sample(cube, points[known], values[known], rng)
        if len(sample.values) < fewest:
            return Importance("too few points", len(sample.values))
        if not sample.values.any():
            return Importance("constant", len(sample.values))
        try:
            return _modelled(cube, sample, rng)
        except np.linalg.LinAlgError:
            return Importance("no model", len(sample.values))


def _modelled(cube: Cube, sample: Sample, rng: np.random.Generator) -> Importance:
    """Each fold's weights are fitted without its points. So the fit is honest, and the draws differ in weights too."""
    degrees = [cube.degrees(column) for column in range(cube.dim)]
    bases = [cube.basis(sample.places, column) for column in range(cube.dim)]
    folds = np.arange(len(sample.values)) % FOLDS
    errors = np.empty(len(folds))
    found = []
    for fold in range(FOLDS):
        held = folds == fold
        weights = fitted_weights(degrees, [basis[~held] for basis in bases], sample.values[~held], rng)
        process = Process(weights, degrees, bases, sample.values)
        errors[held] = process.left_out_errors()[held]
        found.append(effects(cube, process, rng))
    # A model can predict the points well, and still know little of places where there are none.
    unexplained = max(float(sample.volumes @ errors**2), float(np.mean([one.unknown for one in found])))
    fit = max(0.0, 1 - unexplained)
    total = _shares(np.vstack([one.total for one in found]), fit)
    main = np.median(np.vstack([one.main for one in found]), axis=0)
    verdict = next(word for word, least in VERDICTS.items() if fit >= least)
    return Importance(verdict, len(folds), total, main, fit, sample.scale, sample.penalties)


def _shares(draws: Floats, fit: float) -> Shares:
    """An error in the model adds to the root of a share, as a deviation does."""
    low, middle, high = np.sqrt(np.quantile(draws, [0.025, 0.5, 0.975], axis=0))
    reach = WIDENING * max(math.sqrt(1 - fit), LEAST_ERROR)
    return Shares(middle**2, np.maximum(low - reach, 0) ** 2, np.minimum(high + reach, 1) ** 2)
