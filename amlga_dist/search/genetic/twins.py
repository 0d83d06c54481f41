"""Twin removal (Table XII and Table XIII, step 2f)."""

import math

import numpy as np
from numpy.typing import NDArray

from amlga_dist.search.genetic.encoding import Encoding, Genes
from amlga_dist.search.genetic.probes import score_points
from amlga_dist.search.protocol import MAX_BATCH_ENTRIES, Search
from amlga_dist.search.scores import Indices, Mask, Scores


def remove_twins(
    population: Genes, encoding: Encoding, ccf: float, keep_fitter: bool, rng: np.random.Generator
) -> Search[Genes]:
    """Replace one of each pair of twins by a random chromosome. The other stays, in the earlier place."""
    rows, are_twins = _find_twins(population, encoding.bits, ccf)
    if keep_fitter:
        scores = yield from score_points(encoding.decode(population[rows]))
        holder, replaced = _keep_fitter(are_twins, scores)
    else:
        holder, replaced = np.arange(len(rows)), _keep_earlier(are_twins)
    population = population.copy()
    population[rows] = population[rows[holder]]
    population[rows[replaced]] = encoding.random(int(replaced.sum()), rng)
    return population


def _find_twins(population: Genes, bits: int, ccf: float) -> tuple[Indices, Mask]:
    """The chromosomes that have a twin, and which of them are twins of each other."""
    dim = population.shape[1]
    allowed = dim * bits - math.ceil(ccf * dim * bits - 1e-9)
    rows = np.arange(len(population))
    # Most chromosomes already differ too much in their first genes, and need no full comparison.
    for genes in sorted({min(dim, 2 + 8 * allowed // bits), dim}):
        close = _differing_bits(population[rows, :genes]) <= allowed
        np.fill_diagonal(close, False)
        paired = close.any(axis=1)
        rows, close = rows[paired], close[paired][:, paired]
    return rows, close


def _differing_bits(population: Genes) -> NDArray[np.float32]:
    """All Hamming distances, as a matrix product: whole numbers this small are exact in single precision."""
    octets = np.ascontiguousarray(population).view(np.uint8)
    shared = np.zeros((len(octets), len(octets)), np.float32)
    width = MAX_BATCH_ENTRIES // max(1, 8 * len(octets))
    for start in range(0, octets.shape[1], width):
        ones = np.unpackbits(octets[:, start : start + width], axis=1).astype(np.float32)
        shared += ones @ ones.T
    own = shared.diagonal().copy()
    shared *= -2
    shared += own
    shared += own[:, None]
    return shared


def _keep_earlier(are_twins: Mask) -> Mask:
    later = np.triu(are_twins)
    replaced = np.zeros(len(later), bool)
    for row in np.flatnonzero(later.any(axis=1)).tolist():
        if not replaced[row]:
            replaced |= later[row]
    return replaced


def _keep_fitter(are_twins: Mask, scores: Scores) -> tuple[Indices, Mask]:
    """Which chromosome ends up in each place, and the places that get a new one."""
    holder, replaced = np.arange(len(scores)), np.zeros(len(scores), bool)
    for place in range(len(scores)):
        start = place + 1
        while not replaced[place]:
            twins = start + (are_twins[holder[place], start:] & ~replaced[start:]).nonzero()[0]
            fitter = twins[scores[twins] < scores[holder[place]]]
            if not len(fitter):
                replaced[twins] = True
                break
            # A fitter twin takes the place (line 113), and the comparisons go on with it.
            replaced[twins[twins <= fitter[0]]] = True
            holder[place], start = fitter[0], fitter[0] + 1
    return holder, replaced
