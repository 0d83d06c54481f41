import csv
import json
import shutil
import signal
import socket
import subprocess

import numpy as np
import pytest

from amlga_dist import Algorithm, Islands, Program, RunError, minimize
from amlga_dist.experiments import report, scale
from amlga_dist.experiments.scaling.folder import Experiment, append_row, open_experiment, read_experiment
from support import AMLGA, TESTS, amlga, wait_until

QUICK = {"dim": 3, "max_evals": 200, "repeats": 1}
BOUNDS = [(-1, 2)] * 2


def column(table, *names):
    return list(zip(*(table[name].to_pylist() for name in names), strict=True))


def reported(folder, name, *columns):
    with (folder / "report" / f"{name}.csv").open() as file:
        return [tuple(row[title] and float(row[title]) for title in columns) for row in csv.DictReader(file)]


def timing(workers, run, **changes):
    return {
        "scaling": "strong",
        "islands": 4,
        "workers": workers,
        "repeat": 1,
        "parallel": "islands",
        "nfev": 100,
        "nodes": 1,
        "cores": 4,
        "best": 1.0,
        "ray_seconds": 3.0,
        "startup_seconds": 1.0,
        "run_seconds": run,
        "objective_seconds": 6.0,
        "search_seconds": 2.0,
        "trace_seconds": [0.5, run],
        "trace_best": [9.0, 1.0],
    } | changes


def report_on(folder, rows, maximize=False, target=None, name="sphere"):
    with open_experiment(folder, Experiment({"objective": name}, maximize, target)):
        for row in rows:
            append_row(folder, row)
    return report(folder).read_text()


@pytest.mark.long
def test_strong_scaling_keeps_the_search_and_weak_scaling_grows_it(tmp_path, shared_ray):
    table = scale(tmp_path, "rastrigin", workers=[2, 1], scaling="strong,weak", **QUICK)
    assert column(table, "scaling", "workers", "islands", "nfev", "parallel") == [
        ("strong", 1, 2, 200, "serial"),
        ("strong", 2, 2, 200, "islands"),
        ("weak", 1, 1, 200, "serial"),
        ("weak", 2, 2, 400, "islands"),
    ]
    assert table["trace_best"][0] == table["trace_best"][1]
    assert table["worker_nodes"].to_pylist() == [[socket.gethostname()] * count for count in (1, 2, 1, 2)]
    (start,) = read_experiment(tmp_path).starts
    assert start.versions["numpy"] == np.__version__ and start.ray.startswith("up to 2 workers")
    assert table["worker_processors"][1].as_py() == [start.driver.processor] * 2


def test_a_sleep_is_counted_for_each_point_and_changes_no_result(tmp_path):
    def bowl(x):
        return (x**2).sum(axis=1)

    options = {
        "max_evals": 60,
        "vectorized": True,
        "constraints": lambda x: 0.5 - x[0],
        "algorithm": Algorithm("iamlga"),
    }
    table = scale(tmp_path, bowl, bounds=BOUNDS, workers=1, islands=2, repeats=2, sleep=0.002, lag=0, **options)
    expected = [minimize(bowl, BOUNDS, islands=Islands(2, lag=0), seed=seed, **options).fun for seed in (1, 2)]
    assert table["best"].to_pylist() == expected
    assert min(table["objective_seconds"].to_pylist()) >= 60 * 0.002


def test_a_problem_file_brings_its_settings_and_its_target_stops_no_run(tmp_path):
    (tmp_path / "p.toml").write_text(
        'command = ["echo", "{x}"]\n[variables]\nx = { low = 0, high = 1 }\n[run]\nmax_evals = 9\ntarget = 5\ncache = 0'
    )
    table = scale(tmp_path / "out", str(tmp_path / "p.toml"), workers=1, repeats=1, sleep=0.001)
    assert column(table, "nfev") == [(9,)]
    assert "Time to reach 5" in report(tmp_path / "out").read_text()


def test_a_second_call_adds_only_what_is_missing_and_other_settings_are_refused(tmp_path):
    first = scale(tmp_path, "sphere", workers=1, **QUICK)
    second = scale(tmp_path, "sphere", workers=1, **QUICK | {"repeats": 2})
    assert second.slice(0, 1) == first
    assert column(second, "repeat", "seed") == [(1, 1), (2, 2)]
    with pytest.raises(ValueError, match=r"sleep was not set, not 0\.5 s"):
        scale(tmp_path, "sphere", workers=1, sleep=0.5, **QUICK)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": [0]}, "workers must be at least 1"),
        ({"workers": []}, "workers must not be empty"),
        ({"scaling": "week"}, "did you mean 'weak'"),
        ({"sleep": -1}, "sleep must be at least 0"),
        ({"repeats": 0}, "repeats must be at least 1"),
        ({"max_eval": 5}, "did you mean 'max_evals'"),
        ({"islands_per_worker": 4096, "workers": [1, 2]}, "islands must be at most"),
        ({"workers": [1, 2], "parallel": "islands", "eval_timeout": 1}, "eval_timeout needs parallel"),
    ],
)
def test_bad_settings_are_refused_before_a_folder_exists(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        scale(tmp_path / "out", "sphere", **{"workers": 1} | options)
    assert not (tmp_path / "out").exists()


def test_a_size_that_does_not_fit_is_refused_and_not_mistimed(tmp_path, shared_ray):
    with pytest.raises(RunError, match="only 4 of 5 workers fit"):
        scale(tmp_path, "sphere", workers=[1, 5], **QUICK)
    assert "Runs: 0" in report(tmp_path).read_text()


@pytest.mark.filterwarnings("ignore::amlga_dist.EvaluationWarning")
def test_an_objective_that_always_fails_is_not_timed(tmp_path):
    with pytest.raises(RunError, match="every evaluation failed"):
        scale(tmp_path, Program(["false", "{x0}"], tmp_path), bounds=[(0, 1)], workers=1, max_evals=5)


def test_the_figures_are_those_worked_out_by_hand(tmp_path):
    weak = {"scaling": "weak", "islands_per_worker": 1}
    rows = [timing(1, 8.0), timing(4, 2.5), timing(4, 2.0, repeat=2), timing(4, 4.0, repeat=3)]
    rows += [timing(2, 5.0, **weak), timing(4, 10.0, nfev=200, parallel="evaluations", best=9.0, **weak)]
    report_on(tmp_path, rows)
    figures = reported(tmp_path, "scaling", "Speed-up", "Efficiency", "Speed-up with start-up")
    assert figures == [pytest.approx(row) for row in [(1, 1, 1), (3.2, 0.8, 9 / 3.5), (2, 1, 2), (2, 0.5, 24 / 11)]]
    spent = reported(tmp_path, "time-spent", "Objective", "Search", "Waiting", "Start-up")
    assert spent == [pytest.approx(row) for row in [(6, 2, 0, 1), (1.5, 0.5, 5 / 6, 1), (3, 1, 1, 1), (1.5, 2, 6.5, 1)]]
    assert reported(tmp_path, "time-to-target", "Median seconds") == [(0.5,)] * 4  # 9 is what every run reached


@pytest.mark.parametrize(("maximize", "target", "seconds"), [(False, 2, 8.0), (True, 2, 0.5), (False, 0, "")])
def test_time_to_a_given_target(tmp_path, maximize, target, seconds):
    page = report_on(tmp_path, [timing(1, 8.0)], maximize, target, name="<script>$x^{$")
    assert reported(tmp_path, "time-to-target", "Median seconds") == [(seconds,)]
    assert "<script>" not in page


def test_the_speed_up_to_the_target_leads_and_differs_from_that_in_evaluations(tmp_path):
    rows = [timing(1, 8.0), timing(2, 4.0, trace_seconds=[0.5, 1.0]), timing(4, 2.0, trace_best=[9.0, 3.0])]
    page = report_on(tmp_path, rows, target=2)
    figures = reported(tmp_path, "time-to-target", "Speed-up to target", "Speed-up in evals/s")
    assert figures == [(1, 1), (8, 2), ("", 4)]
    assert page.index("Speed-up to target") < page.index("Efficiency")


def test_the_second_format_is_read_with_its_placement(tmp_path):
    folder = shutil.copytree(TESTS / "samples" / "version-2" / "scaling", tmp_path / "old")
    assert "up to 2 workers on this machine" in report(folder).read_text()
    assert reported(folder, "placement", "Workers", "Most workers on a node") == [(1, 1), (2, 2)]


def test_the_first_format_is_still_read_and_a_later_one_is_refused(tmp_path):
    folder = shutil.copytree(TESTS / "samples" / "scaling-v1", tmp_path / "old")
    assert report(folder).read_text().count("<img") == 5
    assert reported(folder, "scaling", "Workers") == [(1,), (2,), (1,), (2,)]
    manifest = folder / "scaling.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"version": 3}))
    with pytest.raises(ValueError, match="upgrade amlga-dist"):
        report(folder)


@pytest.mark.long
def test_the_command_is_interrupted_and_carries_on(tmp_path):
    words = ["scale", "sphere", "--workers", "1", "--max-evals", "50", "--sleep", "0.002", "--out", str(tmp_path)]
    words += ["--migration", "lag=0", "--bounds", "-1:1", "--dim", "2"]
    with subprocess.Popen([*AMLGA, *words, "--repeats", "9999"], stderr=subprocess.DEVNULL) as command:
        wait_until((tmp_path / "timings.parquet" / "00000000.parquet").exists)
        command.send_signal(signal.SIGTERM)
    assert command.returncode == 143
    again = amlga(*words, "--repeats", 1)
    assert "1 are done already" in again.stderr
    assert "Efficiency" in again.stdout


def test_the_command_shows_the_objectives_own_error(tmp_path):
    (tmp_path / "bad.py").write_text("def f(x):\n    return 1 / 0")
    ran = amlga("scale", "bad.py:f", "--bounds", "0:1", "--workers", 1, "--out", "out", cwd=tmp_path)
    assert ran.returncode == 1
    assert "ZeroDivisionError" in ran.stderr
    assert "amlga_dist" not in ran.stderr
