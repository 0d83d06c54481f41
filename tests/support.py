"""What several test files share."""

import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np
import psutil

from amlga_dist.search.scores import make_scores

TESTS = Path(__file__).parent
ROOT = TESTS.parent
AMLGA = [sys.executable, "-m", "amlga_dist"]


def essence(result):
    """All that a seed decides. It is text, so that NaNs compare equal and floats compare in full."""
    counts = result.nfev, result.nit, result.failures, result.success, result.stopped
    front = result.front and (result.front.to_pylist(), result.hypervolume)
    return repr((result.x.tolist(), np.array(result.fun).tolist(), counts, result.history.to_pylist(), front or None))


def drive(search, function):
    """Run a search to its end, and give what it returned and the batches that it yielded."""
    batches = []
    try:
        points = next(search)
        while True:
            batches.append(points.copy())
            points = search.send(make_scores(np.array([function(point) for point in points])))
    except StopIteration as end:
        return end.value, batches


def amlga(*words, cwd=None):
    return subprocess.run([*AMLGA, *map(str, words)], capture_output=True, text=True, cwd=cwd, check=False)


def python(code):
    """The command for a script that can import the tests' objectives."""
    return [sys.executable, "-c", f"import sys; sys.path.insert(0, {str(TESTS)!r})\n{textwrap.dedent(code)}"]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def actors(owner, title):
    found = []
    for process in psutil.Process(owner).children(recursive=True):
        if is_running(process.pid) and "".join(process.cmdline()).startswith(title):
            found.append(process)
    return found


def change_constants(monkeypatch):
    """Make mamlga ask for other points, as a later release may."""
    monkeypatch.setattr("amlga_dist.search.memetic.descent.LADDER", 50.0)
    monkeypatch.setattr("amlga_dist.search.memetic.descent.LEAST_CENTRAL_STEP", 3e-6)
    monkeypatch.setattr("amlga_dist.search.memetic.genes.GOLDEN", 0.41)
    monkeypatch.setattr("amlga_dist.search.cube.BEND", 0.3)
    monkeypatch.setattr("amlga_dist.search.surrogate.design.INNERMOST", 0.4)
    monkeypatch.setattr("amlga_dist.search.surrogate.shares.FLOOR", 0.4)
