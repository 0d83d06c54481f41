"""What is stored outlives the search that asked for it: another processor's rounding, and a later release."""

import os
import platform
import shutil
import subprocess

import numpy as np
import pytest

from amlga_dist import Algorithm, Optimizer, load, minimize, resume
from amlga_dist.engine import recorder
from objectives import Logged, Once, bumpy
from support import TESTS, change_constants, python

BOUNDS = [(-5, 5)] * 12
pytestmark = pytest.mark.filterwarnings("ignore:the run began with")


def killed_run(folder, call, **settings):
    """A folder as a kill at that call leaves it."""
    objective = Once(folder, call, lambda: shutil.copytree(folder / "live", folder / "run"))
    minimize(objective, BOUNDS, max_evals=1200, seed=1, run_dir=folder / "live", journal_all=True, **settings)
    (folder / "later").mkdir()
    return load(folder / "run").evaluations["x"].to_pylist()


def assert_carried_on(folder, stored):
    result, calls = load(folder / "run"), Logged(folder / "later").points().tolist()
    assert result.nfev == len(stored) + len(calls) == len(result.evaluations) == 1200
    # Two islands may each ask for a point, as when one tries the other's genes in a best point that they share.
    again = [row for row in result.evaluations.to_pylist() if row["x"] in calls and row["x"] in stored]
    assert len({(row["island"], *row["x"]) for row in again}) == len(again) <= 4
    assert result.fun == bumpy(result.x) == bumpy(np.array(stored + calls)).min()


@pytest.mark.usually(cases=3)
@pytest.mark.parametrize("checkpoints", [False, True])
@pytest.mark.parametrize("settings", [{}, {"islands": 2, "batch": 16}, {"order": "arrival", "batch": 8}])
@pytest.mark.usefixtures("_brief_models")
def test_a_run_carries_on_under_a_changed_search(settings, checkpoints, tmp_path, monkeypatch):
    monkeypatch.setattr(recorder.Recorder, "is_due", lambda self: checkpoints and self.policy._calls % 97 == 0)
    stored = killed_run(tmp_path, 771, **settings)
    change_constants(monkeypatch)
    resume(tmp_path / "run", Logged(tmp_path / "later"))
    assert len(stored) >= 700
    assert_carried_on(tmp_path, stored)


def test_the_stored_results_teach_a_search_that_has_strayed(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder.Recorder, "is_due", lambda self: False)
    stored = np.array(killed_run(tmp_path, 771))
    monkeypatch.setattr(
        "amlga_dist.search.memetic.searcher.Memetic._sample", lambda self: (yield np.full((4, 12), 0.99))
    )
    assert resume(tmp_path / "run", bumpy).fun < bumpy(stored).min() < 100


@pytest.mark.parametrize("algorithm", ["mamlga", Algorithm("iamlga", population=10)])
@pytest.mark.parametrize("tells", [1, 2, 5, 8, 30])
def test_a_saved_optimizer_keeps_its_points_under_a_changed_search(algorithm, tells, tmp_path, monkeypatch):
    optimizer = Optimizer(BOUNDS, algorithm=algorithm, max_evals=2000, seed=1)
    for _ in range(tells):
        optimizer.tell(bumpy(optimizer.ask()))
    asked = optimizer.ask()
    optimizer.save(tmp_path / "saved")

    change_constants(monkeypatch)
    monkeypatch.setattr("amlga_dist.search.genetic.settings.GeneticSettings.hgr_sizes", lambda self, dim: [1, 2])
    optimizer = Optimizer.load(tmp_path / "saved")
    assert optimizer.ask().tolist() == asked.tolist()
    optimizer.tell(-1.0 - np.arange(len(asked)))
    while not optimizer.done:
        optimizer.tell(bumpy(optimizer.ask()))
    assert optimizer.result.x.tolist() == asked[-1].tolist() and optimizer.result.nfev == 2000


def under_another_kernel(command):
    environment = os.environ | {"OPENBLAS_CORETYPE": "Nehalem" if platform.machine() == "x86_64" else "ARMV8"}
    finished = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return finished.stdout


def test_a_run_carries_on_under_another_blas_kernel(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder.Recorder, "is_due", lambda self: False)
    stored = killed_run(tmp_path, 771)
    code = f"""
        import amlga_dist, objectives, threadpoolctl
        amlga_dist.resume({str(tmp_path / "run")!r}, objectives.Logged({str(tmp_path / "later")!r}))
        print(threadpoolctl.threadpool_info()[0]["architecture"])
    """
    assert under_another_kernel(python(code)).strip().lower() in ("nehalem", "armv8")
    assert_carried_on(tmp_path, stored)


def test_the_first_releases_files_carry_on_under_another_blas_kernel():
    files = [str(TESTS / "store" / "test_release_1.py"), "-q", "-p", "no:cacheprovider"]
    under_another_kernel(python(f"import pytest; sys.exit(pytest.main({files}))"))
