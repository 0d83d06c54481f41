"""What the models cost: processor time for each point, beside DYCORS's, and memory."""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
from common import peak_megabytes, table

from amlga_dist.experiments import bench
from amlga_dist.experiments.baselines.packages import import_package

# Variables, batch and rounds. The models lead for the whole of each run.
SIZES = (
    (10, 1, 200),
    (10, 1, 2000),
    (10, 32, 40),
    (10, 32, 400),
    (10, 1024, 10),
    (40, 32, 40),
    (100, 1, 200),
    (100, 32, 40),
    (100, 32, 400),
)
# DYCORS fits one model to all its points, so its time grows with their number.
MOST_FOR_DYCORS = 2000


def rugged_valley(x: Any) -> float:
    """Neither search finishes it, and it costs next to nothing."""
    z = np.cumsum(np.asarray(x) - 1)
    return float((z * z + 10 * np.sin(3 * z) ** 2).sum())


def _run(algorithm: str, dim: int, batch: int, rounds: int) -> tuple[float, int]:
    """Milliseconds for each point, and the process's peak megabytes."""
    for module in ("pyarrow.parquet", "scipy.stats", "scipy.linalg"):  # before the clock starts
        import_package(module)
    if algorithm == "dycors":
        import_package("pySOT")
    settings: dict[str, Any] = {"functions": rugged_valley, "bounds": [(-5, 5)] * dim, "batch": batch, "rounds": rounds}
    start = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        assert not bench(folder, algorithms=algorithm, seeds=1, workers=1, **settings).failed
    return 1e3 * (time.process_time() - start) / (batch * rounds), peak_megabytes()


def own_time() -> None:
    def measure(algorithm: str, *size: int) -> tuple[float, int]:
        with ProcessPoolExecutor(1, get_context("forkserver")) as fresh:
            return fresh.submit(_run, algorithm, *size).result()

    def row(dim: int, batch: int, rounds: int) -> list[Any]:
        ours, megabytes = measure("mamlga:models=true", dim, batch, rounds)
        ratio = ours / measure("dycors", dim, batch, rounds)[0] if batch * rounds <= MOST_FOR_DYCORS else ""
        return [dim, batch, rounds, ours, ratio, megabytes]

    table(
        ["variables", "batch", "rounds", "ms a point", "as a multiple of DYCORS's", "peak MB"],
        (row(*size) for size in SIZES),
    )
