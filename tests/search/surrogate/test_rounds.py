"""One round of the search, on an archive that the test fills."""

import numpy as np
import pytest

from amlga_dist.search.memetic.settings import MemeticSettings
from amlga_dist.search.noisy.search import NoisySearch, NoisyState
from amlga_dist.search.protocol import Box, Role
from amlga_dist.search.surrogate.archive import Archive
from amlga_dist.search.surrogate.cmaes import ModelledCmaes
from amlga_dist.search.surrogate.context import Context
from amlga_dist.search.surrogate.domain import Domain
from amlga_dist.search.surrogate.fitting import Fit, Freedom
from amlga_dist.search.surrogate.search import STAGES, SurrogateSearch, SurrogateState
from amlga_dist.search.surrogate.shares import Shares

DIM = 3
DOMAIN = Domain(Box(np.zeros(DIM), np.ones(DIM), np.zeros(DIM, bool)))
NONE = np.empty((0, DIM))


def bowl(points):
    return ((points - 0.8) ** 2).sum(axis=1)


def results(points, values, origins=-1):
    return Archive(points, 1j * values, np.broadcast_to(origins, len(points)))


def context_of(archive, under_way=NONE):
    return Context(
        rng=np.random.default_rng(1),
        settings=MemeticSettings(),
        archive=archive,
        failure_fit=Fit.first(DIM, Freedom.SHEAR),
        under_way=under_way,
        domain=DOMAIN,
        width=16,
        new_results=16,
        progress=0.5,
    )


@pytest.mark.parametrize("paying", range(3))
def test_the_stage_that_gains_gets_more_points(paying):
    def counts(gain):
        state = SurrogateState.first(DIM)
        search = SurrogateSearch(MemeticSettings(), DOMAIN, np.random.default_rng(1), state)
        for turn in range(3):
            points, origins = search.propose(40, NONE, Role(0, 1, budget=1000, width=40), 40 * turn)
            search.state.add(results(points, turn + bowl(points) - gain * (origins == paying), origins))
        return np.bincount(origins[origins >= 0], minlength=len(STAGES))

    assert counts(gain=10)[paying] > 1.3 * counts(gain=0)[paying]


@pytest.mark.parametrize("whole", [False, True])
def test_fractions_of_a_point_add_up_over_the_rounds(whole):
    shares = Shares.among(4)
    total = sum(shares.divide(2, np.array([0.7, 0.25, 0.05, 0]), whole) for _ in range(100))
    assert total == pytest.approx([140, 50, 10, 0], abs=2)


def test_a_choice_keeps_away_from_the_neighbourhood_of_a_point_under_way():
    rng = np.random.default_rng(1)
    points = rng.random((12, DIM))
    archive = results(points, np.sin(9 * points).sum(axis=1))
    candidates = rng.random((300, DIM))

    def choice(under_way):
        context = context_of(archive, under_way)
        _, model = context.model(Fit.first(DIM, Freedom.NONE), context.best_point)
        return context.choose(model, candidates, 1, exploration=10, apart=0)

    first = choice(NONE)
    assert np.linalg.norm(choice(first + 1e-4) - first) > 0.05


def test_cmaes_goes_further_on_a_model_that_has_ranked_well():
    def error(agreement):
        points = np.random.default_rng(1).uniform(0, 0.3, (30, DIM))
        context = context_of(results(points, bowl(points)))
        stage = ModelledCmaes.start(context)
        stage.results = context.archive.take(context.ranked[:8])
        stage.agreement = agreement
        return np.median(bowl(stage.propose(context, 16)))

    assert error(agreement=1) < error(agreement=0) / 2


def test_cmaes_passes_over_samples_that_would_fail():
    points = np.random.default_rng(1).random((100, DIM))
    context = context_of(results(points, np.where(points[:, 0] > 0.6, np.nan, bowl(points))))
    assert np.mean(ModelledCmaes.start(context).propose(context, 40)[:, 0] > 0.6) < 0.1


def test_a_noisy_search_keeps_its_best_points_when_other_islands_send_thousands():
    rng = np.random.default_rng(1)
    state = NoisyState.first(DIM)
    search = NoisySearch(MemeticSettings(), DOMAIN, rng, state)
    role = Role(0, 1, budget=10_000, width=16)
    search.propose(16, NONE, role, 0)
    points = rng.random((4000, DIM))
    state.add(results(points, bowl(points)))
    search.propose(16, NONE, role, len(points))
    best = points[bowl(points).argsort()[:100]]
    assert len(state.known) < len(points) / 2
    assert np.isin(best[:, 0], state.known.points[:, 0]).all()
