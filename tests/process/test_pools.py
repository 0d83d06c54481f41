"""An objective may use process pools of its own, wherever it runs."""

import subprocess
import sys

import pytest

from support import amlga

MODEL = """
import multiprocessing, os, signal
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from amlga_dist import Interrupted, ObjectiveError, minimize

@dataclass
class Part:
    value: float

class Diverged(Exception):
    pass

def worker(part):
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    return Part(part.value**2)

def pooled(x, method="fork"):
    context = multiprocessing.get_context(method)
    with context.Pool(2) as pool:
        parts = pool.map(worker, map(Part, x))
    with ProcessPoolExecutor(1, context) as executor:
        return sum(part.value for part in executor.map(worker, parts))

def diverges(x):
    raise Diverged(Part(1))

def run(fun, max_evals=4, **settings):
    return minimize(fun, [(0, 1)] * 2, max_evals=max_evals, seed=1, **settings).fun
"""


def run_script(folder, code):
    (folder / "study.py").write_text(MODEL + code)
    ran = subprocess.run([sys.executable, "study.py"], cwd=folder, capture_output=True, text=True)
    assert ran.returncode == 0 and "Traceback" not in ran.stderr, ran.stderr
    return ran.stdout.split()


@pytest.mark.long
def test_forked_pools_run_everywhere(tmp_path):
    code = """
from amlga_dist.cluster.embedded import embedded_ray

run(pooled, max_evals=30)
print(run(pooled, islands=2), run(pooled, islands=2, eval_timeout=60))
with embedded_ray(2):
    for parallel in ("islands", "evaluations"):
        print(run(pooled, islands=2, workers=2, parallel=parallel))
    try:
        run(diverges, workers=2, parallel="evaluations")
    except (Diverged, ObjectiveError) as error:
        assert "Part(value=1)" in str(error)
"""
    values = run_script(tmp_path, code)
    assert len(values) == 4 and len(set(values)) == 1


def test_a_spawned_pool_runs_in_a_sandbox(tmp_path):
    code = """
if __name__ == "__main__":
    print(run(pooled, 1), run(pooled, 1, args=("spawn",), eval_timeout=60))
"""
    here, sandboxed = run_script(tmp_path, code)
    assert here == sandboxed


def test_a_script_that_a_spawned_child_would_run_again_is_told_what_to_change(tmp_path):
    code = """
def spawns(x):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        return executor.submit(abs, 1).result()

run(spawns, 1, eval_timeout=60)
"""
    with pytest.raises(AssertionError, match="put the run under `if __name__"):
        run_script(tmp_path, code)


def test_a_file_whose_name_cannot_be_imported_may_use_a_pool(tmp_path):
    (tmp_path / "model.v2.py").write_text(MODEL)
    settings = "--dim", 2, "--bounds", "0:1", "--max-evals", 2, "--eval-timeout", 60
    ran = amlga("run", "model.v2.py:pooled", *settings, cwd=tmp_path)
    assert ran.returncode == 0, ran.stderr


@pytest.mark.parametrize("kill", ["kill", "killpg"])
def test_sigterm_ends_a_run_whose_pool_is_idle(kill, tmp_path):
    code = f"""
os.setpgid(0, 0)

def stopped(x):
    with multiprocessing.Pool(2) as pool:
        pool.map(abs, x)
        os.{kill}(os.getpid(), signal.SIGTERM)
        signal.pause()

try:
    run(stopped)
except Interrupted as stop:
    print(stop.signal)
"""
    assert run_script(tmp_path, code) == ["15"]
