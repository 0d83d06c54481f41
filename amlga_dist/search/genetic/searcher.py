"""One island's genetic algorithm: a generation is the operators of its variant, in the order of Table XII."""

from dataclasses import dataclass

import numpy as np

from amlga_dist.search.genetic import crossover
from amlga_dist.search.genetic.encoding import Encoding, Genes
from amlga_dist.search.genetic.hgr import replace_genes
from amlga_dist.search.genetic.mutation import mutate
from amlga_dist.search.genetic.probes import score_genes, score_points
from amlga_dist.search.genetic.selection import spin_wheel
from amlga_dist.search.genetic.settings import VARIANTS, GeneticSettings
from amlga_dist.search.genetic.twins import remove_twins
from amlga_dist.search.memory import Memory
from amlga_dist.search.protocol import Box, Members, Points, Role, Search
from amlga_dist.search.scores import FAILED, Floats, Indices, Mask, Scores, failed, ranking


@dataclass
class GeneticState:
    genes: Genes  # best first
    scores: Scores
    evaluated: bool = False
    memory: Memory | None = None
    generation: int = 0


class Genetic:
    """The paper evaluates the population when a generation starts. We do so when it ends, so migrants have values."""

    def __init__(
        self, settings: GeneticSettings, box: Box, role: Role, rng: np.random.Generator, state: GeneticState | None
    ) -> None:
        self._settings = settings
        self._rng = rng
        self._variant = VARIANTS[settings.variant]
        self._encoding = Encoding(box, settings.integer_bits, settings.fraction_bits)
        self._hgr_sizes = settings.hgr_sizes(box.dim)
        size = settings.population
        self.state = state or GeneticState(self._encoding.random(size, rng), np.full(size, FAILED))
        self._points = self._encoding.decode(self.state.genes)  # kept, as a generation needs them three times

    @property
    def generation(self) -> int:
        return self.state.generation

    @property
    def memory(self) -> Memory | None:
        return self.state.memory

    def step(self) -> Search[None]:
        state = self.state
        if not state.evaluated:
            yield from self._evaluate(state.genes)
            state.evaluated = True
            return
        if self._variant.memory and state.memory is None:
            state.memory = yield from self._first_memory()
        offspring = yield from self._breed()
        yield from self._evaluate(offspring)
        state.generation += 1

    def take_residuals(self, residuals: Floats) -> None:
        """The paper's algorithms only rank."""

    def elites(self, count: int) -> Members:
        rows = (~failed(self.state.scores[:count])).nonzero()[0]
        return Members(self._points[rows], self.state.scores[rows])

    def add_migrants(self, arrivals: Members) -> Mask:
        """Arrivals replace the worst members and keep their scores. Those already here are dropped."""
        genes = self.state.genes.copy()
        scores = self.state.scores.copy()
        points = self._points.copy()
        arriving = self._encoding.encode(arrivals.points)
        kept = np.zeros(len(arriving), bool)
        protected = self._settings.elites if self.state.evaluated else 0
        worst = len(genes) - 1
        for row in ranking(arrivals.scores):
            point = self._encoding.decode(arriving[row])
            if worst >= protected and not (points == point).all(axis=1).any():
                genes[worst] = arriving[row]
                scores[worst] = arrivals.scores[row]
                points[worst] = point
                kept[row] = True
                worst -= 1
        self._set_population(genes, points, scores)
        return kept

    def replace_members(self, ranks: Indices, arrivals: Members) -> None:
        genes = self.state.genes.copy()
        scores = self.state.scores.copy()
        genes[ranks] = self._encoding.encode(arrivals.points)
        scores[ranks] = arrivals.scores
        self._set_population(genes, self._encoding.decode(genes), scores)

    def merge_memory(self, memory: Memory) -> int:
        if self.state.memory is None:
            return 0
        changed = int(memory.beats(self.state.memory).sum())
        self.state.memory = self.state.memory.merge(memory)
        return changed

    def diversity(self) -> float:
        box = self._encoding.box
        offsets = self._points - self._points.mean(axis=0)
        offsets /= box.high - box.low
        return float(np.sqrt(np.einsum("nd,nd->d", offsets, offsets) / len(offsets)).mean())

    def _breed(self) -> Search[Genes]:
        state = self.state
        settings = self._settings
        variant = self._variant
        encoding = self._encoding
        rng = self._rng
        elite = slice(settings.elites)
        if variant.hgr:
            state.genes[elite], state.scores[elite] = yield from replace_genes(
                state.genes[elite], state.scores[elite], encoding, self._hgr_sizes, settings.hgr_stop_early
            )
            self._points[elite] = encoding.decode(state.genes[elite])
        parents = spin_wheel(state.scores, 2 * settings.pairs, rng)
        pairs = yield from self._cross(parents)
        children = pairs.reshape(-1, encoding.box.dim)
        others = rng.integers(settings.elites, settings.population, settings.mutants)  # equation 11
        mutants = mutate(state.genes.take(others, axis=0), encoding, variant.local, rng)
        # The paper's rates leave places unfilled.
        random_members = encoding.random(settings.population - settings.elites - len(children) - len(mutants), rng)
        population = np.concatenate([state.genes[elite], children, mutants, random_members])
        if not variant.twins:
            return population
        ccf = settings.ccf(state.generation)
        return (yield from remove_twins(population, encoding, ccf, variant.twins == "fitter", rng))

    def _cross(self, chosen: Indices) -> Search[Genes]:
        encoding = self._encoding
        memory = self.state.memory
        local = self._variant.local
        dim = encoding.box.dim
        parents = self.state.genes.take(chosen.reshape(-1, 2), axis=0)
        cuts = crossover.draw_cuts(len(parents), encoding, local, self._rng)
        if memory is None:
            return crossover.cross(parents, crossover.tail_masks(cuts, encoding, 1 if local else dim))
        wave = self._settings.wave_size(dim)
        if local:
            quarter = self._variant.memory == "quarter"
            points = self._points.take(chosen, axis=0)
            return (
                yield from crossover.cross_genes_with_memory(parents, points, cuts, memory, encoding, wave, quarter)
            )
        return (yield from crossover.cross_chromosomes_with_memory(parents, cuts, memory, encoding, wave))

    def _first_memory(self) -> Search[Memory]:
        """Step 1b: the best chromosome, or the best gene of all chromosomes (bAMLGA) or of the best one (iAMLGA)."""
        genes = self.state.genes
        encoding = self._encoding
        if not self._variant.local:
            return crossover.seed_memory(genes[0], self.state.scores[0], encoding)
        searched = genes[:1] if self._variant.memory == "quarter" else genes
        scores = yield from score_genes(encoding.decode(searched), encoding.bases)
        row, base, gene = np.unravel_index(scores.argmin(), scores.shape)
        return crossover.seed_memory(genes[row, [gene]], scores[row, base, gene], encoding)

    def _evaluate(self, genes: Genes) -> Search[None]:
        points = self._encoding.decode(genes)
        scores = yield from score_points(points)
        self._set_population(genes, points, scores)

    def _set_population(self, genes: Genes, points: Points, scores: Scores) -> None:
        order = ranking(scores)
        self.state.genes = genes.take(order, axis=0)
        self.state.scores = scores[order]
        self._points = points.take(order, axis=0)
