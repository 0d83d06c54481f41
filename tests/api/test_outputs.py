"""Named outputs: every goal, constraint value and side result is kept in the user's units."""

import json
import math

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from scipy.optimize import NonlinearConstraint

from amlga_dist import Optimizer, Program, load, minimize, resume
from support import amlga, essence

VARIABLES = {"current": (0.1, 5.0), "width": (1.0, 9.0)}
SPECS = {"power": {"goal": "min"}, "gain": {"min": 8}, "area": {"max": 4}}
pytestmark = [
    pytest.mark.filterwarnings("ignore::amlga_dist.EvaluationWarning"),
    pytest.mark.usefixtures("_models_only_on_request"),
]


def amplifier(current, width):
    return {"gain": current * width, "power": 3 * current, "area": width, "poles": [current, -width], "mode": "linear"}


def test_the_goal_is_met_within_the_limits_and_all_is_kept(tmp_path):
    result = minimize(amplifier, VARIABLES, outputs=SPECS, max_evals=3000, seed=1, run_dir=tmp_path, journal_all=True)
    assert result.success and result.fun == pytest.approx(6, rel=1e-4) and not result.violations
    assert result.outputs == load(tmp_path).outputs == amplifier(**result.variables)
    for row in pq.read_table(tmp_path / "evaluations.parquet").to_pylist()[::97]:
        found = amplifier(row["current"], row["width"])
        assert [row[name] for name in ("value", "power", "gain", "mode")] == [
            found[name] for name in ("power", "power", "gain", "mode")
        ]
        assert [row["poles[0]"], row["poles[1]"]] == found["poles"]
        assert row["violation"] == max(0, 8 - row["gain"]) + max(0, row["area"] - 4)


def test_an_infeasible_result_says_which_limits_fail_and_by_how_much(tmp_path):
    specs = SPECS | {"gain": {"min": 50}, "area": {"max": 9}, "poles": {"min": -7}}
    result = minimize(amplifier, VARIABLES, outputs=specs, max_evals=2000, seed=1, run_dir=tmp_path)
    assert result.violations == load(tmp_path).violations == pytest.approx({"gain": 5, "poles[1]": 2})
    assert "gain is 45, 5 below its limit of 50; poles[1] is -9, 2 below its limit of -7" in result.message


def test_every_way_to_state_the_problem_gives_the_same_run():
    settings = {"bounds": VARIABLES, "max_evals": 400, "seed": 1}
    named = minimize(amplifier, outputs=SPECS, **settings)

    def batch(current, width):
        return {"power": 3 * current, "gain": current * width, "area": width, "solver": "fast"}

    def weak(current, width):
        return 8 - current * width

    returned = minimize(
        lambda current, width: (3 * current, [weak(current, width), width - 4]), constraints=2, **settings
    )
    wide = NonlinearConstraint(lambda x: x[1], -np.inf, 4)
    separate = minimize(lambda current: 3 * current, constraints=[weak, wide], **settings)
    vectorized = minimize(batch, outputs=SPECS, vectorized=True, **settings)
    optimizer = Optimizer(outputs=SPECS, **settings)
    while not optimizer.done:
        optimizer.tell([amplifier(*x) for x in optimizer.ask()])

    assert {essence(one) for one in (returned, separate, vectorized, optimizer.result)} == {essence(named)}
    current, width = named.x
    assert returned.outputs == {"value": named.fun, "g": [weak(current, width), width - 4]}
    assert separate.outputs == {"value": named.fun, "weak": weak(current, width), "constraint1": width}
    assert vectorized.outputs["solver"] == "fast" and optimizer.result.outputs == named.outputs


def test_a_highest_goal_and_an_equality_stay_in_the_users_units():
    outputs = {"gain": {"goal": "max"}, "power": {"equals": 6, "tolerance": 0.3}}
    result = minimize(amplifier, VARIABLES, outputs=outputs, max_evals=3000, seed=1)
    assert result.feasible and result.fun == result.outputs["gain"] == pytest.approx(2.1 * 9, rel=1e-3)


def test_side_results_may_come_and_go_and_only_judged_nans_fail(tmp_path):
    def moody(current, width):
        if width > 8:
            return math.nan
        note = "hot" if current > 3 else 1.5
        extra = {"residual": math.nan, "status": note, "width": None} if width > 4 else {"steps": range(int(width))}
        return {"power": current, "gain": math.nan if width < 2 else width, **extra}

    outputs = {"power": {"goal": "min"}, "gain": {"min": 3}}
    minimize(moody, VARIABLES, outputs=outputs, max_evals=150, seed=1, run_dir=tmp_path, cache=True)
    result = resume(tmp_path, moody, max_evals=300)
    rows = result.evaluations.to_pylist()
    assert result.outputs.keys() == {name for name, value in moody(*result.x).items() if value is not None}
    assert all((row["status"] == "nan") == (not 2 <= row["width"] <= 8) for row in rows)
    assert all("hot" in row.values() for row in rows if row["current"] > 3 and 4 < row["width"] <= 8)
    assert all(row["steps[2]"] == 2 for row in rows if 3 <= row["width"] <= 4)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"outputs": ["power"]}, "must be a mapping"),
        ({"outputs": {"power": "min"}}, "output 'power' must be a mapping"),
        ({"outputs": {"gain": {"min": 1}}}, "none has one"),
        ({"outputs": {"power": {"goal": "minimum"}}}, "did you mean 'min'|choose from min, max"),
        ({"outputs": SPECS | {"gain": {"mni": 1}}}, "did you mean 'min'"),
        ({"outputs": SPECS | {"gain": {"min": 2, "max": 1}}}, "min 2 above its max 1"),
        ({"outputs": SPECS | {"gain": {"min": "80"}}}, "must be a number"),
        ({"outputs": SPECS, "maximize": True}, "contradicts"),
        ({"outputs": SPECS, "constraints": 2}, "cannot be a count"),
        ({"outputs": SPECS | {"gian": {"min": 1}}}, "no output 'gian': did you mean 'gain'"),
        ({"outputs": {"poles": {"goal": "min"}}, "on_error": "skip"}, "must be one number"),
        ({"on_error": "skip"}, "returned a mapping.*outputs="),
        ({"outputs": SPECS, "fun": lambda x: 1.0}, "must return a mapping of power, gain, area"),
    ],
)
def test_a_mistake_is_named(settings, complaint):
    with pytest.raises((ValueError, TypeError), match=complaint):
        minimize(**{"fun": amplifier, "bounds": VARIABLES} | settings)


def test_a_resume_keeps_the_limits_and_refuses_others(tmp_path):
    def heavy(width):
        return width - 8

    settings = {"outputs": SPECS, "constraints": heavy}
    minimize(amplifier, VARIABLES, max_evals=50, run_dir=tmp_path, **settings)
    assert "heavy" in resume(tmp_path, amplifier, constraints=lambda width: width - 8, max_evals=90).outputs
    assert resume(tmp_path, amplifier, **settings).nfev == 90
    for change in ({"outputs": SPECS | {"gain": {"min": 9}}}, {"constraints": NonlinearConstraint(heavy, -1, 0)}):
        with pytest.raises(ValueError, match="other outputs or limits"):
            resume(tmp_path, amplifier, **settings | change)


def test_a_program_prints_the_outputs_in_their_order(tmp_path):
    program = Program(["sh", "-c", "echo 7 $0 2", "{a}"], tmp_path)
    outputs = {"gain": {"min": 8}, "power": {"goal": "min"}, "area": {}}
    result = minimize(program, {"a": (0, 1)}, x0=[0.5], outputs=outputs, max_evals=1)
    assert result.outputs == {"gain": 7, "power": 0.5, "area": 2} and result.violations == {"gain": 1}


@pytest.mark.long
def test_the_command_line_and_a_problem_file_carry_the_same_names(tmp_path):
    (tmp_path / "amp.py").write_text("def f(x): return {'power': x[0], 'gain': 2 * x[0], 'tag': '<b>'}")
    (tmp_path / "amp.toml").write_text(
        'objective = "amp.py:f"\n[variables]\na = [0, 1]\n[outputs]\npower = { goal = "min" }\ngain = { min = 3 }\n'
        '[run]\nbatch = 4\norder = "arrival"\nstall = 50\nretries = 1\n'
    )
    words = "amp.py:f", "--dim", 1, "--bounds", "0:1", "--outputs", "power=min, gain>=3", "--stall", 50, "--batch", 4
    for arguments in (["amp.toml", "--out", "run"], words):
        found = json.loads(amlga("run", *arguments, "--json", cwd=tmp_path).stdout)
        assert (found["stopped"], found["violations"], found["outputs"]["tag"]) == ("stall", {"gain": 1}, "<b>")
    assert "(at least 3: misses its limit by 1)" in amlga("resume", "run", "--stall", 99, cwd=tmp_path).stdout
    assert "misses its limit by 1" in amlga("report", "run", cwd=tmp_path).stdout
    assert "&lt;b&gt;" in (tmp_path / "run" / "report.html").read_text()


@pytest.mark.parametrize("nothing", [np.ma.masked_invalid([np.nan]).max(), [], np.ma.masked_equal([1, 2], 2)])
def test_a_masked_or_empty_output_is_a_failure(nothing):
    def solve(current, width):
        return {"power": current, "stress": [width, 1] if current > 1 else nothing}

    result = minimize(solve, VARIABLES, outputs={"power": {"goal": "min"}, "stress": {"max": 9}}, max_evals=300, seed=1)
    assert result.fun > 1 and result.failures
    assert minimize(lambda x: x[0] if x[0] > 1 else np.ma.masked, [(0, 2)], max_evals=100, seed=1).fun > 1


def test_a_table_whose_rows_were_shuffled_is_refused():
    optimizer = Optimizer(VARIABLES, outputs=SPECS, seed=1)
    table = pd.DataFrame([{"width": x[1], **amplifier(*x)} for x in optimizer.ask()]).drop(columns="poles").round(6)
    with pytest.raises(TypeError, match="'width' shows that the rows are not in the order"):
        optimizer.tell(table.sort_values("power").reset_index(drop=True))
    optimizer.tell(table.sort_values("power"))
    assert optimizer.result.outputs["area"] == pytest.approx(optimizer.result.x["width"])


def test_a_side_result_that_changes_its_type_leaves_the_table_readable(tmp_path):
    settings = {"outputs": {"power": {"goal": "min"}}, "run_dir": tmp_path}
    minimize(lambda x: {"power": x[0], "steps": 12}, VARIABLES, max_evals=30, **settings)
    result = resume(tmp_path, lambda x: {"power": x[0], "steps": "diverged"}, max_evals=80)
    assert pd.read_parquet(tmp_path / "evaluations.parquet")["steps"].count() == 30
    assert result.evaluations["output.steps"].to_pylist().count("diverged") == 50


def test_the_option_changes_a_files_outputs_by_name(tmp_path):
    (tmp_path / "p.toml").write_text(
        'command = ["sh", "-c", "echo 7 $0 2", "{a}"]\n[variables]\na = [0, 1]\n'
        '[outputs]\nmass = { goal = "min" }\nstress = { max = 1 }\nsag = {}\n'
    )
    words = "run", "p.toml", "--check", "--json", "--outputs"
    found = json.loads(amlga(*words, "sag<=1,stress=max", cwd=tmp_path).stdout)
    assert (found["fun"], found["outputs"], found["violations"]) == (
        0.5,
        {"mass": 7, "stress": 0.5, "sag": 2},
        {"sag": 1},
    )
    assert "--outputs takes" in amlga(*words, "5<=stress<=20", cwd=tmp_path).stderr
