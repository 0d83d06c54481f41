"""Evaluations mode on objectives that sleep: how busy the workers are, and a model of larger pools."""

import os
import tempfile
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from common import table

from amlga_dist import Algorithm, minimize
from amlga_dist.cluster.connection import connect

BOUNDS = [(-5.0, 5.0)] * 10


def ripples(x: Any) -> float:
    return float((x * x - np.cos(3 * x)).sum())


@dataclass(frozen=True)
class Sleeper:
    """Logs when each call began and ended, so that the optimizer does not mark its own work."""

    log: Path
    shortest: float
    longest: float
    straggler: float = 0.0  # the seconds of one call, soon after the start
    function: Callable[[Any], float] = ripples

    def __call__(self, x: Any) -> float:
        start = time.time()
        usual = self.shortest + (self.longest - self.shortest) * zlib.crc32(x.tobytes()) / 2**32
        time.sleep(self.straggler if self._is_straggler() else usual)
        value = self.function(x)
        with self.log.open("a") as log:
            log.write(f"{start} {time.time()} {os.getpid()} {value}\n")
        return value

    def calls(self) -> Any:
        """The starts, ends, workers and values, in the order in which the calls ended."""
        return np.loadtxt(self.log).T

    def _is_straggler(self) -> bool:
        if not (self.straggler and self.log.exists() and self.log.stat().st_size > 3000):
            return False
        try:
            self.log.with_suffix(".straggled").mkdir()
        except FileExistsError:
            return False
        return True

    def busy(self, workers: int) -> float:
        """The share of the workers' time spent in calls, between the first call and the last."""
        start, end, _, _ = self.calls()
        return float((end - start).sum() / (workers * (end.max() - start.min())))

    def gap(self) -> float:
        """The median time from the end of a worker's call to the start of its next."""
        start, end, worker, _ = self.calls()
        gaps = [start[worker == one][1:] - end[worker == one][:-1] for one in set(worker)]
        return float(np.median(np.concatenate(gaps)))


def busy() -> None:
    from scipy.optimize import differential_evolution

    def row(workers: int) -> list[Any]:
        with tempfile.TemporaryDirectory() as folder:
            islands, arrival, small, usual = (Sleeper(Path(folder, name), 0.1, 0.3) for name in "abcd")
            run: dict[str, Any] = {"workers": workers, "max_evals": 56 * workers, "seed": 1}
            minimize(islands, BOUNDS, islands=workers // 2, **run)
            minimize(arrival, BOUNDS, order="arrival", **run)
            for sleeper, each in ((small, 3), (usual, 15)):
                settings = {"popsize": each, "maxiter": 30 * workers // (10 * each), "polish": False, "rng": 1}
                differential_evolution(sleeper, BOUNDS, workers=workers, updating="deferred", **settings)
            return [workers, *(f"{one.busy(workers):.1%}" for one in (arrival, islands, usual, small))]

    table(["workers", "arrival order", "islands", "SciPy, 150 members", "SciPy, 30 members"], map(row, (8, 16)))


def straggler() -> None:
    from scipy.optimize import differential_evolution

    with tempfile.TemporaryDirectory() as folder:
        arrival, fixed, theirs = (Sleeper(Path(folder, name), 0.1, 0.3, 15.0) for name in "abc")
        settings: dict[str, Any] = {"workers": 8, "max_evals": 800, "seed": 1}
        minimize(arrival, BOUNDS, order="arrival", run_dir=Path(folder, "run"), **settings)
        minimize(fixed, BOUNDS, batch=8, **settings)
        differential_evolution(
            theirs, BOUNDS, workers=8, updating="deferred", popsize=8, maxiter=9, polish=False, rng=1
        )
        table(
            ["arrival order", "fixed order, batch=8", "SciPy"],
            [[f"{one.busy(8):.1%}" for one in (arrival, fixed, theirs)]],
        )


def modelled_efficiency(workers: int, call: float, travel: float, service: float) -> float:
    """Workers that each call for `call` seconds, then queue at one driver (mean value analysis of a closed network)."""
    queue = rate = 0.0
    for count in range(1, workers + 1):
        response = service * (1 + queue)
        rate = count / (call + travel + response)
        queue = rate * response
    return rate * call / workers


def _measure(workers: int, call: float, calls_each: int) -> tuple[float, float, float]:
    """The efficiency, a worker's gap between calls, and the driver's processor time per evaluation."""
    marks: list[tuple[int, float]] = []
    with tempfile.TemporaryDirectory() as folder:
        sleeper = Sleeper(Path(folder, "calls"), call, call)
        minimize(
            sleeper,
            BOUNDS,
            islands=max(1, workers // 2),
            workers=workers,
            algorithm=Algorithm("mamlga", models=False),
            resources={"CPU": 1},
            max_evals=calls_each * workers,
            seed=1,
            run_dir=Path(folder, "run"),
            callback=lambda result: marks.append((result.nfev, time.process_time())),
        )
        (first, began), (last, ended) = marks[0], marks[-1]
        return sleeper.busy(workers), sleeper.gap(), (ended - began) / (last - first)


def _wait_cost(pending: int) -> float:
    """What one `ray.wait` costs the driver for each call that is still out."""
    import ray

    never = ray.remote(num_cpus=0)(lambda: time.sleep(3600)).remote()
    calls = [ray.remote(num_cpus=0)(lambda _: None).remote(never) for _ in range(pending)]
    start = time.process_time()
    for _ in range(100):
        ray.wait(calls, timeout=0)
    return (time.process_time() - start) / 100 / pending


def scale() -> None:
    runs = {(workers, call): _measure(workers, call, 48) for workers, call in ((8, 0.5), (32, 0.5), (32, 0.1))}
    with connect(1, None):
        per_pending = 2 * _wait_cost(1024)  # the pool waits twice for each round of replies
    _, gap, service = runs[8, 0.5]
    travel = max(0.0, gap - service)
    print(f"At 8 workers: {1e3 * service:.2f} ms of driver time per evaluation, and {1e3 * gap:.2f} ms between calls.")
    print(f"Waiting costs the driver {1e6 * per_pending:.2f} µs more per evaluation for each worker.\n")

    def row(workers: int, call: float) -> list[Any]:
        model = modelled_efficiency(workers, call, travel, service + per_pending * workers)
        return [
            workers,
            call,
            f"{runs[workers, call][0]:.1%}" if (workers, call) in runs else "not run",
            f"{model:.1%}",
        ]

    sizes = [*runs, (256, 0.5), (1024, 0.5), (256, 10.0), (1024, 10.0)]
    table(["workers", "s per call", "measured", "model"], (row(*size) for size in sizes))
