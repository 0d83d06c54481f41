"""What islands rely on: valid batches whatever the scores, and a state that is all there is."""

import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.search.memetic import Memetic, MemeticSettings
from amlga_dist.search.protocol import MAX_BATCH_ENTRIES, Box, Members, Role
from amlga_dist.search.scores import FAILED, make_scores
from amlga_dist.store.frames import CODEC
from objectives import bumpy

pytestmark = pytest.mark.filterwarnings("error")

encode = CODEC.encode
decode = CODEC.decode
SWITCHES = ("descent", "genes", "hgr", "memory", "cmaes", "de")
ALONE = Role(0, 1, 6000)


def box_of(dim, low=-5.0, high=5.0, integers=0):
    return Box(np.full(dim, low), np.full(dim, high), np.arange(dim) < integers)


def searcher_for(box, role=ALONE, **settings):
    return Memetic(MemeticSettings(**settings), box, role, np.random.default_rng(1))


def bumpy_scores(points):
    return make_scores(bumpy(points))


def take_step(searcher, score, most_batches=10**9):
    """The batches of one step, which is dropped at the yield after `most_batches`."""
    step = searcher.step()
    batches = []
    try:
        points = next(step)
        while len(batches) < most_batches:
            batches.append(points.copy())
            points = step.send(score(points))
    except StopIteration:
        assert batches
    return batches


def spend(searcher, score, evaluations):
    batches = []
    while evaluations > 0:
        step = take_step(searcher, score)
        batches += step
        evaluations -= sum(map(len, step))
    return batches


EXTREMES = [np.nan, np.inf, -np.inf, 1.7e308, -1.7e308, 0.0, 5e-324, 1.0]
HOSTILE = {
    "flat": lambda x, rng: make_scores(np.zeros(len(x))),
    "noise": lambda x, rng: make_scores(rng.random(len(x))),
    "infinite": lambda x, rng: make_scores(np.full(len(x), np.inf)),
    "extremes": lambda x, rng: make_scores(rng.choice(EXTREMES, len(x))),
    "extreme violations": lambda x, rng: make_scores(rng.choice(EXTREMES, len(x)), abs(rng.choice(EXTREMES, len(x)))),
    "batches fail": lambda x, rng: make_scores(bumpy(x) * (np.nan if rng.random() < 0.4 else 1)),
    "half infinite": lambda x, rng: make_scores(np.where(x[:, 0] < 1, np.inf, bumpy(x))),
    "huge": lambda x, rng: make_scores(1e307 * np.sin(x).mean(axis=1) * 17),
    "tiny": lambda x, rng: make_scores(1e-315 * bumpy(x)),
    "never feasible": lambda x, rng: make_scores(bumpy(x), 1 + abs(x).sum(axis=1)),
}


@pytest.mark.usually(cases=5)
@pytest.mark.parametrize("objective", HOSTILE)
@given(
    dim=st.sampled_from([1, 2, 3, 7]),
    integers=st.sampled_from([0, 1, 7]),
    budget=st.sampled_from([1, 50, 1500]),
    place=st.sampled_from([(0, 1), (0, 4), (1, 4), (2, 4), (3, 4)]),
    population=st.sampled_from([None, 1, 33]),
    off=st.sets(st.sampled_from(SWITCHES), max_size=3),
    seed=st.integers(0, 999),
)
def test_batches_are_valid_whatever_the_scores(objective, dim, integers, budget, place, population, off, seed):
    box = box_of(dim, integers=integers)
    rng = np.random.default_rng(seed)
    settings = MemeticSettings(population, **dict.fromkeys(off, False))
    searcher = Memetic(settings, box, Role(*place, budget), rng)
    batches = spend(searcher, lambda points: HOSTILE[objective](points, rng), 1000)
    points = np.concatenate(batches)
    assert ((box.low <= points) & (points <= box.high)).all()
    assert min(map(len, batches)) >= max(population or 0, 4)
    assert 0 <= searcher.diversity() <= 0.5
    scores = searcher.elites(3).scores
    assert len(scores) <= 3
    assert (scores < FAILED).all()
    assert (scores[:-1] <= scores[1:]).all()


@pytest.mark.parametrize(
    ("dim", "role", "attempts"),
    [
        (3, ALONE, {"Descent", "Cmaes", "GeneSweep", "GeneReplacement", "DifferentialEvolution"}),
        (3, Role(2, 4, 3000), {"DifferentialEvolution"}),
        (210, Role(1, 2, 70_000), {"Descent", "Cmaes", "GeneSweep"}),
    ],
)
def test_a_stored_state_continues_bit_for_bit_through_dropped_steps(dim, role, attempts):
    box = box_of(dim)
    settings = MemeticSettings()
    drops = np.random.default_rng(0)
    rng, other_rng = np.random.default_rng(1), np.random.default_rng(1)
    kept = Memetic(settings, box, role, rng)
    stored = encode(None)
    spent = 0
    seen = set()
    while spent < 1.2 * role.budget:
        rebuilt = Memetic(settings, box, role, other_rng, decode(stored))
        most_batches = drops.integers(2) if drops.random() < 0.1 else 10**9
        batches = take_step(kept, bumpy_scores, most_batches)
        assert encode(take_step(rebuilt, bumpy_scores, most_batches)) == encode(batches)
        stored = encode(rebuilt.state)
        spent = spent + sum(map(len, batches))
        seen |= {type(account.attempt).__name__ for account in rebuilt.state.ledger.accounts if account.attempt}
    assert stored == encode(kept.state)
    assert seen >= attempts


@pytest.mark.parametrize("factor", [2.0**-300, 2.0**300])
def test_the_scale_of_the_objective_changes_no_point(factor):
    plain = spend(searcher_for(box_of(4)), bumpy_scores, 6000)
    scaled = spend(searcher_for(box_of(4)), lambda points: make_scores(factor * bumpy(points)), 6000)
    assert encode(scaled) == encode(plain)


def test_ten_thousand_variables_need_little_memory():
    searcher = searcher_for(box_of(10_000), Role(0, 1, 10**6), descent=False)
    for account in searcher.state.ledger.accounts * 2:
        searcher.state.ledger.turn = account.stage
        batches = take_step(searcher, lambda points: make_scores(points[:, :100].sum(axis=1)))
        assert max(batch.size for batch in batches) <= MAX_BATCH_ENTRIES
    assert len(encode(searcher.state)) < 50e6


def test_the_search_starts_at_a_starting_point():
    searcher = searcher_for(box_of(6))
    start = np.full((1, 6), 4.5)
    assert searcher.add_migrants(Members(start, bumpy_scores(start))).all()
    assert np.allclose(take_step(searcher, bumpy_scores)[0], start)


def test_known_optima_and_failures_are_turned_away():
    searcher = searcher_for(box_of(2))
    points = np.array([[1, 1], [1.01, 1], [3, 3], [4, 4], [3, 3.01]])
    kept = searcher.add_migrants(Members(points, make_scores(np.array([1, 2, 5, np.nan, 0]))))
    assert kept.tolist() == [True, False, True, False, True]
    assert np.allclose(searcher.elites(5).points, [[3, 3.01], [1, 1]])


def test_a_merged_memory_supplies_genes_that_no_search_would_find():
    def needles(points):
        return make_scores((abs(points - secret) > 1e-9).sum(axis=1).astype(float))

    secret = np.array([[-3.21, 0.77, 4.04]])
    finder, searcher = searcher_for(box_of(3)), searcher_for(box_of(3))
    finder.add_migrants(Members(secret, needles(secret)))
    sent = copy.deepcopy(finder.memory)
    assert searcher.merge_memory(finder.memory) == 3
    assert searcher.merge_memory(finder.memory) == 0
    spend(searcher, needles, 6000)
    assert searcher.elites(1).scores[0] == 0
    assert encode(finder.memory) == encode(sent)


@pytest.mark.parametrize("dim", [2, 10, 50])
@pytest.mark.parametrize("population", [None, 64])
def test_least_batch_is_no_more_than_the_typical_batch(dim, population):
    batches = spend(searcher_for(box_of(dim), population=population), bumpy_scores, 6000)
    sizes = np.array([len(batch) for batch in batches])
    assert sizes[sizes >= MemeticSettings(population).least_batch(dim)].sum() > 0.8 * sizes.sum()


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"population": 0}, SettingsError, "population must be at least 1"),
        ({"population": "many"}, SettingsTypeError, "population must be a whole number"),
        ({"hgr": "no"}, SettingsTypeError, "hgr must be true or false"),
        (dict.fromkeys(["descent", "genes", "cmaes", "de"], False), SettingsError, "at least one"),
    ],
)
def test_bad_settings_are_named(settings, error, message):
    with pytest.raises(error, match=message):
        MemeticSettings(**settings)
