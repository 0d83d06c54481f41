import functools
import os
import signal
import threading

import pytest

from amlga_dist import Algorithm, Factory, ObjectiveError, RunError, minimize, resume
from amlga_dist.executors import sandbox_process
from objectives import BOX, Logged, Once, bumpy, exits_in_that_region, hangs_in_that_region, nan_in_that_region
from support import essence, is_running

# Of this run's 16 points, one to three lie in the bad region.
run = functools.partial(minimize, bounds=BOX, algorithm=Algorithm("sga", population=8), islands=2, max_evals=16, seed=3)
pytestmark = [
    pytest.mark.filterwarnings("ignore::amlga_dist.EvaluationWarning"),
    pytest.mark.usefixtures("_models_only_on_request"),
]


@pytest.fixture(autouse=True)
def _ray_where_needed(request):
    if "workers" in str(getattr(request.node, "callspec", None) and request.node.callspec.params):
        request.getfixturevalue("shared_ray")


@pytest.mark.parametrize(("settings", "in_c"), [({}, False), ({}, True), ({"workers": 2}, True)])
def test_a_time_out_ends_the_call_and_its_children_and_is_not_retried(settings, in_c, tmp_path):
    objective, args = Logged(tmp_path, hangs_in_that_region), (tmp_path, in_c)
    result = run(objective, args=args, eval_timeout=1.5, run_dir=tmp_path / "run", journal_all=True, **settings)
    assert essence(result) == essence(run(nan_in_that_region))
    assert result.evaluations["status"].to_pylist().count("timeout") == result.failures > 0
    processes = [int(path.stem) for path in tmp_path.glob("*.pid")]
    assert len(processes) == 2 * result.failures and not any(map(is_running, processes))

    max((tmp_path / "run").glob("checkpoints/*.checkpoint")).unlink()  # so that the whole journal is replayed
    assert essence(resume(tmp_path / "run", objective, args=args)) == essence(result)
    assert len(objective.lines()) == 16


@pytest.mark.parametrize(
    "settings", [{"eval_timeout": 60}, pytest.param({"workers": 2}, marks=pytest.mark.long), {"workers": 3}]
)
def test_one_crash_leaves_the_result_undisturbed(settings, tmp_path):
    objective = Once(tmp_path, 5, functools.partial(os._exit, 1))
    assert essence(run(objective, **settings)) == essence(run(bumpy)) and objective.marker.exists()


@pytest.mark.parametrize(
    "settings",
    [
        {"eval_timeout": 60},
        {"eval_timeout": 60, "vectorized": True},
        pytest.param({"workers": 2}, marks=pytest.mark.long),
    ],
)
def test_a_point_that_always_crashes_is_recorded_after_bounded_retries(settings, tmp_path):
    objective = Logged(tmp_path, exits_in_that_region)
    result = run(objective, run_dir=tmp_path / "run", journal_all=True, **settings)
    assert essence(result) == essence(run(nan_in_that_region))
    crashes = [row for row in result.evaluations.to_pylist() if row["status"] == "crash"]
    assert crashes and all(row["x"][0] < -3 and "exited with code 7" in row["error"] for row in crashes)
    # Three attempts, after halving eight points. Ray's pool gives up on island actors at the 16th death in a row.
    most = 3 + 3 + 16 * ("workers" in settings)
    assert all(3 <= objective.lines().count(str(row["x"])) <= most for row in crashes)


def test_a_segfault_is_named():
    result = minimize(lambda x: signal.raise_signal(signal.SIGSEGV), BOX, max_evals=1, eval_timeout=60)
    assert "Segmentation fault" in result.message


@pytest.mark.parametrize("settings", [{}, {"workers": 2}, {"workers": 2, "parallel": "evaluations"}])
def test_a_factory_builds_once_in_each_worker(settings, tmp_path):
    def build(folder):
        with (folder / "builds").open("a") as builds:
            print(os.getpid(), file=builds)
        licence = threading.Lock()
        return lambda x: bumpy(x) + licence.locked()

    assert essence(run(Factory(build, tmp_path), **settings)) == essence(run(bumpy))
    builders = (tmp_path / "builds").read_text().split()
    assert 1 <= len(builders) == len(set(builders)) <= settings.get("workers", 1)


@pytest.mark.parametrize("settings", [{}, {"workers": 2}, {"eval_timeout": 60}])
def test_a_factory_that_fails_ends_the_run_even_when_errors_are_skipped(settings):
    with pytest.raises(FileNotFoundError, match="factory failed"):
        run(Factory(open, "/no/such/licence"), on_error="skip", **settings)


@pytest.mark.parametrize("settings", [{"workers": 2}, {"eval_timeout": 60}])
def test_an_exception_that_cannot_be_unpickled_arrives_as_text(settings):
    class Stubborn(Exception):
        def __init__(self, code, reason):
            super().__init__(f"{code}: {reason}")

    def objective(x):
        raise Stubborn(7, "no licence")

    with pytest.raises(ObjectiveError, match="Stubborn: 7: no licence"):
        run(objective, **settings)


def test_a_factory_that_hangs_the_second_time_ends_the_run(tmp_path, monkeypatch):
    def build():
        if (tmp_path / "licence").exists():
            signal.pause()
        (tmp_path / "licence").touch()
        return lambda x: os._exit(1)

    monkeypatch.setattr(sandbox_process, "RELOAD_SECONDS", 0)
    with pytest.raises(RunError, match="loading the objective again"):
        run(Factory(build), eval_timeout=60)
