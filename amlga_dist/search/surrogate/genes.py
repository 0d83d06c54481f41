"""AMLGA's gene-level moves on the best point, screened by a model of its neighbourhood.

As in Regis and Shoemaker's DYCORS, they change fewer genes as the budget is spent. Where the model finds that each
gene has a rugged effect of its own, the moves start from a point that is assembled from each gene's best value.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from amlga_dist.search.cube import clip
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Indices, Mask
from amlga_dist.search.surrogate.context import Context
from amlga_dist.search.surrogate.fitting import Fit, Freedom
from amlga_dist.search.surrogate.posterior import Posterior

WEIGHT = 0.4
# No other stage changes choices well. This is added in proportion to their share of the variables.
CHOICES_WEIGHT = 2.0
# In this share of the rounds, every candidate has another choice than the best point.
CHOICE_ROUNDS = 0.6
# The steps on the model that fit a candidate's other genes to its choices.
REFINEMENTS = 8
# Beyond so many points a round, the moves gain ever less from more.
ENOUGH = 8
# The spread of a mutation. When it has shrunk to the narrowest, it starts again.
WIDEST = 0.2
NARROWEST = WIDEST / 16
CANDIDATES = 200
# At first a candidate differs in about so many genes, or in all.
GENES = 20
# The shares of candidates whose new genes come from another good point, or from one gene of their own.
# The first pays only where there are choices.
RECALLED = 0.1
COPIED = 0.05
# The model takes one point from each cell of this share of the spread.
CELL = 0.15
# The moves are random enough, so the model's uncertainty counts for half.
EXPLORATION = 0.5
# Points keep this share of the spread apart.
APART = 0.02

# The model has an additive part for up to so many variables, since its cost grows with them.
MOST_ADDITIVE = 40
# Genes count as independent where that part outweighs the others so far, and has detail finer than this.
DOMINANT = 10
FINE = 0.025
# Then any result tells about each gene, so the moves get more weight, and their model more and wider cells.
INDEPENDENT_WEIGHT = 3.0
INDEPENDENT_SIZE = 2
INDEPENDENT_CELL = 0.02
# The model picks each gene's best from so many values, at these spreads.
VALUES = 100
VALUE_SPREADS = 0.01, 0.1, 0.3


@dataclass
class GeneMoves:
    setting: ClassVar[str] = "genes"
    fit: Fit
    spread: float = WIDEST

    @classmethod
    def start(cls, context: Context) -> "GeneMoves":
        return cls(Fit.first(context.dim, Freedom.SCALES, is_additive=context.dim <= MOST_ADDITIVE))

    def learn(self, context: Context, own: Indices) -> None:
        if context.ranked[0] in own:
            self.spread = min(1.3 * self.spread, WIDEST)
        else:
            self.spread *= 0.5 ** min(len(own) / max(context.dim, 5), 0.5)
        if self.spread < NARROWEST:
            self.spread = WIDEST

    def weight(self, context: Context) -> float:
        domain = context.domain
        weight = WEIGHT * math.sqrt(min(1.0, ENOUGH / context.width))
        weight += CHOICES_WEIGHT * len(domain.choices.variables) / domain.variables
        if self._genes_are_independent:
            weight += INDEPENDENT_WEIGHT
        return weight

    def propose(self, context: Context, count: int) -> Points:
        domain = context.domain
        is_independent = self._genes_are_independent
        cell = CELL * self.spread
        size = 1
        if is_independent:
            cell = max(cell, INDEPENDENT_CELL)
            size = INDEPENDENT_SIZE
        constrained = None
        if context.has_limits:
            self.fit, constrained = context.constrained_model(self.fit, context.best_point, cell, self.spread, size)
            model = constrained.objective
        else:
            self.fit, model = context.model(self.fit, context.best_point, cell, size)
        bases = _assembled(context, model) if is_independent else context.best_point[None]
        changed = _changed_genes(context, CANDIDATES + 10 * count)
        is_forced = domain.choices and context.rng.random() < CHOICE_ROUNDS
        if is_forced:
            unordered = domain.choices.variables
            changed[np.arange(len(changed)), context.rng.choice(unordered, len(changed))] = True
        moves = domain.encode(np.where(changed, self._new_genes(context, len(changed)), domain.decode(bases[-1:])))
        candidates = np.vstack([bases, moves])
        if domain.choices:
            candidates = _refined(context, model, candidates)
        if is_forced:
            candidates = candidates[domain.differ_in_choices(domain.snap(candidates), context.best_point)]
        if constrained:
            constrained.lowest(context.best_point, self.spread)  # for the penalties by which the candidates are ranked
            candidates = domain.snap(clip(candidates))
            candidates = constrained.restored(candidates, domain.movable(candidates) & (domain.grain == 0))
        return context.choose(constrained or model, candidates, count, EXPLORATION, APART * self.spread)

    @property
    def _genes_are_independent(self) -> bool:
        weights = self.fit.kernel.weights
        return weights.additive > DOMINANT * (1 + weights.quadratic) and weights.gene_length < FINE

    def _new_genes(self, context: Context, size: int) -> Points:
        """In the plain cube."""
        rng = context.rng
        domain = context.domain
        best_point = domain.decode(context.best_point[None])[0]
        genes = best_point + np.maximum(self.spread, domain.plain_grain) * rng.standard_normal((size, domain.variables))
        genes[:, domain.choices.variables] = domain.choices.others(best_point, size, rng)
        shares = [RECALLED if domain.choices else 0.0, COPIED]
        recalled, copied, _ = np.split(genes, (size * np.cumsum(shares)).astype(int))
        if context.settings.memory:
            places = len(context.ranked) * rng.random(len(recalled)) ** 2
            recalled[:] = domain.decode(context.archive.points[context.ranked[places.astype(int)]])
        if context.settings.hgr:
            copied[:] = rng.choice(best_point, (len(copied), 1))
        return clip(genes)


def _refined(context: Context, model: Posterior, candidates: Points) -> Points:
    """With a copy of each in which the ordered genes suit its choices, as far as the model can tell."""
    domain = context.domain
    best = domain.snap(candidates[: len(candidates) // 2])
    means = model.mean(best)
    movable = domain.movable(best)
    for spread in np.geomspace(0.2, 0.03, REFINEMENTS):
        trials = clip(best + spread * context.rng.standard_normal(best.shape) * movable)
        found = model.mean(trials)
        best = np.where((found < means)[:, None], trials, best)
        means = np.minimum(found, means)
    return np.vstack([candidates, best])


def _assembled(context: Context, model: Posterior) -> Points:
    """The best point, as one gene after another gets its lowest value on the model. The largest gains come first."""
    rng = context.rng
    spreads = rng.choice(VALUE_SPREADS, (VALUES, 1))
    genes = context.domain.snap(clip(context.best_point + spreads * rng.standard_normal((VALUES, context.dim))))
    genes[0] = context.best_point
    effects = model.gene_effects(context.best_point, genes)
    best = genes[effects.argmin(axis=0), np.arange(context.dim)]
    turns = effects.min(axis=0).argsort().argsort()
    return np.where(turns <= np.arange(context.dim)[:, None], best, context.best_point)


def _changed_genes(context: Context, size: int) -> Mask:
    rng = context.rng
    dim = context.domain.variables
    chance = min(GENES / dim, 1) * math.log(max(context.progress, 0.01), 0.01)
    changed = rng.random((size, dim)) < chance * rng.uniform(0, 2, (size, 1))
    changed[np.arange(size), rng.integers(dim, size=size)] = True
    return changed
