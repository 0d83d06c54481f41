"""Twin removal (Table XII and Table XIII, step 2f)."""

import math

import numpy as np
from numpy.typing import NDArray

from amlga_dist.search.genetic.encoding import Encoding, Genes
from amlga_dist.search.genetic.probes import score_points
from amlga_dist.search.protocol import MAX_BATCH_ENTRIES, Search
from amlga_dist.search.scores import Indices, Mask, Scores

# The digests of unrelated chromosomes differ in about 32 bits, so beyond this many they rule out too few pairs.
_DIGEST_LIMIT = 22
# With more pairs left than this, one matrix product is quicker than comparing each pair.
_MOST_PAIRS_PER_ROW = 8


def remove_twins(
    population: Genes, encoding: Encoding, ccf: float, keep_fitter: bool, rng: np.random.Generator
) -> Search[Genes]:
    """Replace one of each pair of twins by a random chromosome. The other stays, in the earlier place."""
    rows, are_twins = _find_twins(population, encoding.bits, ccf)
    if keep_fitter:
        scores = yield from score_points(encoding.decode(population[rows]))
        holder, replaced = _keep_fitter(are_twins, scores)
    else:
        holder = np.arange(len(rows))
        replaced = _keep_earlier(are_twins)
    population = population.copy()
    population[rows] = population[rows[holder]]
    population[rows[replaced]] = encoding.random(int(replaced.sum()), rng)
    return population


def _find_twins(population: Genes, bits: int, ccf: float) -> tuple[Indices, Mask]:
    """The chromosomes that have a twin, and which of them are twins of each other."""
    dim = population.shape[1]
    allowed = dim * bits - math.ceil(ccf * dim * bits - 1e-9)
    # A converged population is mostly exact copies, which need to be compared only once.
    kinds: dict[bytes, int] = {}
    keys = population.view(f"V{dim * population.itemsize}").ravel().tolist()
    kind_of = np.array([kinds.setdefault(key, len(kinds)) for key in keys])
    distinct = np.frombuffer(b"".join(kinds), population.dtype).reshape(-1, dim)
    alike = _alike(distinct, allowed)
    has_twin = alike.any(axis=0)
    has_twin |= np.bincount(kind_of) > 1
    rows = has_twin[kind_of].nonzero()[0]
    np.fill_diagonal(alike, True)
    are_twins = alike.take(kind_of[rows], axis=0).take(kind_of[rows], axis=1)
    np.fill_diagonal(are_twins, False)
    return rows, are_twins


def _alike(distinct: Genes, allowed: int) -> Mask:
    """Which of these different chromosomes differ in no more than so many bits."""
    count = len(distinct)
    if allowed == 0:
        return np.zeros((count, count), bool)
    if allowed < _DIGEST_LIMIT:
        digests = _digests(distinct)
        alike: Mask = np.bitwise_count(digests[:, None] ^ digests) <= allowed
        np.fill_diagonal(alike, False)
        if np.count_nonzero(alike) <= _MOST_PAIRS_PER_ROW * count:
            first, second = divmod(alike.ravel().nonzero()[0], count)
            differing = np.bitwise_count(distinct.take(first, axis=0) ^ distinct.take(second, axis=0))
            alike[first, second] = differing.sum(axis=1) <= allowed
            return alike
    alike = _differing_bits(distinct) <= allowed
    np.fill_diagonal(alike, False)
    return alike


def _digests(population: Genes) -> NDArray[np.uint64]:
    """Each chromosome XORed into one word. Two words differ in no more bits than their chromosomes do."""
    words = population.T.astype(np.uint64, order="C")
    words <<= (np.arange(0, 11 * len(words), 11, dtype=np.uint64) % 33)[:, None]
    digests: NDArray[np.uint64] = np.bitwise_xor.reduce(words, axis=0)
    return digests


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
    replaced = np.zeros(len(are_twins), bool)
    for row in range(len(are_twins)):
        if not replaced[row]:  # so no earlier twin of it stays
            replaced |= are_twins[row]
    return replaced


def _keep_fitter(are_twins: Mask, scores: Scores) -> tuple[Indices, Mask]:
    """Which chromosome ends up in each place, and the places that get a new one."""
    holder = np.arange(len(scores))
    replaced = np.zeros(len(scores), bool)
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
            holder[place] = fitter[0]
            start = fitter[0] + 1
    return holder, replaced
