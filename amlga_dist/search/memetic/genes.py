"""The gene stage: AMLGA's local memory-assisted crossover, made greedy.

Each variable tries other values in the best point's context, and the winners are then tried together.
"""

import math
from dataclasses import dataclass

import numpy as np

from amlga_dist.search.cube import clip
from amlga_dist.search.memetic.context import Context
from amlga_dist.search.memetic.progress import heights
from amlga_dist.search.memetic.stage import Stage
from amlga_dist.search.protocol import Points, Search
from amlga_dist.search.scores import Floats, Indices, ranking

GOLDEN = (math.sqrt(5) - 1) / 2
# A step covers at most this many variables.
SLICE = 64
# A gene that moves farther than this has found another valley.
LEAP = 0.02
# Where islands find that the genes' effects add up, a sweep is all but sure to pay.
WEIGHT = 0.08
WEIGHT_IF_SEPARABLE = 0.8


@dataclass
class GeneSweep:
    point: Floats
    score: complex
    scan: Floats  # each variable's place in a sequence that fills its range evenly
    radii: Floats  # the size of each variable's local steps
    cursor: int = 0
    patience: float = 2.0  # the sweeps left
    separable: bool = False  # the genes' effects added up in the last step

    @classmethod
    def start(cls, context: Context) -> "GeneSweep":
        elites = context.elites
        return cls(elites.point, elites.score, context.rng.random(context.dim), np.full(context.dim, LEAP))

    def step(self, context: Context) -> Search[bool]:
        """One slice of the variables."""
        elites = context.elites
        point = elites.point
        score = elites.score
        variables = np.arange(self.cursor, min(self.cursor + SLICE, context.dim))
        values = self._candidates(context, variables)
        scores = yield from context.probe(point, variables.repeat(values.shape[1]), values.ravel())
        scores = scores.reshape(values.shape)
        chosen = np.arange(len(variables)), scores.argmin(axis=1)
        genes = values[chosen]
        bests = scores[chosen]
        won = bests < score
        moves = np.abs(genes - point[variables])
        elites.memorise(variables[won], genes[won], bests[won])
        radii = np.where(won, np.minimum(moves, 0.05), self.radii[variables] / 5)
        self.radii[variables] = radii.clip(context.least_step)

        if len(variables) > 1:
            winners = ranking(bests)[: max(won.sum(), 2)]
            # If changing every gene at once costs the sum of the single changes, a longer scan will pay.
            scattered = point.copy()
            scattered[variables] = values[:, 0]
            joint = yield np.vstack([scattered, combinations(point, variables[winners], genes[winners])])
            with np.errstate(all="ignore"):
                ratio = heights(joint, score)[0] / heights(scores[:, 0], score).sum()
            self.separable = bool(abs(ratio - 1) < 1e-3)
            elites.is_separable = self.separable

        self.point = elites.point
        self.score = elites.score
        self.cursor = (self.cursor + len(variables)) % context.dim
        self.patience -= len(variables) / context.dim * (0.3 if self.separable else 1)
        if (won & (moves > LEAP)).any():
            self.patience = max(self.patience, 1.5)
        return self.patience <= 1e-9

    def _candidates(self, context: Context, variables: Indices) -> Floats:
        """A row of values for each variable: spread over its range, remembered, and on either side of its gene."""
        rng = context.rng
        count = len(variables)
        scanned = max(24 if self.separable else 5, math.ceil(context.width / count) - 5)
        spread = (self.scan[variables, None] + GOLDEN * np.arange(1, scanned + 1)) % 1
        self.scan[variables] = spread[:, -1]
        near = self.radii[variables] * 2 ** rng.uniform(-1.5, 1.5, count)
        steps = np.maximum([near, 2 ** rng.uniform(-7, 0, count)], context.grain[variables]).T
        genes = context.elites.point[variables, None]
        values = clip(np.column_stack([spread, context.elites.recall(variables, rng), genes + steps, genes - steps]))
        if choices := context.choices:
            others = choices.others(context.elites.point, 4, rng).T
            values[np.isin(variables, choices.variables), -4:] = others[np.isin(choices.variables, variables)]
        return values


class GeneStage(Stage):
    name = "genes"
    setting = "genes"
    specialists = (0,)
    gives_up = True
    runs_on_the_side = False

    @property
    def weight(self) -> float:  # type: ignore[override]
        return WEIGHT_IF_SEPARABLE if self.role.islands > 1 and self.context.elites.is_separable else WEIGHT

    def is_ready(self, holder: Stage | None) -> bool:
        return self.horizon >= 30 * self.context.dim

    def start(self) -> GeneSweep:
        sweep = GeneSweep.start(self.context)
        # Islands begin at different variables, and learn of the others' from the merged memory.
        sweep.cursor = SLICE * (self.role.island % math.ceil(self.context.dim / SLICE))
        return sweep


def combinations(point: Floats, variables: Indices, genes: Floats) -> Points:
    """Copies of a point that take the first quarter of these genes, the first half, three quarters and all."""
    counts = np.unique(np.ceil(len(genes) * np.arange(1, 5) / 4))
    combined = point[None].repeat(len(counts), axis=0)
    combined[:, variables] = np.where(np.arange(len(genes)) < counts[:, None], genes, point[variables])
    return combined
