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
# Repeats make rounds fewer, so each adds this part of a point, up to so many.
NEAREST_PER_REPEAT = 0.1
MOST_FOR_REPEATS = 150
# An estimate lies so many of the model's standard deviations above its mean: for the value, and for a residual.
CAUTION = 0.7
CAUTION_ON_LIMITS = 1.0
# A noisy residual also keeps this share of its noise inside the limit, so that the mean of ten repeats stays inside.
MARGIN = 0.6
# After so many calls a belief gets more than ten, and the margin shrinks with their error.
MARGIN_LASTS = 400
# An estimate stays within so many standard errors of the point's mean, as a model may take ruggedness for noise.
PULL = 4.0
# Until a model has seen it, a point counts as so many standard errors worse than its mean.
UNSEEN = 1.5
# Of more noisy residuals, only those that are nearest to failing get a model.
MOST_MODELS = 8
# Among more residuals than this, it does not look for the two sides of a band.
MOST_PAIRED = 100


@dataclass(frozen=True)
class Smoothed:
    known: Averages
    rows: Indices  # those that the models were fitted to
    model: NoisyModel  # of the value


def as_archive(known: Averages) -> Archive:
    """With the estimates in the place of results."""
    errors = known.noise() / np.sqrt(np.maximum(known.counts, 1))[:, None]
    table = np.where(np.isnan(known.estimates), known.means + UNSEEN * errors, known.estimates)
    table[~known.is_usable] = np.nan
    scores = make_scores(table[:, 0], violations(np.nan_to_num(table[:, 1:])))
    return Archive(known.points, scores, known.origins, table[:, 1:])


def smoothed(known: Averages, centre: Floats, fits: dict[int, Fit], new: int, spent: int) -> Smoothed:
    """`fits` has one for each column that has had a model, and is updated."""
    dim = len(centre)
    rows = _nearest(known, centre, fits.setdefault(0, first_fit(dim)).kernel.metric)
    near = known.take(rows)

    noise = known.noise()
    errors = noise / np.sqrt(near.counts)[:, None]
    found = near.means + UNSEEN * errors
    wanted = MARGIN * noise * np.sqrt(MARGIN_LASTS / max(spent, MARGIN_LASTS))
    # A band too narrow for margins is aimed at its middle.
    margins = np.minimum(wanted, np.append(0, _bands(near.means[:, 1:]) / 4))
    cautions = np.where(margins < wanted, 0, CAUTION_ON_LIMITS)
    cautions[0] = CAUTION
    models = {}
    for column in (0, *_noisy_residuals(near, noise)):
        means = near.means[:, column]
        model = NoisyModel(fits.get(column) or first_fit(dim), centre, near.points, means, near.counts, new)
        models[column] = model
        fits[column] = model.fit
        pulls = model.upper(near.points, cautions[column]) - means
        found[:, column] = means + pulls.clip(-PULL * errors[:, column], PULL * errors[:, column])
    found += margins
    estimates = known.estimates.copy()
    estimates[rows] = found
    return Smoothed(replace(known, estimates=estimates), rows, models[0])


def _nearest(known: Averages, centre: Floats, metric: Floats) -> Indices:
    """A point counts as nearer by its calls, so that single ones do not crowd out those that were paid most for."""
    rows = np.flatnonzero(known.is_usable)
    counts = known.counts[rows]
    size = NEAREST + NEAREST_PER_VARIABLE * min(len(centre), 20)
    size += min(int(NEAREST_PER_REPEAT * (counts - 1).sum()), MOST_FOR_REPEATS)
    distances = rms((known.points[rows] - centre) @ metric) / counts
    nearest: Indices = rows[distances.argsort(kind="stable")[:size]]
    return nearest


def _bands(residuals: Floats) -> Floats:
    """For each residual, the width between its limit and the same output's other one. Their sum is then constant."""
    if residuals.shape[1] > MOST_PAIRED:
        return np.full(residuals.shape[1], np.inf)
    sums = residuals[:, :, None] + residuals[:, None]
    is_pair = np.ptp(sums, axis=0) <= 1e-9 * np.abs(residuals).max(axis=0)
    widths: Floats = np.where(is_pair & (sums[0] < 0), -sums[0], np.inf).min(axis=1, initial=np.inf)
    return widths


def _noisy_residuals(near: Averages, noise: Floats) -> list[int]:
    columns = 1 + np.flatnonzero((noise > 0)[1:] & np.isfinite(near.means[:, 1:]).all(axis=0))
    nearness = near.means[0, columns] / noise[columns]
    return list(map(int, columns[np.argsort(-nearness, kind="stable")[:MOST_MODELS]]))
