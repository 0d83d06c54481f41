"""How `models-optimizer` was made. It needs the tests' folder on PYTHONPATH."""

from pathlib import Path

import pinned
from amlga_dist import Optimizer

optimizer = Optimizer(pinned.BOUNDS, islands=2, batch=16, max_evals=600, seed=3)
for _ in range(25):
    optimizer.tell([pinned.named(x)["cost"] for x in optimizer.ask()])
optimizer.ask_trials(3)
optimizer.save(Path(__file__).parent / "models-optimizer")
