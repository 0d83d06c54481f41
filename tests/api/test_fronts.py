"""Several goals, and the front that one run gives."""

import csv
import functools
import io
import json
import re
from collections import Counter

import moocore
import numpy as np
import pytest

from amlga_dist import Algorithm, Islands, Optimizer, Program, load, minimize, resume
from amlga_dist.experiments.reports.run import run_page
from amlga_dist.islands.front import candidates
from amlga_dist.islands.front.growth import RecentGrowth
from amlga_dist.problems.settings_text import parse_outputs_text
from objectives import Logged
from own_code import evolve
from pinned import TWO_GOALS, two_wells
from support import amlga, essence

BOX = [(-5, 5)] * 4
run = functools.partial(minimize, bounds=BOX, outputs=TWO_GOALS, max_evals=2000, seed=1)
pytestmark = pytest.mark.filterwarnings("ignore::amlga_dist.EvaluationWarning", "ignore:the run began with")


def column(result, name):
    return result.front[name].to_numpy()


def goals_of(result):
    return np.column_stack([column(result, "near"), -column(result, "height")])


def is_core(scaled):
    return moocore.is_nondominated(scaled + 0.01 * scaled.sum(axis=1, keepdims=True))


def share_of_the_best(result):
    """The wells' front is sqrt(a) + sqrt(b) = 6, which leaves 5/6 of the square of 36."""
    return moocore.hypervolume(goals_of(result), ref=36) / (36**2 * 5 / 6)


@pytest.mark.parametrize(("max_evals", "share"), [(60, 0.95), (2000, 0.997)])
def test_the_front_is_found_and_is_that_of_all_calls(max_evals, share):
    calls = []
    result = run(lambda x: calls.append(x) or two_wells(x), max_evals=max_evals)
    found = two_wells(np.array(calls))
    front = moocore.filter_dominated(np.column_stack([found["near"], -found["height"]]))
    assert goals_of(result).tolist() == sorted(front.tolist()) and share_of_the_best(result) > share
    assert result.success and 0.995 * max_evals < len(np.unique(calls, axis=0)) <= result.nfev == max_evals
    assert result.front.column_names == ["x0", "x1", "x2", "x3", "near", "height", "island", "number"]
    for row in result.front.to_pylist():
        assert calls[row["number"]].tolist() == [row[f"x{index}"] for index in range(4)]


def test_the_point_is_the_compromise_and_the_history_ends_at_the_hypervolume():
    result = run(two_wells)
    scaled = moocore.normalise(goals_of(result))
    scaled = (scaled - scaled[is_core(scaled)].min(axis=0)) / np.ptp(scaled[is_core(scaled)], axis=0)
    row = result.front.to_pylist()[scaled.max(axis=1).argmin()]
    assert result.fun.tolist() == [row["near"], row["height"]] == list(two_wells(result.x).values())
    assert result.hypervolume == pytest.approx(moocore.hypervolume(scaled.clip(0), ref=1.1) / 1.21)
    volumes = result.history["hypervolume"].to_numpy()
    assert (np.diff(volumes) >= 0).all() and volumes[0] < 0.7 and volumes[-1] == pytest.approx(result.hypervolume)
    assert minimize(lambda x: x[0], BOX, max_evals=5).front is None


@pytest.mark.parametrize("max_evals", [30, 1500])
def test_the_units_of_the_goals_do_not_matter(max_evals):
    def in_other_units(x):
        found = two_wells(x)
        return {"near": found["near"] * 2.0**-40, "height": found["height"] * -(2.0**50)}

    other = run(in_other_units, outputs=TWO_GOALS | {"height": {"goal": "min"}}, max_evals=max_evals)
    usual = run(two_wells, max_evals=max_evals)
    assert other.front["x0"] == usual.front["x0"] and other.hypervolume == usual.hypervolume


@pytest.mark.parametrize("count", [3, 5])
def test_more_goals_and_a_front_of_bounded_size(count, monkeypatch):
    monkeypatch.setattr(candidates, "MOST_POINTS", 100)
    corners = np.eye(5)[:count]

    def distances(x):
        return {f"to {index}": ((x - corner) ** 2).sum(axis=1) for index, corner in enumerate(corners)}

    outputs = {f"to {index}": {"goal": "min"} for index in range(count)}
    result = run(distances, bounds=[(-3, 3)] * 5, outputs=outputs, vectorized=True, max_evals=5000)
    goals = np.column_stack([column(result, name) for name in outputs])
    assert 80 <= len(goals) <= 100 and moocore.is_nondominated(goals).all() and (goals.min(axis=0) < 1e-6).all()
    assert np.median(np.abs(sum(column(result, f"x{index}") for index in range(5)) - 1)) < 0.2


@pytest.mark.parametrize("max_evals", [60, 2000])
def test_constraints_of_all_kinds_hold_all_along_the_front(max_evals, tmp_path):
    limits = [{"fun": lambda x: x[1], "min": 0, "cheap": True}, {"linear": [0, 0, 1, -1], "equals": 0.5}]
    calls = []

    def limited(x):
        calls.append(x)
        return two_wells(x) | {"first": x[0]}

    outputs = TWO_GOALS | {"first": {"max": 0.3}, "near": {"goal": "min", "max": 20}}
    result = run(limited, constraints=limits, outputs=outputs, max_evals=max_evals)
    assert len(result.front) > max_evals / 10 and column(result, "near").max() <= 20
    assert 0.29 < column(result, "x0").max() <= 0.3
    assert all(x[1] >= 0 and x[2] - x[3] == pytest.approx(0.5) for x in calls)


@pytest.mark.parametrize("max_evals", [70, 1500])
def test_every_kind_of_variable(max_evals):
    variables = {
        "kind": {"choices": ["a", "b", "c", "d"]},
        "size": {"low": 0.01, "high": 100, "scale": "log"},
        "count": {"low": 1, "high": 9, "type": "int"},
        "extra": {"values": [1, 2, 5], "when": {"kind": ["c"]}},
    }

    def cost(kind, size, count, extra):
        waste = (count - 4) ** 2 + (abs(extra - 2) if kind == "c" else 4)
        return {"near": np.log10(size) + waste, "height": np.log10(size) - waste}

    rows = run(cost, bounds=variables, max_evals=max_evals).front.to_pylist()
    ((commonest, count),) = Counter((row["kind"], row["count"], row["extra"]) for row in rows).most_common(1)
    assert commonest == ("c", 4, 2) and count > 0.7 * len(rows) > 5


def test_a_small_space_gives_its_whole_front():
    result = run(two_wells, bounds=[(-2, 1)] * 4, integrality=True, max_evals=5000)
    every = two_wells(np.stack(np.meshgrid(*[np.arange(-2, 2)] * 4), -1).reshape(-1, 4))
    front = moocore.filter_dominated(np.column_stack([every["near"], -every["height"]]))
    assert (result.stopped, result.nfev) == ("exhausted", 256) and goals_of(result).tolist() == sorted(front.tolist())


@pytest.mark.parametrize("max_evals", [40, 1200])
def test_failures_and_infinite_goals_stay_off_the_front(max_evals):
    def fragile(x):
        if x[0] > 0.5:
            raise ValueError("no mesh")
        return two_wells(x) | ({"height": np.nan} if x[1] < -1.5 else {"near": -np.inf} if x[2] > 3 else {})

    result = run(fragile, on_error="skip", max_evals=max_evals)
    assert result.failures and len(result.front) > 5 and np.isfinite(goals_of(result)).all() and result.success


@pytest.mark.parametrize("max_evals", [12, 1100])
def test_without_a_feasible_point_the_front_is_empty_and_the_point_is_the_nearest(max_evals, tmp_path):
    result = run(two_wells, constraints={"fun": lambda x: x[0], "min": 6}, max_evals=max_evals, run_dir=tmp_path)
    assert not result.success and not len(result.front) and result.hypervolume == 0 and result.x[0] > 4
    assert "near" in result.front.column_names and essence(load(tmp_path)) == essence(result)
    assert run_page(tmp_path).sections


def test_goals_that_agree_have_a_front_of_one_point():
    result = run(lambda x: {"near": x @ x, "height": -2 * (x @ x)}, max_evals=1500)
    assert len(result.front) == 1 and result.fun[0] < 1e-10 and result.hypervolume == pytest.approx(1)


def test_islands_take_parts_of_the_front_and_trade(tmp_path):
    result = run(two_wells, islands=3, max_evals=6000, run_dir=tmp_path, vectorized=True)
    places = [np.median(column(result, "near")[column(result, "island") == island]) for island in range(3)]
    assert places[0] + 3 < places[1] < places[2] - 3 and share_of_the_best(result) > 0.998
    assert {(row["kind"], row["accepted"]) for row in result.migrations.to_pylist()} >= {
        ("migrant", True),
        ("memory", True),
    }


@pytest.mark.parametrize(
    "settings",
    [{"islands": 2}, pytest.param({"batch": 8, "max_evals": 32, "parallel": "evaluations"}, marks=pytest.mark.long)],
)
@pytest.mark.long
def test_workers_do_not_change_the_front(settings, shared_ray):
    assert essence(run(two_wells, workers=2, **settings)) == essence(run(two_wells, **settings))


def test_stall_follows_the_hypervolume(tmp_path):
    result = run(two_wells, stall=300, max_evals=50_000, run_dir=tmp_path)
    assert result.stopped == "stall" and result.success and result.nfev < 6000 and share_of_the_best(result) > 0.99
    assert resume(tmp_path, two_wells, stall=900).nfev >= result.nfev + 500


def test_the_progress_line_gives_the_gain_of_the_latest_evaluations():
    growth = RecentGrowth()
    ends = np.array([[0.0, 1.0], [1.0, 0.0]])
    assert growth.describe(ends, 100) == ""
    # In a box of 1.1 by 1.1 the ends dominate 0.21, and the middle adds 0.25.
    assert growth.describe(np.vstack([ends, [0.5, 0.5]]), 130) == ", hypervolume +54.35% in the last 30"


def test_ask_and_tell_give_the_same_front_through_a_file(tmp_path):
    settings = {"outputs": TWO_GOALS, "max_evals": 1200, "seed": 1}
    optimizer = Optimizer(BOX, **settings)
    for turn in range(10**6):
        if optimizer.done:
            break
        points = optimizer.ask()
        if turn % 7 == 0:
            optimizer.save(tmp_path / "saved")
            optimizer = Optimizer.load(tmp_path / "saved")
        optimizer.tell(two_wells(points))
    assert essence(optimizer.result) == essence(run(two_wells, vectorized=True, **settings))


def test_a_run_or_its_front_is_known_to_the_next(tmp_path):
    first = run(two_wells, run_dir=tmp_path)
    assert load(tmp_path).front == first.front
    with pytest.warns(match="and its front"):
        assert run(two_wells, known=tmp_path, max_evals=4).hypervolume == pytest.approx(first.hypervolume, abs=1e-3)
    log = Logged(tmp_path / "..", two_wells)
    second = run(log, known=first.front, max_evals=6, islands=2)
    assert share_of_the_best(second) >= share_of_the_best(first) and (column(second, "number") < 0).sum() > 300
    assert share_of_the_best(run(two_wells, x0=first, max_evals=16)) > 0.9


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({"algorithm": "iamlga"}, "the algorithm iamlga"),
        ({"algorithm": evolve}, "the algorithm evolve"),
        ({"algorithm": ["mamlga", "sga"], "islands": 2}, "the algorithm mamlga+sga"),
        ({"algorithm": Algorithm(shared=True)}, "shared=True"),
        ({"target": 0}, "target"),
        ({"noisy": True}, "noisy"),
        ({"islands": Islands(2, selection="random")}, "a selection policy"),
        ({"islands": Islands(2, replacement="nearest")}, "a replacement policy"),
    ],
)
def test_what_cannot_serve_several_goals_is_refused_by_name(settings, name):
    with pytest.raises(ValueError, match=f"^{re.escape(name)} cannot serve several goals"):
        run(pytest.fail, **settings)


def test_six_goals_are_too_many():
    with pytest.raises(ValueError, match="up to 5 outputs can have a goal, and 6"):
        run(pytest.fail, outputs={name: {"goal": "min"} for name in "abcdef"})


def test_a_program_keeps_the_files_of_its_front(tmp_path):
    script = 'awk "BEGIN { print \\"near =\\", $0 ^ 2 + $1 ^ 2; print \\"height =\\", $0 - $1 ^ 2 }"'
    program = Program(
        [
            "sh",
            "-c",
            script.replace("{", "{{").replace("}", "}}").replace("$0", "($0)").replace("$1", "($1)"),
            "{x0}",
            "{x1}",
        ],
        tmp_path,
    )
    result = run(program, bounds=[(-2, 2)] * 2, max_evals=25, run_dir=tmp_path / "run")
    kept = {path.name for path in (tmp_path / "run" / "kept").glob("call-*")}
    assert kept == {f"call-{number}" for number in column(result, "number")} and len(kept) > 6
    assert json.loads((result.files / "amlga-call.json").read_text())["x"] == result.x.tolist()


def test_cheap_calls_with_an_infinite_goal_do_not_crowd_out_the_files_of_the_front(tmp_path):
    script = "echo near = $0; case $0 in 0.0*) echo height = -inf;; *) echo height = $0;; esac"
    program = Program(["sh", "-c", script, "{x0}"], tmp_path)
    starts = [[0.01 * number] for number in range(1, 7)]
    result = run(program, bounds=[(0, 1)], x0=starts, max_evals=20, run_dir=tmp_path / "run")
    kept = {path.name for path in (tmp_path / "run" / "kept").glob("call-*")}
    assert kept == {f"call-{number}" for number in column(result, "number")} and len(kept) > 6


@pytest.mark.parametrize("seed", range(3))
def test_a_front_on_an_equality_is_found_without_models(seed):
    def on_a_sphere(x):
        return {"near": x[:, 0], "height": -x[:, 1], "radius": np.linalg.norm(x, axis=1)}

    outputs = TWO_GOALS | {"radius": {"equals": 1}}
    result = run(on_a_sphere, outputs=outputs, vectorized=True, max_evals=5000, seed=seed)
    assert moocore.hypervolume(goals_of(result), ref=0) > 0.97 * np.pi / 4


def test_a_penalty_in_one_goal_sets_no_scale():
    def with_a_penalty(x):
        found = two_wells(x)
        return found | {"height": np.where(found["near"] < 1, -1e30, found["height"])}

    result = run(with_a_penalty, vectorized=True, max_evals=5000, stall=1000)
    assert share_of_the_best(result) > 0.97 and result.fun == pytest.approx([9, -9], abs=2.5)


def test_many_penalties_are_named_and_none_is_the_compromise():
    def graded(x):
        found = two_wells(x)
        return found | {"height": np.where(found["near"] < 4, -1e9 * (9 - found["near"]), found["height"])}

    result = run(graded, vectorized=True)
    assert result.fun[1] > -1e3 and "height is far worse" in result._front.remark(result._plan.outputs)


@pytest.mark.parametrize("seed", range(1, 5))
def test_strays_at_a_limit_do_not_move_the_compromise(seed):
    def curve(x):
        behind = 1 + 9 * np.mean((x[:, 1:] - 0.3) ** 2, axis=1)
        return {"a": x[:, 0], "b": behind - np.sqrt(x[:, 0] * behind)}

    outputs = {"a": {"goal": "min", "min": 0.2}, "b": {"goal": "min"}}
    result = minimize(curve, [(0, 1)] * 4, outputs=outputs, vectorized=True, max_evals=1500, seed=seed)
    assert result.fun[0] == pytest.approx(0.56, abs=0.03)


@pytest.mark.parametrize("islands", [1, 8, 64])
def test_islands_keep_the_whole_of_a_known_front(islands):
    places = np.linspace(0, 1, 600)
    known = {"x0": places, "near": places, "height": places}
    settings = {"known": known, "islands": islands, "max_evals": 1100}
    assert len(run(lambda x: {"near": 2 + x[0], "height": -1}, bounds=[(0, 1)], **settings).front) == 600


@pytest.mark.parametrize("islands", [1, 8])
def test_a_thinned_front_holds_no_point_that_a_call_has_dominated(islands):
    calls = []
    result = run(lambda x: calls.append(x.copy()) or two_wells(x), vectorized=True, max_evals=14_000, islands=islands)
    found = two_wells(np.concatenate(calls))
    whole = moocore.filter_dominated(np.column_stack([found["near"], -found["height"]]))
    assert len(whole) > 2 * len(result.front) and set(map(tuple, goals_of(result))) <= set(map(tuple, whole))


@pytest.mark.parametrize(
    ("stated", "given", "goals"),
    [("ab", "a=min,a<=2", "ab"), ("ab", "c=max", "abc"), ("a", "c=max", "c"), ("a", "a=min,b=min", "ab")],
)
def test_a_goal_on_the_command_line_replaces_a_lone_one_and_joins_several(stated, given, goals):
    outputs = parse_outputs_text([given], {name: {"goal": "min"} for name in stated})
    assert "".join(name for name, entry in outputs.items() if "goal" in entry) == goals


def test_mistakes_in_the_outputs_on_the_command_line_are_named():
    with pytest.warns(UserWarning, match="a is no longer a goal.*add a=min"):
        parse_outputs_text(["a<=2"], {name: {"goal": "min"} for name in "ab"})
    with pytest.raises(ValueError, match="a= twice"):
        parse_outputs_text(["a=min,a=max"])
    with pytest.raises(TypeError, match="output 'a' must be a mapping"):
        parse_outputs_text(["a<=1"], {"a": "min"})


def test_what_other_libraries_take_is_answered_with_our_way():
    with pytest.raises(TypeError, match="For several goals, return a dict"):
        minimize(lambda x: (x[0], x[1]), BOX)
    with pytest.raises(ValueError, match="in campaigns alone"):
        run(two_wells, algorithm="nsga2")


def test_the_commands(tmp_path):
    (tmp_path / "wells.py").write_text(
        "BOUNDS = {'a': (-2, 2), 'b': (-2, 2)}\nOUTPUTS = {'value': {'goal': 'max'}, 'cost': {'goal': 'min'}}\n"
        "def f(a, b):\n    return {'value': a - b * b, 'cost': a * a + b * b, 'note': 'fine'}\n"
    )
    done = amlga("run", "wells.py:f", "--max-evals", 1100, "--seed", 1, "--out", "run", cwd=tmp_path)
    size = len(load(tmp_path / "run").front)
    assert f"{size} points, with a hypervolume" in done.stdout and "value: best 2, worst" in done.stdout
    front = list(csv.DictReader(io.StringIO(amlga("export", "run", "--front", cwd=tmp_path).stdout)))
    assert len(front) == size and front[0]["output.value"] == "2.0" and front[0]["note"] == "fine"
    every = csv.DictReader(io.StringIO(amlga("export", "run", cwd=tmp_path).stdout))
    assert {row["number"] for row in every if row["on_front"] == "True"} == {row["number"] for row in front}
    assert "compromise" in amlga("report", "run", cwd=tmp_path).stdout
    assert {"front", "hypervolume", "front-growth"} <= {path.stem for path in tmp_path.glob("run/report/*.svg")}
