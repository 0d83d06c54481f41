"""Single-point crossover, in every gene (local) or once in the chromosome (global), with or without the memory.

A cut is the number of bits in the head. The memory has a slot for the tail after each cut,
followed by a slot for the head before each cut. Child 1 keeps parent 1's head and needs a tail;
child 2 keeps parent 1's tail and needs a head (equations 9 and 10).
A duel is the comparison of two probes: one with the mate's fragment, and one with the remembered fragment.
"""

import functools
from itertools import pairwise

import numpy as np

from amlga_dist.search.genetic.encoding import Encoding, Genes
from amlga_dist.search.genetic.probes import score_in_context, score_points
from amlga_dist.search.memory import Memory
from amlga_dist.search.protocol import MAX_BATCH_ENTRIES, Points, Search
from amlga_dist.search.scores import Indices, Mask, Score, Scores


def draw_cuts(pairs: int, encoding: Encoding, local: bool, rng: np.random.Generator) -> Indices:
    """A cut for each gene of each pair (equation 6), or one column with a cut for each pair (equation 5)."""
    dim = encoding.box.dim
    return rng.integers(1, encoding.bits, (pairs, dim)) if local else rng.integers(1, encoding.bits * dim, (pairs, 1))


def tail_masks(cuts: Indices, encoding: Encoding, genes: int) -> Genes:
    """The bits after each cut, where a cut counts along `genes` genes on the last axis."""
    bits = np.clip(encoding.bits * np.arange(1, genes + 1) - cuts, 0, encoding.bits)
    masks: Genes = ((1 << bits) - 1).astype(encoding.dtype)
    return masks


def cross(parents: Genes, tails: Genes) -> Genes:
    """Two children for each pair of parents (Figures 3 and 4). Both arrays are indexed by pair, member and gene."""
    swapped = (parents[:, 0] ^ parents[:, 1]) & tails
    children: Genes = parents ^ swapped[:, None]
    return children


def seed_memory(best: Genes, score: Score, encoding: Encoding) -> Memory:
    """A memory of every tail and head of `best`: one gene, or a whole chromosome (Table XII, step 1b)."""
    tails = tail_masks(np.arange(1, encoding.bits * len(best))[:, None], encoding, len(best))
    return Memory(np.concatenate([best & tails, best & ~tails]), np.full(2 * len(tails), score))


def cross_genes_with_memory(
    parents: Genes, contexts: Points, cuts: Indices, memory: Memory, encoding: Encoding, wave: int, quarter: bool
) -> Search[Genes]:
    """LAmC (Table XII, step 2d): a child's gene takes the mate's fragment or the remembered one.

    Each of the two is scored in that child's own parent, of which `contexts` has the points. The memory is
    read for `wave` gene positions at once, so that they can be evaluated as one batch, and then updated in order.
    """
    pairs, _, dim = parents.shape
    tails = encoding.tails.take(cuts)
    children = cross(parents, tails)
    position, child, own_parent, variable = _consulted(pairs, dim, quarter)
    place = own_parent * dim + variable

    genes = children.take(place)
    tail = tails.take(position)
    contested = np.where(child, ~tail, tail)
    mates = (genes & contested)[:, None]
    kept = genes & ~contested
    slots = cuts.take(position) - 1 + child * (encoding.bits - 1)
    mate_values = encoding.decode(genes, variable)
    own_parents = own_parent.repeat(2)  # for each duel the mate's probe, then the memory's
    fragments = memory.fragments[:, 0]
    recalled = np.empty_like(genes)
    mate_won = np.empty(len(genes), bool)

    for duels, probes, cells in _waves(pairs, dim, quarter, wave):
        slot = slots[duels]
        np.bitwise_or(kept[duels], fragments.take(slot), out=recalled[duels])
        values = encoding.decode(recalled[duels], variable[duels])
        if cells is None:
            both = np.column_stack([mate_values[duels], values]).ravel()
            scores = yield from score_in_context(contexts, own_parents[probes], variable[duels].repeat(2), both)
        else:
            points = contexts.take(own_parents[probes], axis=0)
            points.put(cells[0], mate_values[duels])
            points.put(cells[1], values)
            scores = yield points
        mate_won[duels] = _decide_duels(memory, slot, mates[duels], scores)
    children.put(place, np.where(mate_won, genes, recalled))
    return children


def cross_chromosomes_with_memory(
    parents: Genes, cuts: Indices, memory: Memory, encoding: Encoding, wave: int
) -> Search[Genes]:
    """AmC (Figure 5): as LAmC, with one cut in the whole chromosome. A pair counts as d positions of a wave."""
    dim = parents.shape[2]
    tails = tail_masks(cuts, encoding, dim)
    children = cross(parents, tails).reshape(-1, dim)
    contested = np.stack([tails, ~tails], axis=1).reshape(-1, dim)
    slots = (cuts - 1 + np.array([0, encoding.bits * dim - 1])).reshape(-1)

    size = 2 * max(1, wave // dim)
    for start in range(0, len(children), size):
        duels = slice(start, start + size)
        recalled = children[duels] & ~contested[duels] | memory.fragments[slots[duels]]
        candidates = np.stack([children[duels], recalled], axis=1).reshape(-1, dim)
        scores = yield from score_points(encoding.decode(candidates))
        mate_won = _decide_duels(memory, slots[duels], children[duels] & contested[duels], scores)
        children[duels] = np.where(mate_won[:, None], children[duels], recalled)
    return children.reshape(parents.shape)


@functools.lru_cache(maxsize=1)
def _consulted(pairs: int, dim: int, quarter: bool) -> tuple[Indices, Indices, Indices, Indices]:
    """For each time that a child consults the memory: the gene's position, the child, its parent and the variable."""
    consulted = np.full((pairs, dim, 2), not quarter)
    # Table XIII, lines 29 and 33: child 1 on odd genes of odd pairs, child 2 on even genes of even pairs.
    consulted[::2, ::2, 0] = consulted[1::2, 1::2, 1] = True
    pair, variable, child = consulted.nonzero()
    return pair * dim + variable, child.copy(), 2 * pair + child, variable.copy()


@functools.lru_cache(maxsize=1)
def _waves(pairs: int, dim: int, quarter: bool, wave: int) -> list[tuple[slice, slice, tuple[Indices, Indices] | None]]:
    """Each wave's duels and probes. If it fits in one batch, also the cells that its two kinds of probe change."""
    position, _, _, variable = _consulted(pairs, dim, quarter)
    edges = np.searchsorted(position, np.arange(0, pairs * dim + wave, wave)).tolist()
    waves = []
    for start, end in pairwise(edges):
        cells = 2 * dim * np.arange(end - start) + variable[start:end]
        fits = 0 < 2 * (end - start) * dim <= MAX_BATCH_ENTRIES
        waves.append((slice(start, end), slice(2 * start, 2 * end), (cells, cells + dim) if fits else None))
    return waves


def _decide_duels(memory: Memory, slots: Indices, mates: Genes, scores: Scores) -> Mask:
    """Say where the mate's fragment won, and remember it. A tie goes to the memory; a slot keeps its last winner."""
    mate, recalled = scores[::2], scores[1::2]
    mate_won = mate < recalled
    winners = mate_won.nonzero()[0]
    overwritten = slots[winners]
    memory.scores[slots] = recalled
    memory.scores[overwritten] = mate[winners]
    memory.fragments[overwritten] = mates[winners]
    return mate_won
