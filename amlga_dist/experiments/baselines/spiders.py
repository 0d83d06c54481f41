"""The Social Spider Algorithm (Yu and Li, 2015), with its authors' default settings.

Unlike their sample code, it stays within the bounds and accepts negative values.
"""

import numpy as np

from amlga_dist.experiments.baselines.populations import whole_rounds
from amlga_dist.experiments.budgeted import BudgetedFunction
from amlga_dist.search.scores import Floats

SPIDERS = 25
ATTENUATION_RATE = 1.0
KEEP_MASK = 0.7
MASK_RATE = 0.1


def social_spiders(fun: BudgetedFunction, bounds: Floats, max_evals: int, seed: int) -> None:
    from scipy.spatial.distance import cdist

    rng = np.random.default_rng(seed)
    low, high = bounds.T
    count = whole_rounds(SPIDERS, fun.batch)
    shape = (count, len(bounds))
    spiders = np.arange(count)
    variables = np.arange(len(bounds))
    positions = rng.uniform(low, high, shape)
    moves = np.zeros(shape)
    masks = np.zeros(shape, bool)
    # A target's signal is kept as its value and attenuation, because the floor below all values can move.
    targets = positions.copy()
    target_values = np.full(count, np.inf)
    target_attenuations = np.zeros(count)
    idle = np.zeros(count)
    floor = 0.0
    while True:
        values = fun(positions)
        floor = min(floor, values.min())
        spread = max(positions.std(axis=0).mean(), 1e-300)
        attenuations = np.exp(-cdist(positions, positions, "cityblock") / (spread * ATTENUATION_RATE))
        signals = attenuations * _intensity(values - floor)
        sources = signals.argmax(axis=1)
        stronger = signals[spiders, sources] > target_attenuations * _intensity(target_values - floor)
        heard = sources[stronger]
        targets[stronger], target_values[stronger] = positions[heard], values[heard]
        target_attenuations[stronger] = attenuations[stronger, heard]

        idle = np.where(stronger, 0, idle + 1)
        changes_mask = rng.random(count) > KEEP_MASK**idle
        masks[changes_mask] = rng.random((changes_mask.sum(), len(bounds))) < MASK_RATE
        idle[changes_mask] = 0

        followed = np.where(masks, positions[rng.integers(count, size=shape), variables], targets)
        moved = positions + rng.random((count, 1)) * moves + rng.random(shape) * (followed - positions)
        # A spider that would leave the web stops at a random point on its way to the edge.
        inside = moved.clip(low, high)
        moved = np.where(inside == moved, moved, positions + rng.random(shape) * (inside - positions))
        moves = moved - positions
        positions = moved


def _intensity(heights: Floats) -> Floats:
    return np.log1p(1 / (heights + 1e-100))
