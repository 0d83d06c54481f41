import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

from amlga_dist import minimize
from objectives import BOX, Logged, bumpy
from support import AMLGA, ROOT, amlga, essence, is_running, wait_until


@pytest.mark.long
def test_the_short_form_of_the_fault_script():
    command = [
        sys.executable,
        ROOT / "scripts" / "faults.py",
        "--kills",
        "14",
        "--calls",
        "120",
        "--algorithms",
        "iamlga",
        "kga",
    ]
    # The agents of a killed driver's Ray end when they give up on its head, by default after a minute.
    environment = os.environ | {"RAY_gcs_rpc_server_reconnect_timeout_s": "15"}
    finished = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    victims = {name.removeprefix("kills: ") for name in json.loads(finished.stdout)}
    assert {"driver", "driver in a write", "island", "coordinator", "evaluator", "in arrival order"} <= victims


@pytest.mark.long
def test_a_lost_evaluator_is_not_blamed_on_its_point(shared_ray, tmp_path):
    """The same point outlives more evaluators than it would be allowed crashes."""
    log, owner_id = Logged(tmp_path), os.getpid()

    def objective(x):
        value = log(x)
        if not x.any() and log.lines().count(str(x.tolist())) <= 4:
            for process in psutil.Process(owner_id).children(recursive=True):
                if is_running(process.pid) and "EvaluatorActor.work" in "".join(process.cmdline()):
                    process.kill()
            signal.pause()
        return value

    result = minimize(objective, BOX, x0=[0] * 4, max_evals=6, seed=1, resources={"CPU": 1})
    assert result.extra_evals == 4 and not result.failures
    assert essence(result) == essence(minimize(bumpy, BOX, x0=[0] * 4, max_evals=6, seed=1))


SLOW = """
import os, pathlib, subprocess, time
here = pathlib.Path(__file__).parent

def f(x):
    with (here / "calls").open("a") as calls:
        print(os.getpid(), file=calls)
    if len((here / "calls").read_text().split()) > 12 and not (here / "hurry").exists():
        subprocess.run(["sh", "-c", f"echo $$ >> '{here}/children'; sleep 3600 & echo $! >> '{here}/children'; wait"])
    time.sleep(0.12)
    return float((x ** 2).sum())
"""


@pytest.mark.parametrize(
    ("number", "options"),
    [
        (signal.SIGTERM, []),
        pytest.param(signal.SIGINT, ["--eval-timeout", "3000"], marks=pytest.mark.long),
        pytest.param(signal.SIGTERM, ["--workers", "2"], marks=pytest.mark.long),
        pytest.param(signal.SIGINT, ["--workers", "2", "--parallel", "evaluations"], marks=pytest.mark.long),
    ],
)
def test_a_signal_stops_a_slow_run_with_the_best_so_far_and_the_way_on(number, options, tmp_path):
    (tmp_path / "slow.py").write_text(SLOW)
    problem = [
        "slow.py:f",
        "--dim",
        "3",
        "--bounds",
        "-5:5",
        "--islands",
        "2",
        "--seed",
        "1",
        "--max-evals",
        "40",
        "--json",
    ]
    pipe = subprocess.PIPE
    command = [*AMLGA, "run", *problem, "--out", "my run", *options]
    with subprocess.Popen(command, cwd=tmp_path, stdout=pipe, stderr=pipe, text=True) as driver:
        wait_until(lambda: (tmp_path / "children").exists() and (tmp_path / "children").read_text().count("\n") > 1)
        family = [process.pid for process in psutil.Process(driver.pid).children(recursive=True)]
        driver.send_signal(number)
        stdout, stderr = driver.communicate(timeout=60)
    so_far = json.loads(stdout)
    assert driver.returncode == 128 + number and so_far["stopped"] == "interrupted"
    assert 9 <= so_far["nfev"] <= 12 and so_far["fun"] == sum(value**2 for value in so_far["x"])
    assert "To carry on: amlga resume 'my run'" in stderr and "Traceback" not in stderr
    others = (tmp_path / "calls").read_text().split() + (tmp_path / "children").read_text().split()
    wait_until(lambda: not any(map(is_running, [*family, *map(int, others)])), 20)

    (tmp_path / "hurry").touch()
    calls = len((tmp_path / "calls").read_text().split())
    resumed = amlga("resume", tmp_path / "my run", "--json")
    assert f"with the objective {tmp_path / 'slow.py'}:f" in resumed.stderr
    assert len((tmp_path / "calls").read_text().split()) - calls == 40 - so_far["nfev"]
    expected = minimize(lambda x: (x**2).sum(), [(-5, 5)] * 3, islands=2, seed=1, max_evals=40)
    assert json.loads(resumed.stdout)["x"] == expected.x.tolist()
