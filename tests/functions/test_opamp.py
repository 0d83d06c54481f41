"""The circuit example, on real ngspice."""

import shutil

import pytest

from amlga_dist import minimize
from amlga_dist.problems import load_problem
from support import ROOT

pytestmark = [
    pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed"),
    pytest.mark.filterwarnings("ignore::amlga_dist.EvaluationWarning"),
]


@pytest.mark.parametrize(
    ("settings", "most_watts"),
    [({"max_evals": 80}, 2e-3), pytest.param({}, 0.414e-3, marks=pytest.mark.long)],  # COBYLA needs 0.415 mW
)
def test_the_specs_are_met_and_the_best_deck_is_kept(settings, most_watts, tmp_path):
    problem = load_problem(str(ROOT / "functions/examples/opamp/problem.toml"))
    result = minimize(problem.fun, problem.bounds, **problem.options | settings, seed=1, run_dir=tmp_path)
    assert result.feasible and result.fun < most_watts
    assert f"w={result.variables['w6']} " in (result.files / "opamp.cir").read_text()


@pytest.mark.long
def test_a_second_goal_in_the_problem_file_gives_the_front(tmp_path):
    problem = load_problem(str(ROOT / "functions/examples/opamp/front.toml"))
    rows = minimize(problem.fun, problem.bounds, **problem.options, seed=1, run_dir=tmp_path).front.to_pylist()
    assert len(rows) > 20 and all(row["gain"] >= 80 and row["phase_margin"] >= 60 for row in rows)
    assert min(row["power"] for row in rows if row["bandwidth"] >= 20e6) < 0.6e-3
