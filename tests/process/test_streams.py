"""A run does not depend on its stderr, nor on its terminal."""

import json
import os
import pty
import shlex
import signal
import subprocess

import pytest

from support import AMLGA, amlga, python, wait_until

NOISY = """
import os, subprocess, sys, time

def noisy(x):
    print("from Python" * 1000, flush=True)
    print("from Python", file=sys.stderr)
    os.write(1, b"from C\\n")
    subprocess.run("echo from a child; echo from a child >&2", shell=True, check=True)
    return x @ x

def chatty(x):
    print("from Python", flush=True)
    with open("calls", "a") as calls:
        calls.write(".")
    time.sleep(0.01)
    return x @ x
"""
BROKEN = ["2>&-", "2>/dev/full", "2> >(head -1 >/dev/null)"]
BOUNDS = "--dim", "2", "--bounds", "0:1"


@pytest.fixture(autouse=True)
def _in_a_project(tmp_path, monkeypatch):
    (tmp_path / "model.py").write_text(NOISY)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)


def stdout_of(command, redirection):
    return subprocess.check_output(["bash", "-c", f"{shlex.join(command)} {redirection}"], text=True)


def calls(folder):
    return (folder / "calls").stat().st_size if (folder / "calls").exists() else 0


@pytest.mark.usually(cases=2)
@pytest.mark.parametrize("redirection", [*BROKEN, "--eval-timeout 60 2>&-", "2>log"])
def test_the_command_prints_its_result(redirection, tmp_path):
    command = [*AMLGA, "run", "model.py:noisy", *BOUNDS, "--max-evals", "30", "--json", "--out", "run"]
    assert json.loads(stdout_of(command, redirection))["nfev"] == 30
    if redirection == "2>log":
        assert (tmp_path / "log").read_text().count("from a child") == 60


@pytest.mark.parametrize("redirection", BROKEN)
def test_minimize_returns_its_result(redirection):
    script = """
        import time
        from amlga_dist import minimize
        print(minimize(lambda x: time.sleep(0.01) or x @ x, [(0, 1)], max_evals=20, progress=True).nfev)
    """
    assert stdout_of(python(script), redirection) == "20\n"


def test_a_hang_up_stops_the_run_though_the_terminal_is_gone(tmp_path):
    screen, terminal = pty.openpty()
    command = [*AMLGA, "run", "model.py:chatty", *BOUNDS, "--max-evals", "100000", "--out", "run"]
    with subprocess.Popen(command, stdout=terminal, stderr=terminal) as process:
        os.close(terminal)
        wait_until(lambda: calls(tmp_path) > 3)
        os.close(screen)
        before = calls(tmp_path)
        wait_until(lambda: calls(tmp_path) > before + 3 or process.poll() is not None)
        process.send_signal(signal.SIGHUP)
    assert process.returncode == 129
    resumed = amlga("resume", "run", "--max-time", "0.01", "--json")
    assert json.loads(resumed.stdout)["nfev"] > before


def test_under_nohup_a_hang_up_changes_nothing(tmp_path):
    command = ["nohup", *AMLGA, "run", "model.py:chatty", *BOUNDS, "--max-evals", "50", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        wait_until(lambda: calls(tmp_path))
        process.send_signal(signal.SIGHUP)
        assert json.load(process.stdout)["nfev"] == 50
    assert process.returncode == 0
