"""How the files beside this one were made. It needs af1c430 and the tests' folder on PYTHONPATH."""

import json
import os
import signal
import tempfile
import warnings
from pathlib import Path

import pinned
from amlga_dist import Interrupted, Optimizer, minimize
from amlga_dist.runtime import recorder, run

HERE = Path(__file__).parent


def ended_run(name, last_call, settings):
    calls = []

    def objective(x):
        if len(calls) == last_call:
            os.kill(os.getpid(), signal.SIGKILL if name.startswith("killed") else signal.SIGINT)
        calls.append(x)
        return pinned.partly_nan(x)

    if not os.fork():
        # Checkpoints come early on, so that the kill leaves calls that the journal alone holds.
        recorder.CHECKPOINT_SECONDS = 0.02
        recorder._WORK_PER_CHECKPOINT = 3
        run._YOUNG_EPOCH_SECONDS = 0
        try:
            minimize(objective, pinned.BOUNDS, seed=3, run_dir=HERE / name, **settings)
        except Interrupted:
            pass
        finally:
            os._exit(0)
    os.wait()
    (HERE / name / ".lock").unlink()
    undisturbed = minimize(pinned.partly_nan, pinned.BOUNDS, seed=3, **settings)
    return {"x": undisturbed.x.tolist(), "fun": undisturbed.fun}


def saved_optimizer(name, tells, settings):
    optimizer = Optimizer(pinned.BOUNDS, seed=3, **settings)

    def answer():
        points = optimizer.ask()
        optimizer.tell([pinned.partly_nan(x) for x in points], [pinned.limits(x) for x in points])

    for _ in range(tells):
        answer()
    saved = {"asked": optimizer.ask().tolist(), "nfev": optimizer.result.nfev, "best": optimizer.result.fun}
    optimizer.save(HERE / name)
    while not optimizer.done:
        answer()
    return saved | {"x": optimizer.result.x.tolist(), "fun": optimizer.result.fun}


warnings.simplefilter("ignore")
expected = {name: ended_run(name, *how) for name, how in pinned.ENDED_RUNS.items()}
expected |= {name: saved_optimizer(name, *how) for name, how in pinned.OPTIMIZERS.items()}
for variant in pinned.VARIANTS:
    for scenario in pinned.SCENARIOS:
        with tempfile.TemporaryDirectory() as folder:
            expected[f"{variant}, {scenario}"] = pinned.trajectory(minimize, variant, scenario, folder)
lines = [f"{json.dumps(name)}: {json.dumps(found)}" for name, found in expected.items()]
(HERE / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
