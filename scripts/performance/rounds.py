"""Whether a real pool finds what a count by rounds promises, and in the time that its calls take."""

import tempfile
from pathlib import Path
from typing import Any

from common import table
from pool import Sleeper

from amlga_dist import minimize

WORKERS = 32
ROUNDS = 40
READINGS = 10, 20, 40
SECONDS = 2.0, 6.0
BOUNDS = [(-5.0, 5.0)] * 10


def different_powers(x: Any) -> float:
    """The error on BBOB's f14, instance 1. It is still falling after the last round."""
    import ioh

    problem = ioh.get_problem(14, 1, len(x))
    return float(problem(x) - problem.optimum.y)


def real_pool() -> None:
    def row(title: str, seconds: tuple[float, float], **settings: Any) -> list[Any]:
        with tempfile.TemporaryDirectory() as folder:
            sleeper = Sleeper(Path(folder, "calls"), *seconds, function=different_powers)
            run_dir = Path(folder, "run")
            minimize(sleeper, BOUNDS, batch=WORKERS, max_evals=WORKERS * ROUNDS, seed=1, run_dir=run_dir, **settings)
            start, end, _, values = sleeper.calls()
        errors = [values[: WORKERS * rounds].min() for rounds in READINGS]
        if not any(seconds):
            return [title, *errors, "", ""]
        slowest = (end - start).reshape(ROUNDS, WORKERS).max(axis=1)
        needed = (end - start).sum() / WORKERS if "order" in settings else slowest.sum()
        return [title, *errors, end.max() - start.min(), needed]

    header = ["run", *(f"error after {WORKERS * rounds} calls" for rounds in READINGS), "s", "s that the calls need"]
    rows = (
        row("counted by rounds, in one process", (0, 0)),
        row("Ray, fixed order", SECONDS, workers=WORKERS),
        row("Ray, arrival order", SECONDS, workers=WORKERS, order="arrival"),
    )
    table(header, rows)
