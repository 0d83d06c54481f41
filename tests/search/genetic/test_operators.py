"""Each operator against a plain version on strings of bits, written from the paper's pseudocode."""

import math

import numpy as np
import pytest

from amlga_dist.search.genetic import GeneticSettings, crossover
from amlga_dist.search.genetic.encoding import Encoding
from amlga_dist.search.genetic.hgr import replace_genes
from amlga_dist.search.genetic.mutation import mutate
from amlga_dist.search.genetic.probes import score_genes
from amlga_dist.search.genetic.selection import spin_wheel, wheel_weights
from amlga_dist.search.genetic.twins import remove_twins
from amlga_dist.search.protocol import Box
from amlga_dist.search.scores import FAILED, make_scores
from support import drive

DIM = 7
INTEGER_BITS = 3
FRACTION_BITS = 4
BITS = 8
LOW = -5.0
HIGH = 6.0
ENCODING = Encoding(Box(np.full(DIM, LOW), np.full(DIM, HIGH), np.zeros(DIM, bool)), INTEGER_BITS, FRACTION_BITS)


@pytest.fixture(params=range(5))
def rng(request):
    return np.random.default_rng(request.param)


def f(x):
    """Inseparable and uneven, so that contexts and positions matter."""
    return sum((1 + j / 7) * (value - 1.3) ** 2 for j, value in enumerate(x)) + 3 * math.sin(x[0] * x[1] + x[-1])


def text(genes):
    return [text(part) for part in genes] if np.ndim(genes) else format(int(genes), f"0{BITS}b")


def value(gene):
    return min(max((-1 if gene[0] == "1" else 1) * int(gene[1:], 2) / 2**FRACTION_BITS, LOW), HIGH)


def fitness(chromosome):
    return f([value(gene) for gene in chromosome])


def gene_scores(chromosome, base):
    """Table II."""
    return [f([value(gene) if k == j else base for k in range(DIM)]) for j, gene in enumerate(chromosome)]


def test_decoding(rng):
    genes = rng.integers(2**BITS, size=(20, DIM), dtype=np.uint32)
    assert ENCODING.decode(genes).tolist() == [[value(gene) for gene in row] for row in text(genes)]


def test_gene_scores(rng):
    genes = ENCODING.random(4, rng)
    scores, _ = drive(score_genes(ENCODING.decode(genes), ENCODING.bases), f)
    assert scores.imag.tolist() == [[gene_scores(row, base) for base in (0, 1)] for row in text(genes)]


def test_roulette_wheel(rng):
    values = rng.normal(size=12)
    weights = values.max() - values

    def spin(draw):
        total = 0
        for index, weight in enumerate(weights):
            total += weight
            if draw * weights.sum() < total:
                return index
        raise AssertionError

    draws = np.random.default_rng(9).random(200)
    assert spin_wheel(make_scores(values), 200, np.random.default_rng(9)).tolist() == list(map(spin, draws))


@pytest.mark.parametrize(
    ("scores", "shares"),
    [
        ([1j, 1j, FAILED], [0.5, 0.5, 0]),
        ([FAILED, FAILED], [0.5, 0.5]),
        ([1j, 3j, FAILED, complex(0, np.inf)], [1, 0, 0, 0]),
        ([-1e308j, 1e308j, -1e308j], [0.5, 0, 0.5]),
        ([complex(0, -np.inf), 1j, 2j], [2 / 3, 1 / 3, 0]),
        ([9j, 1 + 0j, 2 - 5j, FAILED], [2 / 3, 1 / 3, 0, 0]),
    ],
)
def test_the_wheel_follows_the_one_ordering(scores, shares):
    weights = wheel_weights(np.array(scores))
    assert weights / weights.sum() == pytest.approx(shares)


@pytest.mark.parametrize("stop_early", [False, True])
def test_hgr(rng, stop_early):
    def improve(elite):
        best, calls = elite, 0
        for base in (0, 1):
            order = sorted(range(DIM), key=gene_scores(elite, base).__getitem__)
            current = elite
            done = set()
            calls = calls + DIM
            for trial in range(1, 20):
                count = min(max(1, math.floor(DIM * (10 + 5 * (trial - 1)) / 100)), DIM)
                if count in done:
                    continue
                done.add(count)
                candidate = [elite[order[0]] if j in order[-count:] else gene for j, gene in enumerate(elite)]
                calls += 1
                if stop_early and fitness(candidate) > fitness(current):
                    break
                current = candidate
                best = min(best, candidate, key=fitness)
        return best, calls

    elites = ENCODING.random(6, rng)
    elites[0] = ENCODING.encode(np.full((1, DIM), 1.3))  # one that hGR cannot improve
    scores = make_scores(np.array([fitness(row) for row in text(elites)]))
    sizes = GeneticSettings("iamlga").hgr_sizes(DIM)
    (genes, scores), batches = drive(replace_genes(elites, scores, ENCODING, sizes, stop_early), f)
    expected, calls = zip(*map(improve, text(elites)), strict=True)
    assert text(genes) == list(expected)
    assert scores.imag.tolist() == list(map(fitness, expected))
    assert sum(map(len, batches)) == sum(calls)


def split(bits):
    return [bits[start : start + BITS] for start in range(0, len(bits), BITS)]


@pytest.mark.parametrize("local", [False, True])
def test_plain_crossover(rng, local):
    parents = ENCODING.random(12, rng).reshape(6, 2, DIM)
    cuts = crossover.draw_cuts(6, ENCODING, local, rng)
    children = crossover.cross(parents, crossover.tail_masks(cuts, ENCODING, 1 if local else DIM))
    for (one, two), pair_cuts, pair in zip(text(parents), cuts, text(children), strict=True):
        pieces = list(zip(one, two, pair_cuts, strict=True)) if local else [("".join(one), "".join(two), *pair_cuts)]
        assert all(0 < cut < len(a) for a, _, cut in pieces)
        assert "".join(pair[0]) == "".join(a[:cut] + b[cut:] for a, b, cut in pieces)
        assert "".join(pair[1]) == "".join(b[:cut] + a[cut:] for a, b, cut in pieces)


class PlainMemory:
    """AM_LT and AM_UT. Writes wait for the end of a wave; with a wave of 1 that is the paper's order."""

    def __init__(self, best):
        cuts = range(1, len(best))
        self.tails, self.heads = {cut: best[cut:] for cut in cuts}, {cut: best[:cut] for cut in cuts}
        self.writes = []
        self.length = len(best)

    def duel(self, one, two, cut, child, score):
        slots, fragment = (self.heads, two[:cut]) if child else (self.tails, two[cut:])
        mated, recalled = (part + one[cut:] if child else one[:cut] + part for part in (fragment, slots[cut]))
        if score(mated) < score(recalled):
            self.writes.append((slots, cut, fragment))
            return mated
        return recalled

    def end_wave(self):
        for slots, cut, fragment in self.writes:
            slots[cut] = fragment
        self.writes = []

    def rows(self):
        self.end_wave()
        tails = [tail.rjust(self.length, "0") for tail in self.tails.values()]
        return tails + [head.ljust(self.length, "0") for head in self.heads.values()]


@pytest.mark.parametrize("quarter", [False, True])
@pytest.mark.parametrize("wave", [1, 5, 8 * DIM])
def test_local_memory_assisted_crossover(rng, wave, quarter):
    parents = ENCODING.random(24, rng).reshape(12, 2, DIM)
    best = ENCODING.random(1, rng)[0, :1]
    cuts = crossover.draw_cuts(12, ENCODING, True, rng)
    memory = crossover.seed_memory(best, FAILED, ENCODING)
    plain = PlainMemory(text(best[0]))
    expected = []
    for i, pair in enumerate(text(parents), 1):
        expected.append([[], []])
        for j, (one, two, cut) in enumerate(zip(*pair, cuts[i - 1], strict=True), 1):
            for child, plain_gene in enumerate([one[:cut] + two[cut:], two[:cut] + one[cut:]]):

                def in_own_parent(gene, parent=pair[child], j=j):
                    return fitness([*parent[: j - 1], gene, *parent[j:]])

                consults = not quarter or i % 2 == j % 2 == 1 - child
                expected[-1][child].append(plain.duel(one, two, cut, child, in_own_parent) if consults else plain_gene)
            if ((i - 1) * DIM + j) % wave == 0:
                plain.end_wave()
    points = ENCODING.decode(parents.reshape(-1, parents.shape[2]))
    children, _ = drive(crossover.cross_genes_with_memory(parents, points, cuts, memory, ENCODING, wave, quarter), f)
    assert text(children) == expected
    assert text(memory.fragments[:, 0]) == plain.rows()


@pytest.mark.parametrize("pairs_in_a_wave", [1, 8])
def test_global_memory_assisted_crossover(rng, pairs_in_a_wave):
    parents = ENCODING.random(80, rng).reshape(40, 2, DIM)
    best = ENCODING.random(1, rng)[0]
    cuts = crossover.draw_cuts(40, ENCODING, False, rng)
    memory = crossover.seed_memory(best, FAILED, ENCODING)
    plain = PlainMemory("".join(text(best)))
    expected = []
    for i, ((one, two), (cut,)) in enumerate(zip(text(parents), cuts, strict=True), 1):
        duels = (plain.duel("".join(one), "".join(two), cut, child, lambda c: fitness(split(c))) for child in (0, 1))
        expected.append(list(map(split, duels)))
        if i % pairs_in_a_wave == 0:
            plain.end_wave()
    search = crossover.cross_chromosomes_with_memory(parents, cuts, memory, ENCODING, pairs_in_a_wave * DIM)
    assert text(drive(search, f)[0]) == expected
    assert ["".join(row) for row in text(memory.fragments)] == plain.rows()


@pytest.mark.parametrize("local", [False, True])
def test_mutation_flips_one_bit_anywhere(rng, local):
    before = ENCODING.random(1000, rng)
    flipped = np.array([list("".join(row)) for row in text(before ^ mutate(before, ENCODING, local, rng))]) == "1"
    assert (flipped.reshape(1000, -1, BITS if local else DIM * BITS).sum(axis=2) == 1).all()
    assert flipped.any(axis=0).all()


@pytest.mark.parametrize("keep_fitter", [False, True])
@pytest.mark.parametrize("ccf", [1.0, 0.97, 0.9, 0.8])
def test_twin_removal(rng, ccf, keep_fitter):
    population = ENCODING.random(5, rng)[rng.integers(5, size=40)]
    for _ in range(8):
        changed = rng.random(40) < 0.3
        population[changed] = mutate(population[changed], ENCODING, False, rng)

    expected = text(population)
    for i in range(len(expected) - 1):
        for j in range(i + 1, len(expected)):
            if expected[i] and expected[j]:
                identical = sum(a == b for a, b in zip("".join(expected[i]), "".join(expected[j]), strict=True))
                if identical >= ccf * DIM * BITS:
                    if keep_fitter and fitness(expected[j]) < fitness(expected[i]):
                        expected[i] = expected[j]
                    expected[j] = None
    newcomers = iter(text(ENCODING.random(expected.count(None), np.random.default_rng(1))))
    survivors, batches = drive(remove_twins(population, ENCODING, ccf, keep_fitter, np.random.default_rng(1)), f)
    assert text(survivors) == [chromosome or next(newcomers) for chromosome in expected]
    assert bool(batches) == (keep_fitter and None in expected)
