"""Campaigns on constrained, mixed and noisy problems."""

import json

import numpy as np
import pytest

from amlga_dist.errors import SettingsError
from amlga_dist.experiments import bench, report
from amlga_functions.mixed import MIXED
from objectives import bowl
from support import TESTS

BOX = [(-3, 3)] * 3


def rows_of(folder, **settings):
    rows = bench(folder, **{"seeds": 1} | settings).runs.to_pylist()
    assert [row["failure"] for row in rows] == [None] * len(rows)
    return rows


def test_all_get_each_constraint_and_solve_an_easy_problem(tmp_path):
    rows = rows_of(tmp_path, suite="constrained", functions="g6,g11")
    assert len(rows) == 6 and all(row["success"] and row["violation"] == 0 for row in rows)


@pytest.mark.long
def test_every_mixed_problem_runs_and_the_rows_have_the_users_values(tmp_path):
    rows = rows_of(tmp_path, suite="mixed", max_evals=12, algorithms="mamlga,catcma,random")
    assert len(rows) == 3 * (len(MIXED) + 1) and {row["nfev"] for row in rows} == {12}
    for row in rows:
        if row["function"] == "controller":
            assert MIXED["controller"].function(**json.loads(row["variables"])) == row["best"]


@pytest.mark.parametrize("noise", ["relative:0.3", " Absolute: 0.5"])
def test_under_noise_a_row_has_the_true_value_of_the_recommended_point(noise, tmp_path):
    settings = {"functions": bowl, "bounds": BOX, "noise": noise, "max_evals": 120}
    rows = rows_of(tmp_path / "one", algorithms="mamlga,cmaes,random", **settings)
    for row in rows:
        assert row["best"] == bowl(row["x"]) and row["nfev"] == 120 and row["trace_nfev"] == [120]
        assert (row["estimate"] is not None) == (row["algorithm"] == "mamlga")
    assert 0 < abs(rows[1]["estimate"] - rows[1]["best"]) < 4 * rows[1]["standard_error"]
    assert rows_of(tmp_path / "two", algorithms="random", **settings)[0]["x"] == rows[2]["x"]
    page = report(tmp_path / "one").read_text()
    assert "How honest the estimates are" in page and "Share of targets" not in page


def test_an_optimizer_names_its_point_and_else_the_luckiest_counts(tmp_path):
    seen = []

    def silent(fun, bounds, max_evals, seed):
        seen.extend(fun([[0.3, 0.3, 0.3], [0.4, 0.3, 0.3]] * 20))

    def restarting(fun, bounds, max_evals, seed):
        fun([0, 0, 0])
        fun.recommend([2, 2, 2], 0.0)
        fun.recommend([1, 1, 9], 1.0)
        fun.recommend([0, 0, 0], 2.0, restarted=True)

    rows = rows_of(tmp_path, functions=bowl, bounds=BOX, noise="absolute:2", algorithms=[restarting, silent])
    assert rows[0]["x"] == [1, 1, 3] and rows[1]["x"][0] == (0.3, 0.4)[np.argmin(seen) % 2]
    assert np.std(seen) == pytest.approx(2, rel=0.3)


def test_a_run_that_breaks_under_noise_reports_no_lucky_value(tmp_path):
    def breaking(fun, bounds, max_evals, seed):
        fun([[0.3, 0.3, 0.3]] * 20)
        raise ArithmeticError("broken")

    settings = {"functions": bowl, "bounds": BOX, "noise": "absolute:1", "max_evals": 40}
    (row,) = bench(tmp_path, algorithms=[breaking], seeds=1, **settings).runs.to_pylist()
    assert "broken" in row["failure"] and row["nfev"] == 20 and row["best"] is None


def test_a_problem_with_noise_of_its_own_is_judged_by_further_calls(tmp_path):
    variables = "\n".join(f"{name} = [-3, 3]" for name in "abc")
    objective = json.dumps(f"{TESTS / 'objectives.py'}:noisy_bowl")
    (path := tmp_path / "problem.toml").write_text(f"objective = {objective}\nnoisy = true\n[variables]\n{variables}")
    for row in rows_of(tmp_path / "out", functions=str(path), algorithms="mamlga,random", max_evals=40):
        assert row["nfev"] == 40 and 0 < abs(row["best"] - bowl(row["x"])) < 0.2


@pytest.mark.parametrize("noise", ["0.3", "relative", "relative:-1", "white:1", 0.3])
def test_bad_noise_is_refused(noise, tmp_path):
    with pytest.raises(SettingsError, match=r"such as 'relative:0\.3'"):
        bench(tmp_path, functions=bowl, bounds=BOX, noise=noise)
