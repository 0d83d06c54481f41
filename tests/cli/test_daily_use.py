"""Checking, detaching, watching, moving and exporting a run."""

import csv
import json
import os
import shutil
import signal
from dataclasses import replace

import pandas as pd
import pytest

from amlga_dist import Program, minimize
from amlga_dist.api.status import read_status
from amlga_dist.experiments.export import exported, write_export
from amlga_dist.store.activity import CallInFlight, read_activity, write_activity
from support import TESTS, amlga, is_running, wait_until

PROBLEM = """
command = ["sh", "solve.sh"]
templates = ["deck.txt"]
[variables]
a = { low = 0, high = 1 }
[outputs]
cost = { goal = "min" }
gain = { min = 2, pattern = 'gain is (\\S+)' }
[run]
max_evals = 6
x0 = [[0.5], [0.9], [0.4], [0.25]]
"""
SOLVER = """
read a rest < deck.txt
[ $a = 0.9 ] && { echo FATAL; exit 3; }
while [ $a = 0.25 ] && [ -e "$HOLD" ]; do sleep 0.05; done
echo "cost = $a"; echo "gain is 1 dB"
"""


@pytest.fixture
def project(tmp_path):
    (folder := tmp_path / "project").mkdir()
    for name, text in {"problem.toml": PROBLEM, "solve.sh": SOLVER, "deck.txt": "{a} {vdd}\n"}.items():
        (folder / name).write_text(text)
    return folder


def test_check_shows_the_files_each_outputs_line_and_each_limit(project):
    shown = amlga("run", "problem.toml", "--check", "--outputs", "gain>=3", cwd=project).stdout
    for part in (
        ">    1  0.5 {vdd}",
        "stay as they are: {vdd}",
        "from stdout: gain is 1 dB",
        "(at least 3: misses its limit by 2)",
    ):
        assert part in shown
    failed = amlga("run", "problem.toml", "--check", "--x0", "0.9", cwd=project)
    assert failed.returncode == 1 and "0.9 {vdd}" in failed.stdout and "stdout ended with:\nFATAL" in failed.stderr


def test_a_detached_run_is_watched_killed_moved_and_resumed(project, tmp_path, monkeypatch):
    (hold := tmp_path / "hold").touch()
    monkeypatch.setenv("HOLD", str(hold))
    pid = json.loads(amlga("run", "problem.toml", "--out", "runs/a", "--detach", "--json", cwd=project).stdout)["pid"]
    try:
        assert os.getsid(pid) == pid
        wait_until(lambda: [flight.x for flight in read_activity(project / "runs/a").flights] == [[0.25]])
        shown = amlga("status", project / "runs/a").stdout
        for part in (
            f"process {pid}",
            "3 of 6",
            "call 3, for 0:00:",
            "a = 0.25",
            "1 x sh exited with code 3",
            "about 0:00",
        ):
            assert part in shown
    finally:
        os.kill(pid, signal.SIGKILL)
    wait_until(lambda: not is_running(pid))
    found = json.loads(amlga("status", project / "runs/a", "--json").stdout)
    assert (found["state"], found["alive"], found["nfev"], found["fun"]) == ("dead", False, 3, 0.4)

    hold.unlink()
    copy = shutil.copytree(project, tmp_path / "copy", symlinks=True)
    (project / "solve.sh").write_text("echo cost = -1")
    resumed = amlga("resume", copy / "runs/a")
    assert f"objective {copy / 'problem.toml'}" in resumed.stderr and "changed" not in resumed.stderr
    assert read_status(copy / "runs/a").state == "finished" and f"its files    {copy}" in resumed.stdout


def test_a_detached_run_that_cannot_start_says_so_and_leaves_nothing(project):
    refused = amlga("run", "problem.toml", "--out", "run", "--detach", "--batch", "0", cwd=project)
    assert refused.returncode == 2 and "batch must be at least 1" in refused.stderr and not (project / "run").exists()


def test_a_run_on_another_machine_is_alive_while_it_is_heard(tmp_path):
    minimize(sum, [(0, 1)], max_evals=2, run_dir=tmp_path)
    activity = replace(read_activity(tmp_path), host="elsewhere", ended=False)
    write_activity(tmp_path, activity)
    assert read_status(tmp_path).state == "running"
    assert "in flight    none seen just now" in amlga("status", tmp_path).stdout
    write_activity(tmp_path, replace(activity, written=activity.written - 600))
    assert not read_status(tmp_path).is_alive


def test_status_and_export_take_a_run_of_the_first_release(tmp_path):
    folder = shutil.copytree(TESTS / "samples" / "run-1-mamlga", tmp_path / "run")
    assert (read_status(folder).state, read_status(folder).result.nfev) == ("dead", 1999)
    finished = amlga("export", folder, "--out", tmp_path / "rows.csv")
    assert "only 36 of the 1,999" in finished.stderr and list(pd.read_csv(tmp_path / "rows.csv"))[2:6] == list("abcd")


def test_an_export_has_exact_numbers_and_text_that_stays_text(tmp_path):
    variables = {"a": (0, 1), "=kind": {"choices": ["=1+1", "é,\n"]}}
    result = minimize(lambda x: x[0], variables, max_evals=8, seed=1, run_dir=tmp_path / "run")
    for name in "rows.csv", "rows.parquet":
        write_export(exported(tmp_path / "run"), tmp_path / name)
    with (tmp_path / "rows.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["a"]) for row in rows] == result.evaluations["a"].to_pylist()
    assert {row["'=kind"] for row in rows} == {"'=1+1", "é,\n"}
    assert set(pd.read_parquet(tmp_path / "rows.parquet")["=kind"]) == {"=1+1", "é,\n"}
    again = minimize(lambda x: 2, variables, known=tmp_path / "rows.csv", max_evals=1)
    assert again.x.tolist() == result.x.tolist()
    with pytest.raises(ValueError, match=r"\.csv or \.parquet"):
        write_export(exported(tmp_path / "run"), tmp_path / "rows.xlsx")


def test_a_campaign_is_exported_as_its_runs():
    assert {"algorithm", "seed", "best"} < set(exported(TESTS / "samples" / "campaign-v1").column_names)


@pytest.mark.usefixtures("shared_ray")
def test_a_program_gets_a_thread_for_each_of_its_cpus(tmp_path, monkeypatch):
    program = Program(["sh", "-c", "echo $OMP_NUM_THREADS", "{x0}"], tmp_path)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert minimize(program, [(0, 1)], max_evals=1, resources={"CPU": 4}).fun == 4


def test_a_call_that_the_journal_has_is_not_in_flight(tmp_path):
    minimize(lambda x: x @ x, [(0, 1)], max_evals=3, run_dir=tmp_path, journal_all=True)
    flights = [CallInFlight(0, number, [0.5], 0.0) for number in (2, 3)]
    write_activity(tmp_path, replace(read_activity(tmp_path), flights=flights, in_flight=2, ended=False))
    activity = read_status(tmp_path).activity
    assert (activity.in_flight, activity.flights) == (1, flights[1:])
