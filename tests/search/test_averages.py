import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amlga_dist.search.noisy.averages import Averages
from amlga_dist.search.scores import make_scores
from amlga_dist.search.surrogate.archive import Archive


def averaged(places, values):
    calls = Archive(np.array(places, float)[:, None], make_scores(np.array(values, float)), np.zeros(len(places), int))
    return Averages.of_calls(calls).merged()


@given(st.lists(st.tuples(st.integers(0, 3), st.floats(-1e6, 1e6) | st.just(np.nan)), min_size=2), st.integers(1))
def test_merging_in_parts_gives_the_plain_means_and_spreads(calls, cut):
    places, values = map(np.array, zip(*calls, strict=True))
    cut = 1 + cut % (len(calls) - 1)
    whole = Averages.of_all([averaged(places[:cut], values[:cut]), averaged(places[cut:], values[cut:])]).merged()
    assert whole.points[:, 0].tolist() == list(dict.fromkeys(places))
    for row, place in enumerate(whole.points[:, 0]):
        own = values[places == place]
        worked = own[~np.isnan(own)]
        assert (whole.counts[row], whole.failures[row]) == (len(worked), len(own) - len(worked))
        if len(worked):
            assert whole.means[row, 0] == pytest.approx(worked.mean(), abs=1e-6)
            assert whole.squares[row, 0] == pytest.approx(len(worked) * worked.var(), abs=1e-3)


def test_the_noise_is_that_of_the_best_points():
    rng = np.random.default_rng(0)
    values = np.concatenate([1000 + 100 * rng.normal(size=50), rng.normal(size=50), 9 + rng.normal(size=50)])
    assert averaged(np.repeat([0, 1, 2], 50), values).noise()[0] == pytest.approx(1, rel=0.3)
    assert averaged([0] * 7, [0.1] * 7).noise()[0] == 0
