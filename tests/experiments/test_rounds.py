"""Campaigns by rounds, and with printed values."""

import json
import shutil

import numpy as np
import pytest

from amlga_dist.errors import SettingsError
from amlga_dist.experiments import bench
from support import TESTS

SAMPLES = TESTS / "samples"
UNIT = [(0, 1)] * 3


def only_row(folder, **settings):
    (row,) = bench(folder, seeds=1, **settings).runs.to_pylist()
    return row


def first_variable(x):
    return float(x[0])


def test_a_call_costs_whole_rounds_and_its_results_count_from_their_end(tmp_path):
    widths = []

    def optimizer(fun, bounds, max_evals, seed):
        widths.append((fun.batch, max_evals))
        fun([0.9])  # round 1
        fun([[0.8], [0.7], [0.9], [0.9], [0.6]])  # rounds 2 and 3
        fun([[0.9]] * 3 + [[0.5], [0.1]])  # round 4, which has no room for the last

    row = only_row(tmp_path, functions=first_variable, bounds=[(0, 1)], algorithms=optimizer, batch=4, rounds=4)
    assert widths == [(4, 16)]
    assert (row["nfev"], row["max_evals"], row["best"]) == (10, 16, 0.5)
    assert (row["trace_nfev"], row["trace_best"]) == ([4, 8, 12, 16], [0.9, 0.7, 0.6, 0.5])


@pytest.mark.parametrize("algorithm", ["mamlga", "iamlga", "cmaes", "bipop-cmaes", "scipy-de", "ssa", "random"])
def test_no_worker_is_left_idle_and_the_trace_is_exact_at_every_round(tmp_path, algorithm):
    batches = []

    def bowl(points):
        batches.append(((points - 0.3) ** 2).sum(axis=1))
        return batches[-1]

    row = only_row(tmp_path, functions=bowl, bounds=UNIT, vectorized=True, algorithms=algorithm, batch=11, rounds=37)
    assert row["nfev"] == 11 * 37 and all(len(batch) % 11 == 0 for batch in batches)
    bests = np.minimum.accumulate(np.concatenate(batches))
    assert row["trace_best"] == sorted(set(bests[10::11]), reverse=True)
    assert row["trace_best"] == [bests[count - 1] for count in row["trace_nfev"]]


@pytest.mark.parametrize(
    ("target", "nfev", "trace"), [(None, 8, {2: 0.8, 4: 0.3, 6: 0.1, 8: 0.0}), (0.35, 4, {2: 0.8, 4: 0.3})]
)
def test_copies_that_run_one_after_another_count_as_side_by_side(tmp_path, target, nfev, trace):
    paths = iter([[0.8, 0.7, 0.1, 0.5], [0.9, 0.3, 0.4, 0.0]])

    def optimizer(fun, bounds, max_evals, seed):
        fun.side_by_side(lambda worker: [worker([x]) for x in next(paths)])

    settings = {"functions": first_variable, "bounds": [(0, 1)], "batch": 2, "rounds": 4, "target": target}
    row = only_row(tmp_path, algorithms=optimizer, **settings)
    assert dict(zip(row["trace_nfev"], row["trace_best"], strict=True)) == trace
    assert (row["nfev"], row["nfev_to_target"], row["best"]) == (nfev, target and nfev, min(trace.values()))


def test_more_islands_than_workers_take_turns(tmp_path):
    row = only_row(tmp_path, functions="rastrigin", dims=3, algorithms="mamlga:islands=5:batch=2", batch=2, rounds=20)
    assert row["nfev"] == 40 and row["failure"] is None


def test_an_optimizer_sees_the_printed_error_and_the_row_has_the_true_value(tmp_path):
    seen = []

    def optimizer(fun, bounds, max_evals, seed):
        seen.append(fun([1.0, 2.0]))

    row = only_row(tmp_path, suite="bbob", functions="f1", dims=2, instances=1, algorithms=optimizer, digits=3)
    assert seen == [float(f"{row['error']:.2e}")] != [row["error"]]


@pytest.mark.parametrize("eval_timeout", [None, 60])
def test_our_algorithms_see_no_more_than_the_digits(tmp_path, eval_timeout):
    settings = {"bounds": UNIT, "algorithms": "mamlga", "max_evals": 60, "digits": 2, "eval_timeout": eval_timeout}
    # Both are printed as 100 everywhere, so the search goes the same way, and only the meter tells them apart.
    functions = {"f": lambda x: 100 + float(x[0])}
    faint = {"f": lambda x: 100 + float(x[0]) / 64}
    row = only_row(tmp_path / "a", functions=functions, **settings)
    other = only_row(tmp_path / "b", functions=faint, **settings)
    assert row["x"] == other["x"] and row["trace_nfev"] == other["trace_nfev"]
    assert row["best"] == 100 + row["x"][0]


@pytest.mark.parametrize("algorithm", ["mamlga", "mamlga:islands=2", "random"])
@pytest.mark.parametrize(("value", "target", "success"), [(1.04, 1.02, False), (1.06, 1.08, True)])
def test_a_target_is_judged_on_true_values(tmp_path, algorithm, value, target, success):
    settings = {"bounds": UNIT, "max_evals": 400, "digits": 2, "target": target}
    row = only_row(tmp_path, functions=lambda x: value, algorithms=algorithm, **settings)
    assert (row["success"], row["best"], row["failure"]) == (success, value, None)
    assert (row["nfev"] < 400) == success


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"batch": 8}, "batch needs rounds"),
        ({"rounds": 5, "max_evals": 9}, "max_evals or rounds, not both"),
        ({"rounds": 0}, "rounds must be at least 1"),
        ({"rounds": 5, "batch": 0}, "batch must be at least 1"),
        ({"digits": 18}, "digits must be at most 17"),
        ({"rounds": 5, "batch": 8, "algorithms": "mamlga:batch=4"}, "mamlga:batch=4 .* must be the campaign's, 8"),
    ],
)
def test_bad_settings_are_refused_before_any_run(tmp_path, settings, message):
    with pytest.raises(SettingsError, match=message):
        bench(tmp_path / "out", functions="sphere", **settings)
    assert not (tmp_path / "out").exists()


def test_a_campaign_of_version_2_carries_on_under_its_own_rules_only(tmp_path):
    folder = shutil.copytree(SAMPLES / "version-2" / "campaign", tmp_path / "campaign")
    settings = {"functions": "sphere", "dims": 2, "algorithms": "mamlga,random", "seeds": 3}
    with pytest.raises(SettingsError, match="batch was 4, not 2; rounds was 10, not 20; digits was 5, not None"):
        bench(folder, batch=2, rounds=20, **settings)
    result = bench(folder, batch=4, rounds=10, digits=5, **settings)
    assert (result.new, len(result.runs)) == (2, 6)


def test_a_campaign_of_version_1_has_exact_values(tmp_path):
    folder = shutil.copytree(SAMPLES / "campaign-v1", tmp_path / "campaign")
    with pytest.raises(SettingsError, match="digits was None, not 5"):
        bench(folder, suite="paper", functions="leon", algorithms="random", digits=5)
    assert json.loads((folder / "campaign.json").read_text())["version"] == 1
