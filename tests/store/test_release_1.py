"""What the first release stored carries on, and no stored evaluation is paid for again."""

import json
import shutil

import numpy as np
import pytest

import pinned
from amlga_dist import Optimizer, load, resume
from support import TESTS, change_constants, essence

SAMPLES = TESTS / "samples" / "release-1"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::amlga_dist.EvaluationWarning", "ignore:the run began with")


@pytest.fixture(params=["as released", "with constants changed"])
def _search(request, monkeypatch):
    if request.param != "as released":
        change_constants(monkeypatch)


def carry_on(name, folder, **settings):
    """The result, the points that the folder held, and those that the resume paid for."""
    shutil.copytree(SAMPLES / name, folder)
    stored = load(folder).evaluations["x"].to_pylist()
    calls = []

    def objective(x):
        calls.append(x.tolist())
        return pinned.partly_nan(x)

    constraints = pinned.ENDED_RUNS[name][1].get("constraints", ())
    return resume(folder, objective, constraints=constraints, **settings), stored, calls


@pytest.mark.usefixtures("_search")
@pytest.mark.parametrize(("name", "paid"), [("killed-mamlga", 419), ("killed-iamlga", 332), ("interrupted-quick", 509)])
def test_a_run_pays_only_for_what_it_lacks(name, paid, tmp_path):
    result, stored, calls = carry_on(name, tmp_path / "run")
    assert result.evaluations["x"].to_pylist()[: len(stored)] == stored
    assert "iamlga" in name or not any(point in stored for point in calls)  # it repeats points as the paper does
    assert result.nfev == pinned.ENDED_RUNS[name][1]["max_evals"] == paid + len(calls)
    assert result.fun == pinned.partly_nan(result.x)


def test_a_small_run_that_began_without_models_is_not_said_to_have_them(tmp_path, capfd):
    carry_on("killed-mamlga", tmp_path / "run", progress=True)
    assert "mamlga, 4 variables" in capfd.readouterr().err


def test_a_published_variant_ends_as_if_it_had_not_been_killed(tmp_path):
    result, _, _ = carry_on("killed-iamlga", tmp_path / "run")
    assert {"x": result.x.tolist(), "fun": result.fun} == EXPECTED["killed-iamlga"]


def test_an_extension_does_not_pay_again_for_the_step_that_was_cut(tmp_path):
    unchanged, _, calls = carry_on("finished-iamlga", tmp_path / "same")
    assert not calls and essence(unchanged) == essence(load(SAMPLES / "finished-iamlga"))
    result, stored, calls = carry_on("finished-iamlga", tmp_path / "run", max_evals=300)
    assert result.nfev == 300 == len(stored) + len(calls) and not any(point in stored for point in calls)


@pytest.mark.usefixtures("_search")
def test_the_cache_is_filled_again(tmp_path):
    result, stored, calls = carry_on("killed-cached", tmp_path / "run")
    assert len(stored) == 150 and not any(point in stored for point in calls)
    assert result.nfev == 150 + len(calls) == 400 - result.cache_hits


@pytest.mark.usefixtures("_search")
@pytest.mark.parametrize("name", pinned.OPTIMIZERS)
def test_an_optimizer_takes_the_values_of_its_outstanding_points(name):
    optimizer = Optimizer.load(SAMPLES / name)
    saved = EXPECTED[name]
    assert (optimizer.result.nfev, optimizer.result.fun) == (saved["nfev"], saved["best"])

    values = -1.0 - np.arange(len(saved["asked"]))
    optimizer.tell(values, np.zeros((len(values), 2)))
    assert optimizer.result.nfev == saved["nfev"] + len(values)
    assert optimizer.result.x == pytest.approx(saved["asked"][-1], rel=1e-9)
    while not optimizer.done:
        points = optimizer.ask()
        optimizer.tell([pinned.partly_nan(x) for x in points], [pinned.limits(x) for x in points])
    assert optimizer.result.nfev == pinned.OPTIMIZERS[name][1]["max_evals"]


def test_a_published_variant_in_an_optimizer_ends_as_it_would_have():
    optimizer = Optimizer.load(SAMPLES / "optimizer-iamlga")
    assert optimizer.ask().tolist() == EXPECTED["optimizer-iamlga"]["asked"]
    while not optimizer.done:
        points = optimizer.ask()
        optimizer.tell([pinned.partly_nan(x) for x in points], [pinned.limits(x) for x in points])
    assert optimizer.result.x.tolist() == EXPECTED["optimizer-iamlga"]["x"]


def test_its_failures_can_be_tried_again(tmp_path):
    folder = shutil.copytree(SAMPLES / "finished-iamlga", tmp_path / "run")
    before = load(folder)
    result = resume(folder, pinned.sawtooth, retry_failed=True)
    assert (result.nfev, result.failures, result.extra_evals) == (150, 0, before.failures) and before.failures
    assert result.evaluations["attempt"].to_pylist().count(2) == before.failures
