import json
import re
import sys
import threading

import numpy as np
import pytest

import amlga_functions
from amlga_dist import Algorithm, Islands, minimize
from amlga_dist.errors import SettingsError
from amlga_dist.evaluation.objective import Objective
from amlga_dist.experiments import bench, folder
from amlga_dist.experiments.meter import IslandMeter
from amlga_dist.record import Request
from amlga_dist.spec.bounds import parse_space
from amlga_dist.spec.stated_outputs import parse_outputs

SMALL = {"functions": "rastrigin,easom", "dims": 3, "max_evals": 300}


def rows_of(result):
    return result.runs.drop_columns("seconds").to_pylist()


def test_adding_to_a_campaign_runs_only_what_is_new_and_gives_the_same_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "ROWS_PER_PART", 2)
    whole = bench(tmp_path / "whole", algorithms="iamlga,random", seeds=3, **SMALL)
    assert bench(tmp_path / "parts", algorithms="random", seeds=[3], **SMALL).new == 2
    parts = bench(tmp_path / "parts", algorithms="iamlga,random", seeds=3, **SMALL)
    assert (parts.total, parts.new) == (12, 10)
    assert rows_of(parts) == rows_of(whole)
    assert bench(tmp_path / "parts", algorithms="iamlga", seeds=2, **SMALL).new == 0


def test_a_row_can_be_repeated_with_minimize(tmp_path):
    (row,) = rows_of(
        bench(tmp_path, functions="ackley", dims=4, algorithms="bamlga:islands=2", seeds=1, max_evals=9000)
    )
    ackley = amlga_functions.get("ackley", 4)
    algorithm = Algorithm("bamlga", integer_bits=ackley.integer_bits, fraction_bits=ackley.fraction_bits)
    limits = {"max_evals": 9000, "target": row["target"], "seed": row["rng_seed"]}
    result = minimize(ackley, ackley.bounds, algorithm=algorithm, islands=Islands(2), vectorized=True, **limits)
    assert (row["best"], row["x"], row["nit"]) == (result.fun, result.x.tolist(), result.nit)


def test_sweeps_and_algorithm_objects_get_one_label_for_one_meaning(tmp_path):
    algorithms = ["iamlga:population=20:islands=2/3", "iamlga:islands=2:population=20", Algorithm("sga", population=8)]
    runs = bench(tmp_path, algorithms=algorithms, seeds=1, **SMALL | {"functions": "rastrigin"}).runs
    labels = ["iamlga:islands=2:population=20", "iamlga:islands=3:population=20", "sga:population=8"]
    assert runs["algorithm"].to_pylist() == labels
    assert len(set(runs["best"].to_pylist())) == 3


def test_an_own_optimizer_is_held_to_budget_and_bounds_even_if_it_swallows_exceptions(tmp_path):
    def reckless(fun, bounds, max_evals, seed):
        while True:
            try:
                fun(bounds[:, 1] + 1)
            except Exception:
                continue

    (row,) = rows_of(bench(tmp_path, functions="sphere", dims=2, algorithms={"mine": reckless}, seeds=1, max_evals=9))
    assert (row["algorithm"], row["nfev"], row["x"], row["failure"]) == ("mine", 9, [100, 100], None)


@pytest.mark.parametrize("algorithm", ["mamlga", "lshade"])
def test_a_failing_run_becomes_a_row_and_can_be_retried(tmp_path, algorithm):
    broken = True

    def fragile(x):
        if broken:
            raise KeyError("no licence")
        return float(x @ x)

    functions = {"fragile": fragile, "fine": lambda x: float(x @ x)}
    settings = {"functions": functions, "bounds": [(-1, 1)], "dims": 2, "algorithms": algorithm, "max_evals": 50}
    fine, failed = rows_of(bench(tmp_path, seeds=1, **settings))
    assert fine["failure"] is None and "KeyError: 'no licence'" in failed["failure"]
    broken = False
    assert bench(tmp_path, seeds=1, **settings).failed == 1
    retried = bench(tmp_path, seeds=1, retry_failed=True, **settings)
    assert (retried.new, retried.failed, len(retried.runs)) == (1, 0, 2)


def test_a_run_without_any_value_fails(tmp_path):
    result = bench(
        tmp_path, functions=lambda x: np.nan, bounds=[(0, 1)], algorithms="sga,random", seeds=1, max_evals=30
    )
    assert all("NaN" in failure for failure in result.runs["failure"].to_pylist()) and result.failed == 2


def test_constraints_and_integers_bind_the_baselines_too(tmp_path):
    objective = f"{amlga_functions.EXAMPLES}/pressure_vessel.py:cost"
    for row in rows_of(bench(tmp_path, functions=objective, algorithms="scipy-de,mamlga", seeds=1, max_evals=1500)):
        assert row["violation"] == 0 and row["best"] >= 6059.714
        assert row["x"][0].is_integer() and min(row["trace_best"]) == row["best"]


def test_a_problem_file_with_a_program_is_maximised_within_its_own_budget(tmp_path):
    command = [sys.executable, "-S", "-c", "import sys; print(2 * float(sys.argv[1]))", "{width}"]
    problem = tmp_path / "beam.toml"
    problem.write_text(
        f"command = {json.dumps(command)}\nmaximize = true\n"
        "[variables]\nwidth = { low = 1, high = 2 }\n[run]\nmax_evals = 5\ncache = true\n"
    )
    with pytest.warns(UserWarning, match="does not use cache"):
        (row,) = rows_of(bench(tmp_path / "out", functions=str(problem), algorithms="random", seeds=1))
    assert (row["nfev"], row["best"]) == (5, 2 * row["x"][0])
    assert row["trace_best"] == sorted(row["trace_best"]) and row["trace_best"][-1] == row["best"]


def test_the_paper_suite_alone_counts_success_against_the_printed_minimum(tmp_path):
    settings = {"functions": "styblinski_tang", "dims": 30, "algorithms": "iamlga", "seeds": 1}
    (paper,) = rows_of(bench(tmp_path / "paper", suite="paper", **settings))
    (variant,) = rows_of(bench(tmp_path / "variants", suite="variants", max_generations=2, **settings))
    assert paper["success"] and 1e-10 < paper["error"] < 5.3e-3 and paper["max_evals"] == 300_000
    assert (variant["target"], variant["max_evals"], variant["nit"]) == (variant["minimum"] + 1e-10, None, 2)


def test_shifted_instances_have_different_optima(tmp_path):
    runs = bench(tmp_path, suite="shifted", functions="sphere", dims=2, instances=[4, 5], algorithms="mamlga", seeds=1)
    for row in rows_of(runs):
        assert row["x"] == pytest.approx(amlga_functions.get("sphere", 2, row["instance"]).optimum, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"max_evals": 301}, "max_evals was 300, not 301"),
        ({"suite": "shifted"}, "suite was None, not shifted"),
        ({"bounds": [(-1, 1)]}, "the function rastrigin was in [-5.2, 5.2], not in [-1.0, 1.0]"),
        ({"algorithms": {"random": "sga"}}, "the algorithm random was random, not sga"),
    ],
)
def test_rows_of_other_rules_are_never_mixed_in(tmp_path, change, message):
    settings = SMALL | {"functions": "rastrigin", "algorithms": "random"}
    before = rows_of(bench(tmp_path, seeds=1, **settings))
    with pytest.raises(SettingsError, match=re.escape(message)):
        bench(tmp_path, seeds=2, **settings | change)
    assert rows_of(bench(tmp_path, seeds=1, **settings)) == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"algorithms": "iamgla"}, "did you mean 'iamlga'"),
        ({"algorithms": "iamlga:island=2"}, "did you mean 'islands'"),
        ({"algorithms": "iamlga:population=20/2"}, "population must be at least 4"),
        ({"algorithms": "iamlga:wave=1:wave=2"}, "twice"),
        ({"algorithms": "cmaes:popsize=5"}, "takes no settings"),
        ({"algorithms": []}, "at least one"),
        ({"algorithms": [lambda *_: 1, lambda *_: 2]}, "two algorithms are called"),
        ({"algorithms": lambda *_, lock=threading.Lock(): 1, "workers": 2}, "cannot be sent"),  # noqa: B008
        ({"algorithms": "ssa", "max_evals": None, "max_generations": 5}, "needs max_evals"),
        ({"functions": "rastrign"}, "did you mean 'rastrigin'"),
        ({"functions": "sphere,sphere"}, "twice"),
        ({"functions": sum}, "needs bounds"),
        ({"suite": "bbob"}, "unknown function"),
        ({"suite": "paper", "bounds": [(0, 1)]}, "its own bounds"),
        ({"instances": 2}, "have instances"),
        ({"seeds": 0}, "seeds must be at least 1"),
        ({"dims": [0]}, "must be at least 1"),
        ({"evals_per_variable": 10}, "not both"),
        ({"on_error": "ignore"}, "on_error"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(tmp_path, change, message):
    with pytest.raises(SettingsError, match=message):
        bench(tmp_path / "out", **SMALL | change)
    assert not (tmp_path / "out").exists()


def test_the_epochs_of_isolated_islands_do_not_change_the_trace(tmp_path):
    algorithms = "mamlga:islands=4:topology=none:interval_evals=20/1000"
    runs = bench(tmp_path, suite="bbob", functions="8", instances=1, algorithms=algorithms, max_evals=4000).runs
    shorter, longer = runs.select(["trace_nfev", "trace_best", "nfev_to_target"]).to_pylist()
    assert shorter == longer


def test_islands_are_counted_an_evaluation_of_each_in_turn():
    meter = IslandMeter(parse_outputs(None, False), 2.5, None, islands=2)
    for island, values in (0, [9, 5, 7, 2, 1]), (1, [6, 8, 3]):
        objective = Objective(lambda x: x[0], parse_space([(0, 10)]))
        meter.observe(objective.evaluate(Request(island, np.arange(len(values)), np.c_[values] * 1.0)).done)
    meter.interleave()
    assert [part.tolist() for part in meter.trace(1)] == [[1, 2, 3, 6, 7, 8], [9, 6, 5, 3, 2, 1]]
    assert meter.nfev_to_target == 7
