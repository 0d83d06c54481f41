import json
import signal
import subprocess
import time

import pyarrow.parquet as pq
import pytest

from amlga_dist.cli.bench import _numbers
from amlga_dist.errors import SettingsError
from amlga_dist.experiments import bench
from support import AMLGA, amlga

# Its first run outlasts a slice of time, and so is stored. The second then waits for as long as `hold` exists.
OBJECTIVE = """
import pathlib, time
BOUNDS = [(-1, 1)] * 2
calls, here = 0, pathlib.Path(__file__).parent

def bowl(x):
    global calls
    calls += 1
    if (here / "hold").exists() and calls in (1, 21):
        (here / str(calls)).touch()
        time.sleep(1.1 if calls == 1 else 200)
    return float(x @ x)
"""


@pytest.mark.parametrize(
    ("stop", "code"), [(signal.SIGKILL, -9), pytest.param(signal.SIGTERM, 143, marks=pytest.mark.long)]
)
def test_a_stopped_campaign_keeps_finished_runs_and_carries_on(tmp_path, stop, code):
    (tmp_path / "slow.py").write_text(OBJECTIVE)
    (tmp_path / "hold").touch()
    # minionpy turns an interrupt into an error of its own, which must not be stored as a failed run.
    options = ["--functions", f"{tmp_path}/slow.py:bowl", "--algorithms", "lshade", "--seeds", "3", "--max-evals", "20"]
    with subprocess.Popen([*AMLGA, "bench", *options, "--out", tmp_path / "out"]) as process:
        while not (tmp_path / "21").exists():
            assert process.poll() is None
            time.sleep(0.02)
        with pytest.raises(SettingsError, match="in use"):
            bench(tmp_path / "out", functions="sphere")
        process.send_signal(stop)
        assert process.wait() == code
    assert pq.read_table(tmp_path / "out/runs.parquet")["seed"].to_pylist() == [1]
    (tmp_path / "hold").unlink()
    assert amlga("bench", *options, "--out", tmp_path / "out").stdout == "3 runs: 2 new, 0 failed\n"
    assert pq.read_table(tmp_path / "out/runs.parquet")["nfev"].to_pylist() == [20] * 3


def test_two_commands_lead_to_a_summary(tmp_path):
    options = "--functions sphere --dims 2,3 --bounds -1:2 --algorithms sga,random --seeds 4-5 --max-evals 1e2"
    done = amlga("bench", *options.split(), "--out", tmp_path)
    assert (done.returncode, done.stdout) == (0, "8 runs: 8 new, 0 failed\n") and "8 of 8 runs" in done.stderr
    summary = amlga("report", tmp_path, "--reference", "random", "--no-page")
    assert "against random" in summary.stdout and not (tmp_path / "report.html").exists()


def test_exit_codes_tell_bad_usage_from_a_campaign_in_which_all_failed(tmp_path):
    assert amlga("report", tmp_path).returncode == 2
    options = "--functions math:sqrt --bounds 0:1 --dims 2 --algorithms random --seeds 1"
    assert amlga("bench", *options.split(), "--out", tmp_path).returncode == 1


@pytest.mark.parametrize(("text", "numbers"), [("5", 5), ("5,10", [5, 10]), ("7-7", [7]), ("1, 3-4", [1, 3, 4])])
def test_numbers_and_ranges(text, numbers):
    assert _numbers("--seeds", text) == numbers


@pytest.mark.parametrize("text", ["", "x", "5-3", "-1", "1,,2", "1-99999999999"])
def test_bad_numbers_name_their_option(text):
    with pytest.raises(SettingsError, match="--seeds"):
        _numbers("--seeds", text)


@pytest.mark.usually(cases=2)
@pytest.mark.parametrize(
    ("suite", "function", "algorithm", "flags"),
    [
        ("bbob", "f7", "mamlga:islands=4:topology=torus:interval_evals=50:models=false", ["--instance", 2]),
        ("constrained", "g6", "mamlga:models=false:stall=1000", []),
        ("mixed", "vessel", "iamlga:islands=2:population=10", []),
        ("engineering", "fm_sound", "mamlga:models=false:batch=8", []),
    ],
)
def test_a_row_can_be_run_again_and_resumed(tmp_path, suite, function, algorithm, flags):
    settings = {"functions": function, "algorithms": algorithm, "instances": [2] if flags else None}
    (row,) = bench(tmp_path / "campaign", suite=suite, seeds=1, max_evals=800, **settings).runs.to_pylist()
    words = [row["function"], "--dim", row["dim"], "--algorithm", row["algorithm"], "--seed", row["rng_seed"], *flags]
    words += ["--max-evals", 800, "--json", "--out", tmp_path / "run"]
    words += [] if row["target"] is None else ["--target", row["target"]]
    result = json.loads(amlga("run", *words).stdout)
    assert (result["fun"], result["nfev"]) == (row["best"], row["nfev"])
    if flags:
        resumed = amlga("resume", tmp_path / "run", "--max-evals", 900, "--json")
        assert json.loads(resumed.stdout)["nfev"] == 900 and "changed" not in resumed.stderr
