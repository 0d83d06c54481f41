import tracemalloc

import numpy as np
import pytest

from amlga_dist import Algorithm, minimize
from amlga_dist.search.genetic import VARIANTS, Genetic, GeneticSettings, twins
from amlga_dist.search.protocol import MAX_BATCH_ENTRIES, Box, Members, Role
from amlga_dist.search.scores import make_scores
from amlga_functions import get
from objectives import bumpy
from support import drive

N, ELITES, PAIRS = 200, 20, 80


def searcher(variant, dim, **settings):
    box = Box(np.full(dim, -5.0), np.full(dim, 5.0), np.zeros(dim, bool))
    return Genetic(GeneticSettings(variant, **settings), box, Role(0, 1, 1), np.random.default_rng(1), None)


def cost(genetic):
    return sum(map(len, drive(genetic.step(), bumpy)[1]))


@pytest.mark.parametrize(("dim", "trials"), [(2, 2), (5, 5), (30, 19)])
@pytest.mark.parametrize("variant", VARIANTS)
def test_evaluations_follow_the_cost_formulas(variant, dim, trials, monkeypatch):
    compared = []
    find = twins._find_twins

    def watch(*arguments):
        rows, are_twins = find(*arguments)
        compared.append(len(rows))
        return rows, are_twins

    monkeypatch.setattr(twins, "_find_twins", watch)
    hgr = 2 * ELITES * (dim + trials) if variant in ("hgrga", "bamlga", "iamlga") else 0
    crossover = {"fnga": 4 * PAIRS, "kga": 4 * PAIRS, "bamlga": 320 * dim, "iamlga": 80 * dim}.get(variant, 0)
    seeding = {"bamlga": 2 * N * dim, "iamlga": 2 * dim}.get(variant, 0)
    pays_for_twins = variant in ("trga", "kga", "ltrga", "hgrga", "bamlga")

    genetic = searcher(variant, dim)
    assert cost(genetic) == N
    for once in (seeding, 0):
        assert cost(genetic) == once + N + hgr + crossover + (compared[-1] if pays_for_twins else 0)
    assert genetic.generation == 2


def test_the_papers_settings():
    settings = GeneticSettings("bamlga")
    assert (settings.population, settings.elites, settings.pairs, settings.mutants) == (200, 20, 80, 10)
    assert settings.hgr_sizes(20) == list(range(2, 21))
    assert [settings.ccf(generation) for generation in (0, 1000, 2000)] == pytest.approx([1, 0.85, 0.8])


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(
    "settings",
    [
        {"population": 4},
        {"population": 9, "elite_rate": 0, "crossover_rate": 1, "mutation_rate": 0, "wave": 1},
        {"population": 9, "elite_rate": 1, "crossover_rate": 0, "mutation_rate": 0, "hgr_rate": 1},
        {"population": 20, "integer_bits": 3, "fraction_bits": 50, "hgr_stop_early": True, "ccf_start": 0.8},
    ],
)
def test_unusual_settings_keep_the_population_whole(variant, settings):
    for dim in (1, 3):
        genetic = searcher(variant, dim, **settings)
        best = np.inf
        for _ in range(5):
            assert all(len(batch) and (np.abs(batch) <= 5).all() for batch in drive(genetic.step(), bumpy)[1])
            assert genetic.state.genes.shape == (settings["population"], dim)
            assert genetic.state.scores[0].imag <= best
            best = genetic.state.scores[0].imag


def test_arrivals_replace_the_worst_unless_already_present():
    genetic = searcher("iamlga", 3, population=10, fraction_bits=4)
    cost(genetic)
    before = genetic.elites(10)
    arrivals = Members(np.array([before.points[3], [0.5, 1.25, 2.0]]), np.array([before.scores[3], 0j]))
    assert genetic.add_migrants(arrivals).tolist() == [False, True]
    assert genetic.elites(10).points.tolist() == [[0.5, 1.25, 2.0], *before.points[:9].tolist()]


@pytest.mark.parametrize("variant", ["bamlga", "iamlga"])
def test_memory_is_bounded_at_a_thousand_variables(variant):
    genetic = searcher(variant, 1000, population=50)
    tracemalloc.start()
    try:
        for step in (genetic.step(), genetic.step()):
            scores = None
            with pytest.raises(StopIteration):
                while True:
                    points = step.send(scores)
                    assert points.size <= MAX_BATCH_ENTRIES
                    scores = make_scores(points[:, :5].sum(axis=1))
        assert tracemalloc.get_traced_memory()[1] < 70e6  # one unsplit wave of bAMLGA's is 256 MB
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("variant", ["bamlga", "iamlga"])
@pytest.mark.parametrize("name", ["rastrigin", "ackley", "rotated_cigar"])
def test_amlga_solves_what_the_paper_says_it_does(variant, name):
    function = get(name, 30)
    algorithm = Algorithm(variant, integer_bits=function.integer_bits, fraction_bits=function.fraction_bits)
    assert minimize(function, function.bounds, algorithm=algorithm, target=1e-10, vectorized=True, seed=1).success


@pytest.mark.parametrize(("low", "high"), [(0, 1e-9), (1000, 1001), (-100, 100)])
def test_the_default_encoding_suits_any_range(low, high):
    def bowl(x):
        return (((x - low) / (high - low) - 0.3) ** 2).sum(axis=1)

    assert minimize(bowl, [(low, high)] * 5, algorithm="iamlga", vectorized=True, seed=1).fun < 1e-10
