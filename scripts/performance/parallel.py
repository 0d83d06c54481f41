"""Islands mode: the speed-up on two cores, what lag gains, a race with pygmo's archipelago, and Ray's start."""

import itertools
import math
import multiprocessing
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from common import RASTRIGIN, iamlga, table

from amlga_dist import Algorithm, Factory, Islands, keep_ray, minimize
from amlga_dist.cluster.connection import connect
from amlga_functions import get

TARGET = 1e-6
MOST_SECONDS = 5.0


def speed_up() -> None:
    """Two cores may slow each other. Two separate runs side by side show how much this machine can give."""

    def row(algorithm: Algorithm, budget: int) -> list[Any]:
        run = partial(_seconds, algorithm, budget)
        repeats = [(run(1), run(2), statistics.mean(pool.map(run, [1, 1]))) for _ in range(3)]
        one, two, side_by_side = map(statistics.median, zip(*repeats, strict=True))
        return [algorithm.name, budget, one, two, one / two, 2 * one / side_by_side]

    with multiprocessing.get_context("spawn").Pool(2) as pool, connect(2, None):
        rows = [row(iamlga(), budget) for budget in (4_000_000, 20_000_000)]
        rows += [row(Algorithm("mamlga"), budget) for budget in (2_000_000, 6_000_000)]
    table(["algorithm", "evaluations", "s in one process", "s on two workers", "speed-up", "of separate runs"], rows)


def _seconds(algorithm: Algorithm, budget: int, workers: int) -> float:
    settings: dict[str, Any] = {"islands": 4, "max_evals": budget, "seed": 1, "vectorized": True}
    return minimize(RASTRIGIN, RASTRIGIN.bounds, algorithm=algorithm, workers=workers, **settings).seconds["run"]


def _slow_by_turns(folder: Path, workers: int) -> Callable[[Any], Any]:
    """Each worker takes a number. In its turn, of 0.2 s, its calls take four times as long."""
    for number in itertools.count():
        try:
            (folder / str(number)).touch(exist_ok=False)
        except FileExistsError:
            continue
        break

    def objective(x: Any) -> Any:
        time.sleep(0.02 if int(time.time() / 0.2) % workers == number else 0.005)
        return RASTRIGIN(x)

    return objective


def lag() -> None:
    def seconds(lag: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            objective = Factory(_slow_by_turns, Path(folder), 4)
            islands = Islands(4, interval=1, lag=lag)
            settings: dict[str, Any] = {"algorithm": Algorithm("sga", population=10), "max_generations": 80, "seed": 1}
            return minimize(objective, RASTRIGIN.bounds, islands=islands, workers=4, **settings).seconds["run"]

    with connect(4, None):
        found = [seconds(lag) for lag in (0, 1, 2)]
    table(
        ["lag", "seconds", "speed against lag 0"], ([lag, taken, found[0] / taken] for lag, taken in enumerate(found))
    )


def archipelago() -> None:
    """Four islands each, on the same two cores. The start-up of Ray is left out."""
    import pygmo

    def theirs(algorithm: Any, size: int, shift: int | None, seed: int) -> float:
        problem = pygmo.translate(pygmo.rastrigin(30), get("rastrigin", 30, shift).optimum)
        start = time.perf_counter()
        islands = pygmo.archipelago(
            4, pygmo.ring(), algo=algorithm, prob=problem, pop_size=size, seed=seed, udi=pygmo.thread_island()
        )
        while min(map(min, islands.get_champions_f())) > TARGET:
            if time.perf_counter() - start > MOST_SECONDS:
                return math.inf
            islands.evolve()
            islands.wait_check()
        return time.perf_counter() - start

    def ours(algorithm: Algorithm, workers: int, shift: int | None, seed: int) -> float:
        function = get("rastrigin", 30, shift)
        stops: dict[str, Any] = {"target": TARGET, "max_time": MOST_SECONDS, "seed": seed, "vectorized": True}
        result = minimize(function, function.bounds, algorithm=algorithm, islands=4, workers=workers, **stops)
        return result.seconds["run"] if result.success else math.inf

    racers: dict[str, Callable[[int | None, int], float]] = {
        "iamlga, two workers": lambda *case: ours(iamlga(), 2, *case),
        "mamlga, two workers": lambda *case: ours(Algorithm(), 2, *case),
        "mamlga, one process": lambda *case: ours(Algorithm(), 1, *case),
        "pygmo sga (200 each)": lambda *case: theirs(pygmo.sga(20), 200, *case),
        "pygmo sade (50 each)": lambda *case: theirs(pygmo.sade(50, memory=True, ftol=0, xtol=0), 50, *case),
    }

    def median(racer: Callable[[int | None, int], float], shift: int | None) -> float | str:
        seconds = statistics.median(racer(shift, seed) for seed in (1, 2, 3))
        return seconds if math.isfinite(seconds) else f"not in {MOST_SECONDS:g} s"

    with connect(2, None):
        rows = [[name, median(racer, None), median(racer, 1)] for name, racer in racers.items()]
    table(["four islands", f"s to {TARGET:g}", "s with the optimum moved"], rows)


def start() -> None:
    """A run of eight calls is all start and end."""

    def seconds() -> float:
        begin = time.perf_counter()
        minimize(RASTRIGIN, RASTRIGIN.bounds, islands=4, workers=2, max_evals=8)
        return time.perf_counter() - begin

    alone = statistics.median(seconds() for _ in range(5))
    with keep_ray():
        seconds()
        kept = statistics.median(seconds() for _ in range(5))
    table(["s with a Ray of its own", "s with a kept Ray", "share"], [[alone, kept, kept / alone]])
