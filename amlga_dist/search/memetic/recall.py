"""Trying the genes that other islands have memorised: each alone in the best point, and then the winners together."""

import numpy as np

from amlga_dist.search.memetic.context import Context
from amlga_dist.search.memetic.elites import SLOTS
from amlga_dist.search.memetic.genes import combinations
from amlga_dist.search.protocol import Search
from amlga_dist.search.scores import ranking

# A recall tries at most so many genes for each variable, on average.
GENES_PER_VARIABLE = 2
# It begins with so many, and goes on only while this share of them win.
FIRST_TRIES = 16
WORTHWHILE = 0.05


def recall(context: Context) -> Search[None]:
    elites = context.elites
    memory = elites.memory
    slots = elites.untried
    assert memory is not None and slots is not None
    elites.untried = None
    point = elites.point
    score = elites.score
    best_first = slots[ranking(memory.scores[slots])]
    slots = context.rng.permutation(best_first[: GENES_PER_VARIABLE * context.dim])
    variables = slots // SLOTS
    genes = memory.fragments[slots, 0]
    scores = yield from context.probe(point, variables[:FIRST_TRIES], genes[:FIRST_TRIES])
    while len(scores) < len(slots) and np.mean(scores < score) >= WORTHWHILE:
        more = slice(len(scores), 3 * len(scores))
        more_scores = yield from context.probe(point, variables[more], genes[more])
        scores = np.concatenate([scores, more_scores])

    won = ranking(scores)[: np.count_nonzero(scores < score)]
    won = won[np.sort(np.unique(variables[won], return_index=True)[1])]  # the best for each variable
    if len(won) > 1:
        yield combinations(point, variables[won], genes[won])
        elites.memorise(np.arange(context.dim), elites.point, np.full(context.dim, elites.score))
