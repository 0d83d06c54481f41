"""Evaluations mode on objectives that sleep: how busy the workers are, and a model of larger pools."""

import os
import tempfile
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from itertools import starmap
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from common import table
from crowd import BOUNDS, ripples, run_crowd

from amlga_dist import Algorithm, minimize
from amlga_dist.cluster.connection import connect
from amlga_dist.executors import relays

IN_ARRIVAL_ORDER: dict[str, Any] = {"algorithm": Algorithm(models=False), "order": "arrival"}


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


def _real(workers: int, call: float, relayed: bool) -> tuple[float, float]:
    """The efficiency, and a worker's gap between calls."""
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(relays, "WORKERS_PER_RELAY", workers - 1 if relayed else workers),
    ):
        sleeper = Sleeper(Path(folder, "calls"), 0.9 * call, 1.1 * call)
        budget = workers * round(20 / call)
        minimize(
            sleeper, BOUNDS, workers=workers, max_evals=budget, seed=1, run_dir=Path(folder, "run"), **IN_ARRIVAL_ORDER
        )
        return sleeper.busy(workers), sleeper.gap()


def driver() -> None:
    def row(name: str, settings: dict[str, Any]) -> list[Any]:
        most, paced = (run_crowd(1024, call, 24, settings) for call in (0, 0.5))
        return [name, round(most.rate), 1e3 * most.driver_seconds, f"{paced.rate * 0.5 / 1024:.1%}"]

    runs: dict[str, dict[str, Any]] = {
        "mamlga without models, arrival order": IN_ARRIVAL_ORDER,
        "mamlga, 512 islands, no shared search": {"algorithm": Algorithm(shared=False), "islands": 512},
        "iamlga, 16 islands": {"algorithm": "iamlga", "islands": 16},
        "mamlga, 512 islands, shared search": {"islands": 512},
        "mamlga with models, arrival order": {"order": "arrival"},
    }
    with connect(1, None):
        table(["1,024 simulated workers", "results a second", "ms each", "busy at 0.5 s"], starmap(row, runs.items()))


def scale() -> None:
    with connect(32, None):
        real = {(call, relayed): _real(32, call, relayed) for call, relayed in ((0.5, True), (0.1, True), (0.5, False))}
    with connect(1, None):
        service = 1 / run_crowd(1024, 0, 24, IN_ARRIVAL_ORDER).rate
        simulated = {call: run_crowd(1024, call, 24, IN_ARRIVAL_ORDER).rate * call / 1024 for call in (0.5, 0.2)}
    travel = {relayed: real[0.5, relayed][1] - service for relayed in (True, False)}
    print(f"The driver takes {1e3 * service:.2f} ms for a result. The way there and back takes a worker")
    print(f"{1e3 * travel[False]:.1f} ms more, and {1e3 * travel[True]:.1f} ms through a relay.\n")

    rows = [(32, call, relayed, f"{busy:.1%}, real") for (call, relayed), (busy, _) in real.items()]
    rows += [(1024, call, True, f"{busy:.1%}, simulated") for call, busy in simulated.items()]
    rows += [(4096, call, True, "not run") for call in (0.5, 10.0)]

    def row(workers: int, call: float, relayed: bool, measured: str) -> list[Any]:
        modelled = modelled_efficiency(workers, call, travel[relayed], service)
        return [workers, call, "yes" if relayed else "no", measured, f"{modelled:.1%}"]

    table(["workers", "s per call", "relays", "measured", "model"], starmap(row, rows))
