"""Estimating the true means near the best point, so that no lucky value stays the best."""

from dataclasses import dataclass, replace

import numpy as np

from amlga_dist.search.noisy.averages import Averages
from amlga_dist.search.noisy.model import NoisyModel, first_fit
from amlga_dist.search.residuals import violations
from amlga_dist.search.scores import Floats, Indices, make_scores
from amlga_dist.search.surrogate.archive import Archive
from amlga_dist.search.surrogate.fitting import Fit
from amlga_dist.search.surrogate.local import rms

# A model is fitted to so many points, and so many more for each of up to 20 variables.
NEAREST = 100
NEAREST_PER_VARIABLE = 10
GROWING = 0.1
# A point counts as nearer by this power of its calls.
WEIGHT_POWER = 1.0
# An estimate lies so many of the model's standard deviations above its mean: for the value, and for a residual.
CAUTION = 0.5
CAUTION_ON_LIMITS = 1.0
# A noisy residual also keeps this share of its noise inside the limit, so that the mean of ten repeats stays inside.
MARGIN = 0.6
# An estimate stays within so many standard errors of the point's mean, as a model may take ruggedness for noise.
PULL = 4.5
# Until a model has seen it, a point counts as so many standard errors worse than its mean.
UNSEEN = 1.5
# Of more noisy residuals, only those that are nearest to failing get a model.
MOST_MODELS = 8


@dataclass(frozen=True)
class Smoothed:
    known: Averages
    rows: Indices  # those that the models were fitted to, nearest first
    model: NoisyModel  # of the value


def as_archive(known: Averages) -> Archive:
    """With the estimates in the place of results."""
    errors = known.noise() / np.sqrt(np.maximum(known.counts, 1))[:, None]
    table = np.where(np.isnan(known.estimates), known.means + UNSEEN * errors, known.estimates)
    table[~known.work] = np.nan
    scores = make_scores(table[:, 0], violations(np.nan_to_num(table[:, 1:])))
    return Archive(known.points, scores, known.origins, table[:, 1:])


def smoothed(known: Averages, centre: Floats, fits: dict[int, Fit], new: int) -> Smoothed:
    """`fits` has one for each column that has had a model, and is updated."""
    dim = len(centre)
    usable = np.flatnonzero(known.work)
    size = (
        NEAREST + NEAREST_PER_VARIABLE * min(dim, 20) + min(int(GROWING * np.maximum(known.counts - 1, 0).sum()), 150)
    )
    metric = fits.setdefault(0, first_fit(dim)).kernel.metric
    distances = rms((known.points[usable] - centre) @ metric) / known.counts[usable] ** WEIGHT_POWER
    rows = usable[distances.argsort(kind="stable")[:size]]
    near = known.take(rows)

    noise = known.noise()
    errors = noise / np.sqrt(near.counts)[:, None]
    found = near.means + UNSEEN * errors
    models = {}
    for column in (0, *_noisy_residuals(near, noise)):
        means = near.means[:, column]
        model = NoisyModel(fits.get(column) or first_fit(dim), centre, near.points, means, near.counts, new)
        models[column] = model
        fits[column] = model.fit
        pulls = model.upper(near.points, CAUTION_ON_LIMITS if column else CAUTION) - means
        found[:, column] = means + pulls.clip(-PULL * errors[:, column], PULL * errors[:, column])
    found[:, 1:] += MARGIN * noise[1:]
    estimates = known.estimates.copy()
    estimates[rows] = found
    return Smoothed(replace(known, estimates=estimates), rows, models[0])


def _noisy_residuals(near: Averages, noise: Floats) -> list[int]:
    columns = 1 + np.flatnonzero((noise > 0)[1:] & np.isfinite(near.means[:, 1:]).all(axis=0))
    nearness = near.means[0, columns] / noise[columns]
    return list(map(int, columns[np.argsort(-nearness, kind="stable")[:MOST_MODELS]]))
