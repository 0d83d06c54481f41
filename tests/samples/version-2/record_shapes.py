"""How `shapes`, `shapes-optimizer` and `noisy-campaign` were made. It needs the tests' folder on PYTHONPATH."""

from pathlib import Path

import pinned
from amlga_dist import Optimizer, minimize
from amlga_dist.experiments import bench

HERE = Path(__file__).parent
settings = {"constraints": pinned.SHAPED_LIMIT, "noisy": True, "islands": 2, "batch": 8, "max_evals": 120, "seed": 3}
minimize(pinned.shaped, pinned.SHAPED, run_dir=HERE / "shapes", callback=lambda result: result.nfev > 60, **settings)
bench(HERE / "noisy-campaign", suite="mixed", functions="controller", algorithms="mamlga", noise="absolute:1", seeds=1)

optimizer = Optimizer(pinned.SHAPED, algorithm="sga", **settings)
for _ in range(6):
    optimizer.ask()
    optimizer.tell([pinned.shaped(**trial.variables, seed=trial.seed) for trial in optimizer.pending])
optimizer.ask_trials(3)
optimizer.save(HERE / "shapes-optimizer")
