"""What version 1 of each format stored still opens, whole. Never write these samples again: add new ones."""

import shutil

import pytest

from amlga_dist import Optimizer, load, resume
from amlga_dist.store.version1.types import TYPES
from objectives import half_nan
from support import TESTS

SAMPLES = TESTS / "samples"
pytestmark = pytest.mark.filterwarnings("ignore::amlga_dist.EvaluationWarning")


@pytest.mark.parametrize(
    ("name", "nfev", "best", "rows", "budget"),
    [("run-1-mamlga", 1999, 0.0, (90, 64, 36), 4000), ("run-1-iamlga", 699, 7.143225653772529, (16, 30, 16), 1000)],
)
def test_a_killed_run_loads_and_resumes(name, nfev, best, rows, budget, tmp_path):
    stored = load(folder := shutil.copytree(SAMPLES / name, tmp_path / "run"))
    assert (stored.nfev, stored.fun, list(stored.variables)) == (nfev, best, list("abcd"))
    assert (len(stored.history), len(stored.migrations), len(stored.evaluations)) == rows
    result = resume(folder, half_nan)
    assert result.success and result.nfev == budget and result.fun <= best
    assert result.history.slice(0, rows[0]).to_pydict()["nfev"] == stored.history["nfev"].to_pylist()


def test_a_saved_optimizer_takes_the_values_that_it_asked_for():
    optimizer = Optimizer.load(SAMPLES / "optimizer-1")
    assert optimizer.result.nfev == 86
    assert optimizer.ask()[0] == pytest.approx([0.56356191, 1.02723807, 1.52109105, 1.04690774])
    while not optimizer.done:
        optimizer.tell(half_nan(optimizer.ask()))
    assert optimizer.result.nfev == 300


@pytest.mark.parametrize(
    "line", (SAMPLES / "stored-fields-1.txt").read_text().splitlines(), ids=lambda line: line.split()[0]
)
def test_each_stored_class_can_still_be_built_from_its_stored_fields(line):
    name, *fields = line.split()
    built = TYPES[name](**dict.fromkeys(fields, name))
    assert all(getattr(built, field) == name for field in fields)
