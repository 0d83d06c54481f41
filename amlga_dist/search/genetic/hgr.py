"""Homologous gene replacement: an elite's best gene is copied over its worst ones (Table XII, step 2b)."""

import numpy as np

from amlga_dist.search.genetic.encoding import Encoding, Genes
from amlga_dist.search.genetic.probes import flat_indices, in_batches, score_genes
from amlga_dist.search.protocol import Points, Search
from amlga_dist.search.scores import FAILED, Indices, Scores, ranking


def replace_genes(
    elites: Genes, scores: Scores, encoding: Encoding, sizes: list[int], stop_early: bool
) -> Search[tuple[Genes, Scores]]:
    """Each elite's best trial where that is better, else the elite. Trial t replaces `sizes[t]` genes."""
    count, dim = elites.shape
    points = encoding.decode(elites)
    gene_scores = yield from score_genes(points, encoding.bases)

    # A series is the trials of one elite with one base.
    elite_of = np.arange(count).repeat(len(encoding.bases))
    best_first = ranking(gene_scores.reshape(-1, dim))
    worse_genes = np.empty(best_first.shape, np.int16)  # for each gene, how many score worse
    worse_genes[np.arange(len(best_first))[:, None], best_first] = np.arange(dim)[::-1]
    best_gene = elites[elite_of, best_first[:, 0]]
    copies = encoding.decode(best_gene[:, None].repeat(dim, axis=1))
    size_of = np.array(sizes, np.int16)

    def score_trials(series: Indices, trial: Indices) -> Search[Scores]:
        def build(rows: slice) -> Points:
            chosen = series[rows]
            replaced = worse_genes.take(chosen, axis=0).ravel() < size_of[trial[rows]].repeat(dim)
            return np.where(
                replaced.reshape(-1, dim), copies.take(chosen, axis=0), points.take(elite_of[chosen], axis=0)
            )

        return in_batches(len(series), dim, build)

    trials = np.full((len(elite_of), len(sizes)), FAILED)
    if stop_early:
        running = np.arange(len(elite_of))
        to_match = scores[elite_of]
        for trial in range(len(sizes)):
            found = yield from score_trials(running, np.full(len(running), trial))
            trials[running, trial] = found
            no_worse = found <= to_match
            running = running[no_worse]
            to_match = found[no_worse]
    else:
        trials.reshape(-1)[:] = yield from score_trials(*flat_indices(trials.shape))

    best_trial = trials.reshape(count, -1).argmin(axis=1) + np.arange(0, trials.size, trials.size // count)
    series, best_size = np.unravel_index(best_trial, trials.shape)
    improved = trials[series, best_size] < scores
    replaced = improved[:, None] & (worse_genes[series] < size_of[best_size, None])
    return np.where(replaced, best_gene[series, None], elites), np.where(improved, trials[series, best_size], scores)
