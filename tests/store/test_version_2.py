"""Files of version 2 carry on. tests/samples/version-2/record.py made them; never write them again."""

import inspect
import shutil

import pytest

import own_code  # noqa: F401 (a sample needs it imported)
import pinned
from amlga_dist import Optimizer, Program, load, resume
from amlga_dist.api.status import read_status
from amlga_dist.experiments.folder import read_rows
from amlga_dist.store.kept import kept_calls
from amlga_dist.store.types import TYPES
from support import TESTS

SAMPLES = TESTS / "samples" / "version-2"
FIELDS = {tag: fields for tag, *fields in map(str.split, (SAMPLES / "stored-fields.txt").read_text().splitlines())}
pytestmark = pytest.mark.filterwarnings("ignore::amlga_dist.EvaluationWarning", "ignore:the run began with")


def test_a_killed_run_pays_only_for_what_it_lacks(tmp_path):
    stored = load(folder := shutil.copytree(SAMPLES / "killed", tmp_path / "run"))
    paid = stored.evaluations["x"].to_pylist()
    assert stored.nfev == len(paid) == 130 and stored.outputs == pinned.named(stored.x)
    calls = []
    result = resume(folder, lambda x: calls.append(x.tolist()) or pinned.named(x))
    assert result.nfev == 130 + len(calls) == 300 and not any(point in paid for point in calls)


def test_an_optimizer_takes_its_pending_trials():
    optimizer = Optimizer.load(SAMPLES / "optimizer")
    first, *others = optimizer.pending
    assert optimizer.result.nfev == 50 and len(others) == 2
    optimizer.tell_trial(first.id, {"cost": -1, "sum": 0})
    while not optimizer.done:
        optimizer.tell([pinned.named(x) for x in optimizer.ask()])
    assert optimizer.result.nfev == 300 and optimizer.result.x.tolist() == first.x.tolist()


def test_an_optimizer_with_models_goes_on():
    optimizer = Optimizer.load(SAMPLES / "models-optimizer")
    stored = optimizer.result
    assert stored.nfev == 400 and len(optimizer.pending) == 3
    while not optimizer.done:
        optimizer.tell([pinned.named(x)["cost"] for x in optimizer.ask()])
    assert optimizer.result.nfev == 600 and optimizer.result.fun <= stored.fun


@pytest.mark.parametrize("name", ["shared", "mixed"])
def test_an_optimizer_with_a_shared_search_or_with_own_code_goes_on(name):
    optimizer = Optimizer.load(SAMPLES / f"{name}-optimizer")
    stored = optimizer.result
    assert stored.nfev >= 600 and len(optimizer.pending) == 3
    while not optimizer.done:
        optimizer.tell([pinned.sawtooth(x) for x in optimizer.ask()])
    assert optimizer.result.nfev == 1200 and optimizer.result.fun < stored.fun


@pytest.mark.parametrize("tag", TYPES)
def test_each_tag_is_built_from_the_fields_that_were_stored_under_it(tag):
    """A new tag needs a line in stored-fields.txt, and a new field needs a default or a new tag."""
    inspect.signature(TYPES[tag]).bind(**dict.fromkeys(FIELDS[tag]))
    assert FIELDS.keys() <= TYPES.keys()


def test_a_noisy_run_with_choices_and_a_linear_limit_goes_on(tmp_path):
    stored = load(folder := shutil.copytree(SAMPLES / "shapes", tmp_path / "run"))
    assert stored.variables["kind"] == "tube" and 0 < stored.standard_error < 0.1
    assert all('"kind"' in text for text in stored.migrations["variables"].drop_null().to_pylist())
    result = resume(folder, pinned.shaped, constraints=pinned.SHAPED_LIMIT)
    rows = result.evaluations.to_pylist()
    assert result.nfev == 120 and result.variables["kind"] == "tube" and len(rows) > stored.nfev
    assert all(row["value"] == pinned.shaped(row["kind"], row["wall"], row["width"], row["seed"]) for row in rows)


def test_a_noisy_optimizer_without_models_goes_on():
    optimizer = Optimizer.load(SAMPLES / "shapes-optimizer", pinned.SHAPED_LIMIT)
    assert optimizer.result.nfev == 48 and len(optimizer.pending) == 3
    while not optimizer.done:
        optimizer.ask()
        optimizer.tell([pinned.shaped(**trial.variables, seed=trial.seed) for trial in optimizer.pending])
    assert optimizer.result.nfev == 120 and optimizer.result.standard_error < 0.1


def test_a_noisy_campaign_opens():
    (row,) = read_rows(SAMPLES / "noisy-campaign")
    assert '"law"' in row.variables and abs(row.estimate - row.best) < 4 * row.standard_error


def test_a_programs_run_opens_with_its_files_its_known_rows_and_its_revisions(tmp_path):
    folder = shutil.copytree(SAMPLES / "program", tmp_path / "project", symlinks=True)
    status = read_status(folder / "run")
    assert (status.state, status.known, status.old_rows, status.activity.ended) == ("finished", 1, 3, True)
    assert len(kept_calls(folder / "run")) == 3
    assert (status.result.files / "stdout.txt").read_text() == "it costs 0.25\n"
    program = Program(["sh", "deck.sh"], folder, templates=["deck.sh"])
    result = resume(folder / "run", program, max_evals=4, on_change="keep")
    assert result.evaluations["revision"].to_pylist() == [0, 0, 1, 1] and result.failures == 1


def test_a_run_and_an_optimizer_with_several_goals_go_on(tmp_path):
    stored = load(folder := shutil.copytree(SAMPLES / "front", tmp_path / "run"))
    assert stored.fun.tolist() == list(pinned.two_wells(stored.x).values())
    assert stored.history["hypervolume"][-1].as_py() == pytest.approx(stored.hypervolume)
    assert len(resume(folder, pinned.two_wells, max_evals=26).front) > len(stored.front) > 3
    optimizer = Optimizer.load(SAMPLES / "front-optimizer")
    assert len(optimizer.pending) == 3
    while not optimizer.done:
        optimizer.tell(pinned.two_wells(optimizer.ask()))
    assert optimizer.result.nfev == 2000 and len(optimizer.result.front) > 500
