import functools
import itertools
import json
import os
import resource
import shutil
import signal
import subprocess
import tracemalloc
import warnings

import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amlga_dist import Algorithm, Interrupted, RunError, load, minimize, resume
from amlga_dist.api import launch
from amlga_dist.engine import recorder
from amlga_dist.engine.journal_policy import JournalPolicy
from amlga_dist.search.algorithm import ALGORITHMS
from objectives import BOX, Logged, Once, bumpy
from support import essence, python

pytestmark = [
    pytest.mark.filterwarnings("ignore:the run began with"),
    pytest.mark.usefixtures("_models_only_on_request"),
]


def interrupt():
    signal.raise_signal(signal.SIGINT)


@pytest.fixture
def frequent_checkpoints(monkeypatch):
    chances = itertools.count()
    monkeypatch.setattr(recorder.Recorder, "is_due", lambda _: next(chances) % 23 == 0)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_every_algorithm_resumes_exactly_and_pays_nothing_twice(name, tmp_path, frequent_checkpoints):
    settings = {"algorithm": Algorithm(name, population=10), "islands": 2, "max_evals": 900, "seed": 1}
    objective = Once(tmp_path, 555, interrupt)
    with pytest.raises(Interrupted, match="resume") as stop:
        minimize(objective, BOX, run_dir=tmp_path / "run", journal_all=True, **settings)
    so_far = stop.value.result
    assert 0 < so_far.nfev <= 555 and so_far.fun == bumpy(objective.log.points()[: so_far.nfev]).min()

    result = resume(tmp_path / "run", objective)
    reference = minimize(bumpy, BOX, run_dir=tmp_path / "whole", **settings)
    assert essence(result) == essence(load(tmp_path / "run")) == essence(reference)
    assert result.migrations == reference.migrations
    assert len(objective.log.lines()) == 555 + 900 - so_far.nfev


def test_seven_generations_a_kill_and_thirteen_more(tmp_path):
    settings = "algorithm='iamlga', islands=2, max_generations=20, seed=1, vectorized=True"
    code = f"""
        import os, time
        from amlga_dist import minimize
        from objectives import BOX, bumpy
        def callback(result):
            time.sleep(2.1 * (result.nit == 5))  # so that a checkpoint falls due
            if result.nit == 7:
                os.kill(os.getpid(), 9)
        minimize(bumpy, BOX, {settings}, callback=callback, run_dir={str(tmp_path)!r})
    """
    assert subprocess.run(python(code), check=False).returncode == -9
    assert 0 < load(tmp_path).nit <= 7
    assert essence(resume(tmp_path, bumpy)) == essence(eval(f"minimize(bumpy, BOX, {settings})"))


def test_quick_calls_skip_the_journal_but_reach_the_checkpoint(tmp_path, monkeypatch):
    # Whatever the machine's load, these calls are quick.
    monkeypatch.setattr(launch, "JournalPolicy", lambda: JournalPolicy(slower_than=10))
    objective, settings = Once(tmp_path, 4000, lambda: 1 / 0), {"max_evals": 5000, "seed": 1}
    with pytest.raises(ZeroDivisionError):
        minimize(objective, BOX, run_dir=tmp_path / "run", **settings)
    result = resume(tmp_path / "run", objective)
    assert len(result.evaluations) == 200 and len(objective.log.lines()) == 5000
    assert essence(result) == essence(minimize(bumpy, BOX, **settings))


@pytest.mark.parametrize("algorithm", ["mamlga", Algorithm("iamlga", population=10)])
def test_an_extension_repeats_whether_or_not_the_first_budget_was_finished(algorithm, tmp_path):
    start = functools.partial(minimize, bounds=BOX, algorithm=algorithm, islands=3, max_evals=500, seed=1)
    objective = Logged(tmp_path)
    first = start(objective, run_dir=tmp_path / "finished")
    assert essence(resume(tmp_path / "finished", objective)) == essence(first) and len(objective.lines()) == 500
    extended = resume(tmp_path / "finished", objective, max_evals=1201)
    assert extended.fun <= first.fun and extended.nfev == len(objective.lines()) == 1201

    with pytest.raises(Interrupted):
        start(Once(tmp_path, 1201 + 200, interrupt), run_dir=tmp_path / "cut")
    assert essence(resume(tmp_path / "cut", bumpy, max_evals=1201)) == essence(extended)
    assert essence(load(tmp_path / "cut")) == essence(extended)


def test_a_run_with_only_a_time_limit_can_be_given_a_budget(tmp_path):
    first = minimize(bumpy, BOX, max_time=0.05, run_dir=tmp_path)
    assert resume(tmp_path, bumpy, max_evals=first.nfev + 500, max_time=100).nfev == first.nfev + 500


def test_refusals_name_the_difference_and_overwrite_nothing(tmp_path):
    minimize(lambda x, scale: bumpy(x), BOX, args=(2,), max_evals=100, run_dir=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    other = [*BOX[:3], (-5, 6)]
    for attempt, complaint in [
        (lambda: resume(tmp_path, bumpy, args=(2,), bounds=other), r"bounds of x3 were \[-5.0, 5.0\], not \[-5.0, 6.0"),
        (lambda: resume(tmp_path, bumpy), "had 1 args, not 0"),
        (lambda: resume(tmp_path, bumpy, args=(2,), max_evals=50), "at least 100"),
        (lambda: minimize(bumpy, other, run_dir=tmp_path), "already holds a run; in it the bounds of x3"),
        (lambda: resume(tmp_path / "typo", bumpy), "holds no run"),
    ]:
        with pytest.raises(ValueError, match=complaint):
            attempt()
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


def test_another_function_gets_a_warning(tmp_path):
    minimize(bumpy, BOX, max_evals=10, run_dir=tmp_path)
    with pytest.warns(match="began with the objective bumpy, and goes on with sum"):
        resume(tmp_path, sum)


def test_a_run_without_a_value_gives_way_to_the_corrected_one(tmp_path):
    with pytest.warns(match="failed"):
        minimize(lambda x: float("nan"), BOX, run_dir=tmp_path, journal_all=True)
    with pytest.raises(NameError):
        minimize(lambda x: typo, BOX, run_dir=tmp_path)  # noqa: F821
    assert minimize(bumpy, BOX[:2], max_evals=50, run_dir=tmp_path).nfev == load(tmp_path).nfev == 50


def test_a_live_run_can_be_read_but_not_written(tmp_path):
    seen = []

    def look(so_far):
        code = f"import amlga_dist; amlga_dist.resume({str(tmp_path)!r}, sum)"
        seen.append(subprocess.run(python(code), capture_output=True, text=True, check=False).stderr)
        seen.append(len(load(tmp_path).evaluations) == so_far.nfev)
        return True

    minimize(bumpy, BOX, run_dir=tmp_path, journal_all=True, callback=look)
    assert "is in use by another run" in seen[0] and seen[1]


def test_the_tables_open_with_plain_pyarrow(tmp_path):
    result = minimize(bumpy, BOX, islands=2, max_evals=400, run_dir=tmp_path, journal_all=True)
    for name in ("history", "migrations", "evaluations"):
        table = pq.read_table(tmp_path / f"{name}.parquet")
        assert len(table) == len(getattr(result, name)) > 0 and table.schema.metadata[b"version"] in (b"1", b"2")
    assert json.loads((tmp_path / "run.json").read_text())["seed"] == result.seed


def test_a_full_disk_is_a_clear_error_and_the_last_checkpoint_stays_good(tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    try:
        with pytest.raises(RunError, match=r"cannot write .*File too large"):
            minimize(
                bumpy,
                BOX,
                max_evals=1000,
                seed=1,
                run_dir=tmp_path,
                journal_all=True,
                callback=lambda _: resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1])),
            )
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert essence(resume(tmp_path, bumpy)) == essence(minimize(bumpy, BOX, max_evals=1000, seed=1))


def test_a_folder_that_cannot_be_made_is_a_clear_error(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(RunError, match="cannot write"):
        minimize(bumpy, BOX, run_dir=tmp_path / "file" / "run")


@pytest.fixture(scope="module")
def killed_run(tmp_path_factory):
    """A folder as a kill leaves it, with two checkpoints and two journal segments, and the undisturbed result."""
    folder = tmp_path_factory.mktemp("killed")
    settings = {"algorithm": Algorithm("mamlga", models=False), "islands": 2, "max_evals": 240, "seed": 1}
    with pytest.raises(Interrupted):
        minimize(Once(folder, 80, interrupt), BOX, run_dir=folder / "live", journal_all=True, **settings)
    (folder / "done-once").unlink()
    resume(folder / "live", Once(folder, 160, lambda: shutil.copytree(folder / "live", folder / "run")))
    return folder / "run", essence(minimize(bumpy, BOX, **settings))


@given(which=st.integers(0, 99), place=st.floats(0, 1, exclude_max=True), bit=st.none() | st.integers(0, 7))
def test_one_damaged_journal_or_checkpoint_is_recovered_from(killed_run, tmp_path_factory, which, place, bit):
    original, undisturbed = killed_run
    folder = shutil.copytree(original, tmp_path_factory.mktemp("damaged") / "run")
    files = sorted((folder / "checkpoints").iterdir())
    assert {path.suffix for path in files} == {".checkpoint", ".journal"}
    data = bytearray((victim := files[which % len(files)]).read_bytes())
    if bit is None:
        del data[int(place * len(data)) :]
    else:
        data[int(place * len(data))] ^= 1 << bit
    victim.write_bytes(data)
    with warnings.catch_warnings(action="ignore"):
        assert essence(resume(folder, bumpy)) == essence(load(folder)) == undisturbed


def test_damage_beyond_recovery_is_a_clear_error(killed_run, tmp_path):
    folder = shutil.copytree(killed_run[0], tmp_path / "run")
    settings = (folder / "run.json").read_text()
    for changed, complaint in [
        (settings.replace('"seed": 1', '"seed": 2'), "no longer fits"),
        (settings.replace('"version": 2', '"version": 3'), "upgrade amlga-dist"),
        (settings[:100], "cannot read"),
    ]:
        (folder / "run.json").write_text(changed)
        with pytest.raises(ValueError, match=complaint):
            resume(folder, bumpy)
    (folder / "run.json").write_text(settings)
    for checkpoint in folder.glob("checkpoints/*.checkpoint"):
        os.truncate(checkpoint, 70)
    with pytest.warns(match="damaged"), pytest.raises(ValueError, match="no whole checkpoint"):
        resume(folder, bumpy)


def test_memory_does_not_grow_with_the_budget(tmp_path):
    def peak(budget):
        tracemalloc.start()
        minimize(lambda x: x[:, 0] ** 2, [(-1, 2)] * 30, algorithm="iamlga", vectorized=True, max_evals=budget, seed=1)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(1_000_000) < 1.3 * peak(100_000)
