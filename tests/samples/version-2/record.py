"""How the files beside this one were made. It needs the tests' folder on PYTHONPATH."""

import inspect
import shutil
import tempfile
from pathlib import Path

import pinned
from amlga_dist import Optimizer, minimize
from amlga_dist.engine import journal_policy, recorder
from amlga_dist.store.types import TYPES

HERE = Path(__file__).parent
SETTINGS = {"outputs": {"cost": {"goal": "min"}, "sum": {"max": 1.5}}, "islands": 2, "batch": 6, "max_evals": 300, "seed": 3}
calls = []


def objective(x):
    if len(calls) == 130:
        shutil.copytree(live, HERE / "killed", ignore=shutil.ignore_patterns(".lock"))
    calls.append(x)
    return pinned.named(x)


journal_policy.JournalPolicy.longest_job = lambda self: 0.0
recorder.Recorder.is_due = lambda self: len(calls) == 101
with tempfile.TemporaryDirectory() as live:
    minimize(objective, pinned.BOUNDS, run_dir=live, journal_all=True, **SETTINGS)

optimizer = Optimizer(pinned.BOUNDS, **SETTINGS)
for _ in range(50):
    (trial,) = optimizer.ask_trials(1)
    optimizer.tell_trial(trial.id, pinned.named(trial.x))
optimizer.ask_trials(3)
optimizer.save(HERE / "optimizer")

lines = [" ".join([tag, *inspect.signature(build).parameters]) for tag, build in TYPES.items()]
(HERE / "stored-fields.txt").write_text("\n".join(lines) + "\n")
