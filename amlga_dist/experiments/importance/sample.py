"""From a run's calls, which crowd at the optimum, to a small sample that speaks for the whole box."""

from dataclasses import dataclass

import numpy as np

from amlga_dist.experiments.importance.cube import Cube
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats, Indices, Mask

MOST_POINTS = 300
# Points nearer than this, in the cube, tell about the optimum's detail and not about the box.
NEAREST = 0.05
# Thinning looks at no more numbers than this.
MOST_ENTRIES = 200_000
STRETCHES = 5  # of each variable, in which points are counted
# A penalty is at least this large, and lies so many times the range of the other values beyond them.
LEAST_PENALTY = 1e6
PENALTY_GAP = 1000
# Values are heavy-tailed if this share of the box holds so much of their variance.
TAIL = 0.02
TAIL_VARIANCE = 0.6


@dataclass(frozen=True)
class Sample:
    places: Points
    values: Floats  # on the `scale`, with mean 0 and variance 1 over the box
    volumes: Floats  # roughly the share of the box that each point stands for
    scale: str
    penalties: int  # how many calls were left out as such


def spread_sample(cube: Cube, points: Points, values: Floats, rng: np.random.Generator) -> Sample:
    """The values must be finite."""
    rows = _candidates(len(points), MOST_ENTRIES // cube.dim, rng)
    places = cube.place(points[rows])
    chosen = _farthest_first(cube, places)
    is_penalty = penalties(values, values[rows[chosen]])
    if is_penalty.any():
        places = places[~is_penalty[rows]]
        rows = rows[~is_penalty[rows]]
        chosen = _farthest_first(cube, places)
    # Dividing by the largest value keeps the squares within the range of a float.
    values = values[rows] / (np.abs(values[rows]).max() or 1.0)
    means = np.array([values[cube.square_distances(places, places[row]) == 0].mean() for row in chosen])
    volumes = _volumes(places[chosen])
    scale, scaled = _rescaled(means, volumes)
    return Sample(places[chosen], _standardised(scaled, volumes), volumes, scale, int(is_penalty.sum()))


def _candidates(count: int, most: int, rng: np.random.Generator) -> Indices:
    """A search's first calls are the best spread, so those are kept, with a random part of the others."""
    if count <= most:
        return np.arange(count)
    first = most // 2
    return np.concatenate([np.arange(first), first + rng.choice(count - first, most - first, replace=False)])


def _farthest_first(cube: Cube, places: Points) -> Indices:
    chosen = [0]
    squares = cube.square_distances(places, places[0])
    nearest = NEAREST * min(1.0, cube.dim / 5)  # a line has room for few points that far apart
    while len(chosen) < MOST_POINTS and squares.max() > nearest**2:
        chosen.append(int(squares.argmax()))
        squares = np.minimum(squares, cube.square_distances(places, places[chosen[-1]]))
    return np.array(chosen)


def penalties(values: Floats, spread: Floats) -> Mask:
    """Those that stand for "no good", as judged by the well-spread values. At least a quarter must be ordinary."""
    sizes = np.sort(np.abs(spread))
    is_gap = (sizes[1:] >= LEAST_PENALTY) & (sizes[1:] / PENALTY_GAP > sizes[:-1]) & (sizes[:-1] > sizes[0])
    is_gap[: len(sizes) // 4] = False
    largest = sizes[is_gap.argmax()] if is_gap.any() else np.inf
    is_penalty: Mask = np.abs(values) / PENALTY_GAP > largest
    return is_penalty


def _volumes(places: Points) -> Floats:
    """A point counts for more if few others share its stretch of some variable.

    Distance alone would not do: a search settles the variables that matter, and scatters points along the others.
    """
    rarity = np.zeros(len(places))
    for stretches in np.nan_to_num(np.minimum(places * STRETCHES, STRETCHES - 1), nan=STRETCHES).astype(int).T:
        counts = np.bincount(stretches)
        rarity = np.maximum(rarity, 1 / (counts[stretches] * np.count_nonzero(counts)))
    return np.asarray(rarity / rarity.sum())


def _rescaled(values: Floats, volumes: Floats) -> tuple[str, Floats]:
    if not _is_heavy_tailed(values, volumes):
        return "plain", values
    if values.min() > 0 and not _is_heavy_tailed(np.log(values), volumes):
        return "logarithm", np.log(values)
    return "rank", (np.sign(np.subtract.outer(values, values)) @ volumes)


def _is_heavy_tailed(values: Floats, volumes: Floats) -> bool:
    squares = _standardised(values, volumes) ** 2
    order = np.argsort(-squares)
    in_tail = np.interp(TAIL, np.r_[0, volumes[order].cumsum()], np.r_[0, (volumes * squares)[order].cumsum()])
    return bool(in_tail > TAIL_VARIANCE)


def _standardised(values: Floats, volumes: Floats) -> Floats:
    if values.min() == values.max():
        return np.zeros(len(values))
    centred = values - volumes @ values
    centred /= np.abs(centred).max()
    return np.asarray(centred / np.sqrt(volumes @ centred**2))
