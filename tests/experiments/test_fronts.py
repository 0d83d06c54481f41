"""Campaigns with several goals."""

import re

import moocore
import numpy as np
import pytest

from amlga_dist.experiments import bench, scale
from amlga_dist.experiments.folder import read_rows
from amlga_dist.experiments.pages import Plot, Table
from amlga_dist.experiments.reports import page_for
from amlga_dist.problems import fronts, load_problem

pytestmark = pytest.mark.filterwarnings("ignore::amlga_dist.EvaluationWarning")


def test_all_are_measured_by_the_front_of_their_calls_in_one_frame(tmp_path):
    seen = []

    def mine(fun, bounds, max_evals, seed):
        for point in np.random.default_rng(seed).uniform(*bounds.T, (max_evals - 1, len(bounds))):
            seen.append(fun(point))

    names = ["mamlga", "nsga2", "sms-emoa", "tpe", "random", mine]
    assert not bench(tmp_path, suite="fronts", functions="disc_brake", algorithms=names, seeds=1, max_evals=45).failed
    rows = read_rows(tmp_path)
    found = [moocore.filter_dominated(np.reshape(row.front_goals, (-1, 2))) for row in rows]
    best = moocore.filter_dominated(np.concatenate(found))
    for row, front in zip(rows, found, strict=True):
        volume = moocore.hypervolume((front - best.min(axis=0)) / np.ptp(best, axis=0), ref=1.1) / 1.21
        assert row.best == row.trace_best[-1] == pytest.approx(volume) and row.trace_best == sorted(row.trace_best)
    assert sorted(found[-1].tolist()) == sorted(moocore.filter_dominated(np.array(seen)).tolist())
    assert min(rows, key=lambda row: row.value).algorithm == "mamlga"
    assert "hypervolume" in page_for(tmp_path, None, {}).text


def captions_of(folder):
    items = [item for section in page_for(folder, None).sections for item in section.items]
    tables = {item.name: f"{item.title} {item.note}" for item in items if isinstance(item, Table) and item.rows}
    plots = [item for item in items if isinstance(item, Plot) and item.panels]
    return tables | {f"{plot.name} plot": f"{plot.title} {plot.y_label} {plot.note}" for plot in plots}


def test_the_captions_speak_of_hypervolume(tmp_path):
    settings = {"algorithms": "mamlga:models=false:hgr=true/false", "seeds": 1, "max_evals": 20}
    by_case = "quality", "convergence-1 plot"
    bench(tmp_path, functions="disc_brake", **settings)
    captions = captions_of(tmp_path)
    for name in ("main-effects", "paired", "overview", "rank-sums", *by_case):
        assert "hypervolume" in captions[name]
    assert not re.search("target|success|best so far|best value|(?<!standard )error", " ".join(captions.values()), re.I)

    bench(tmp_path, functions="sphere", dims=2, **settings)
    captions = captions_of(tmp_path)
    assert all("hypervolume" in captions[name] and "error" in captions[name] for name in by_case)


def test_goals_that_agree_are_measured_whatever_their_offset(tmp_path):
    volumes = []
    for offset in 0, 1000:
        (tmp_path / f"agree{offset}.py").write_text(
            "BOUNDS = [(-1, 1)] * 2\nOUTPUTS = {'a': {'goal': 'min'}, 'b': {'goal': 'min'}}\n"
            f"def f(x):\n    return {{'a': x @ x + {offset}, 'b': 2 * x @ x + {offset}}}\n"
        )
        function = f"{tmp_path}/agree{offset}.py:f"
        bench(tmp_path / str(offset), functions=function, algorithms="random", seeds=4, max_evals=20)
        volumes.append([row.best for row in read_rows(tmp_path / str(offset))])
    assert all(0 < volume <= 1 for own in volumes for volume in own)
    assert all(min(own) == pytest.approx(0.01 / 1.21) and len(set(own)) == 4 for own in volumes)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"algorithms": "cmaes"}, "cmaes cannot serve several goals"),
        ({"algorithms": "iamlga"}, "iamlga cannot serve several goals"),
        ({"digits": 5}, "digits cannot serve"),
        ({"noise": "relative:0.1"}, "noise cannot serve"),
        ({"target": 1}, "target cannot serve"),
        ({"functions": "sphere", "dims": 2}, "nsga2 needs several goals"),
    ],
)
def test_what_does_not_fit_is_refused_by_name(settings, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        bench(tmp_path, **{"functions": "disc_brake", "algorithms": "nsga2"} | settings)


def test_scaling_refuses_several_goals(tmp_path):
    with pytest.raises(ValueError, match="cannot serve several goals"):
        scale(tmp_path, "disc_brake", workers=[1], max_evals=10)


@pytest.mark.parametrize("name", fronts.MOVED)
def test_a_moved_problem_has_its_front_away_from_the_bounds_and_the_middle(name):
    problem = load_problem(name)
    function = problem.fun.build()
    low, high = np.array(problem.bounds).T
    points = np.array([low, low, (low + high) / 2])
    points[:, function._moved.start :][0] = function._optimum
    points[:, : function._moved.start] = 0.3
    moved, on_a_bound, in_the_middle = list(function(points).values())[-1]
    assert moved + 0.1 < min(on_a_bound, in_the_middle)
