"""A simulator that has changed between two sessions of a run or a campaign."""

import shutil
import textwrap

import pytest

from amlga_dist import Program, load, minimize, resume
from amlga_dist.evaluation.fingerprint import changes, fingerprint
from amlga_dist.evaluation.objective import Objective
from amlga_dist.experiments import bench
from amlga_dist.experiments.export import exported
from amlga_dist.experiments.folder import read_rows
from amlga_dist.experiments.reports import page_for
from amlga_dist.spec.bounds import parse_space
from amlga_dist.store import restart

pytestmark = [pytest.mark.usefixtures("_models_only_on_request"), pytest.mark.filterwarnings("error::UserWarning")]
BOX = [(-1, 1)]
PROJECT = {
    "run.sh": "# Usage: > ./run.sh\npython solve.py deck.cir >> calls.txt; ./a.out",
    "a.out": "1",
    "solve.py": "import helper\nopen('data.json')",
    "helper.py": "k = 1",
    "data.json": "1",
    "deck.cir": ".include ../models.lib\nr1 {x0}",
    "../models.lib": ".model n",
    "INCAR": "read by default",
    **dict.fromkeys(["notes.txt", "NOTES", "plot.py", "results.csv", "nohup.out", "calls.txt", "problem.toml"], "1"),
}
MODULE = """
import numpy as np
scale = {"k": 2}
TABLE = np.arange(3)
offset = 1
count = 0
seen = []
def helper(x):
    return x * scale["k"]
class Model:
    SHIFT = 5
    def value(self, x):
        return helper(x) + TABLE[1]
def fun(x, power=2):
    global count
    count += 1
    seen.append(x)
    return Model().value(x[0]) ** power + offset
def unused():
    return 7
"""


def function(source):
    exec(textwrap.dedent(source), namespace := {"__name__": "model"})
    return namespace["fun"]


def offset_by(offset):
    return function(f"fun = lambda x: (x[0] - 0.3) ** 2 + {offset}")


def parts_of(fun):
    return fingerprint(Objective(fun, parse_space(BOX)))


def test_a_program_is_its_command_and_the_files_that_it_is_likely_to_read(tmp_path):
    (folder := tmp_path / "first" / "project").mkdir(parents=True)
    for name, text in PROJECT.items():
        (folder / name).write_text(text)
    (folder / "a.out").chmod(0o755)
    before = parts_of(Program(["sh", "run.sh"], folder, templates=["deck.cir"]))
    moved = shutil.copytree(tmp_path / "first", tmp_path / "second") / "project"
    program = Program(["sh", "run.sh"], moved, templates=["deck.cir"])
    (moved / "new.dat").write_text("1")
    assert not changes(before, parts_of(program))
    for name, text in PROJECT.items():
        (moved / name).write_text(f"{text}\n2")
    changed = {"run.sh", "a.out", "solve.py", "helper.py", "data.json", "deck.cir", ".../models.lib", "INCAR"}
    assert set(changes(before, parts_of(program))) == changed
    assert "the command" in changes(before, parts_of(Program(["sh", "run.sh", "{x0}"], folder)))


@pytest.mark.parametrize(
    ("old", "new", "part"),
    [
        ("+ offset", "- offset", "the objective"),
        ("x * scale", "x / scale", "helper"),
        ("+ TABLE[1]", "+ TABLE[2]", "Model.value"),
        ('"k": 2', '"k": 3', "scale['k']"),
        ("arange(3)", "arange(4)", "TABLE"),
        ("offset = 1", "offset = 2", "offset"),
        ("power=2", "power=4", "the objective's defaults[0]"),
        ("SHIFT = 5", "SHIFT = 6", "Model.SHIFT"),
        ("return 7", "return 8", None),
        ("    global count", '    """A comment."""\n\n    global count', None),
    ],
)
def test_a_function_is_its_code_and_its_constants_but_not_its_records(old, new, part):
    edited = function(MODULE.replace(old, new))
    edited([0.5])
    assert changes(parts_of(function(MODULE)), parts_of(edited)) == [part] * bool(part)


def test_a_file_that_a_function_names_counts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data.csv").write_text("1")
    (tmp_path / "model.inp").write_text("1")
    before = parts_of(fun := function("fun = lambda x: open('model.inp', 'w').write(open('data.csv').read())"))
    for name in "data.csv", "model.inp":
        (tmp_path / name).write_text("2")
    assert changes(before, parts_of(fun)) == ["data.csv"]


def test_args_count_but_not_what_the_calls_themselves_change(tmp_path):
    def fun(x, settings):
        settings["calls"] += 1
        return x[0] + settings["offset"]

    settings = {"calls": 0, "offset": -4}
    minimize(fun, BOX, args=(settings,), max_evals=3, run_dir=tmp_path)
    resume(tmp_path, fun, args=(settings,), max_evals=4)
    with pytest.warns(UserWarning, match=r"last went on: args\[0\]\['offset'\]\."):
        resume(tmp_path, fun, args=(settings | {"offset": -9},), max_evals=5)


def test_an_edit_during_the_run_gets_a_warning(tmp_path):
    def edit(_):
        (tmp_path / "solve.sh").write_text("echo 2")

    (tmp_path / "solve.sh").write_text("echo 1")
    program = Program(["sh", "solve.sh", "{x0}"], tmp_path)
    with pytest.warns(UserWarning, match=r"solve\.sh changed while the run went on"):
        minimize(program, BOX, max_evals=2, run_dir=tmp_path / "run", callback=edit)


def test_old_values_do_not_come_back_as_known(tmp_path):
    minimize(offset_by(-4), BOX, max_evals=5, run_dir=tmp_path)
    resume(tmp_path, offset_by(1), max_evals=8, on_change="keep")
    for known in tmp_path, exported(tmp_path):
        with pytest.warns(UserWarning, match="5 are from before the simulator changed"):
            assert minimize(offset_by(1), BOX, max_evals=1, known=known).fun >= 1


def test_by_default_old_values_are_kept_with_a_warning_and_marked(tmp_path):
    minimize(offset_by(-4), BOX, max_evals=20, seed=1, run_dir=tmp_path)
    resume(tmp_path, offset_by(-4), max_evals=25)
    with pytest.warns(UserWarning, match="best value is from before"), pytest.warns(match="changed.*the objective"):
        result = resume(tmp_path, offset_by(1), max_evals=30)
    assert result.fun < 0 and result.evaluations["revision"].to_pylist() == [0] * 25 + [1] * 5
    resume(tmp_path, offset_by(1), max_evals=32, on_change="keep")
    undone = resume(tmp_path, offset_by(-4), max_evals=33, on_change="keep")
    assert undone.evaluations["revision"].to_pylist()[-4:] == [1, 1, 1, 0]


@pytest.mark.parametrize("is_killed", [False, True])
def test_on_request_they_are_set_aside_and_evaluated_again(is_killed, tmp_path, monkeypatch):
    def fails_at_run_json(source, target):
        if target.name == "run.json":
            raise ZeroDivisionError
        return shutil.move(source, target)

    old = minimize(offset_by(-4), BOX, max_evals=20, seed=1, run_dir=tmp_path, known={"x0": [0.9], "value": [-9]})
    resume(tmp_path, offset_by(1), max_evals=30, on_change="keep")
    if is_killed:
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(restart.Path, "replace", fails_at_run_json)
            resume(tmp_path, offset_by(1), on_change="reevaluate")
        result = resume(tmp_path, offset_by(1))
    else:
        with pytest.warns(UserWarning, match="begins again"):
            result = resume(tmp_path, offset_by(1), on_change="reevaluate")
    assert result.fun == pytest.approx(1) and result.nfev == 30 and result.evaluations["x"][0].as_py() == old.x.tolist()
    assert min(result.evaluations["value"].to_pylist()) >= 1 and load(tmp_path / "earlier" / "1").fun == -9
    assert resume(tmp_path, offset_by(1), on_change="reevaluate").seconds["objective"] == 0


def test_known_from_a_run_of_another_simulator_gets_a_warning(tmp_path):
    minimize(offset_by(-4), BOX, max_evals=5, run_dir=tmp_path)
    minimize(offset_by(-4), BOX, max_evals=1, known=tmp_path)
    with pytest.warns(UserWarning, match="give that run as x0"):
        minimize(offset_by(1), BOX, max_evals=1, known=tmp_path)


def test_a_campaign_marks_its_old_runs_or_does_them_again(tmp_path):
    def go(offset, seeds, **settings):
        bench(
            tmp_path,
            functions={"f": offset_by(offset)},
            bounds=BOX,
            algorithms="random",
            seeds=seeds,
            max_evals=9,
            **settings,
        )
        return [(row.best > 0, row.revision) for row in read_rows(tmp_path)]

    go(-4, 1)
    assert go(-4, 2) == [(False, 0)] * 2
    with pytest.warns(UserWarning, match="f has changed"):
        assert go(1, 3) == [(False, 0), (False, 0), (True, 1)]
    assert "2 runs are from before a change to f" in page_for(tmp_path, None).text
    assert go(1, 3, on_change="reevaluate") == [(True, 1)] * 3 and (tmp_path / "earlier" / "runs.parquet").is_dir()
