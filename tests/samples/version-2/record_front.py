"""How `front` and `front-optimizer` were made. It needs the tests' folder on PYTHONPATH."""

from pathlib import Path

import pinned
from amlga_dist import Optimizer, minimize

HERE = Path(__file__).parent
SETTINGS = {"bounds": [(-5, 5)] * 2, "outputs": pinned.TWO_GOALS, "seed": 3}

minimize(pinned.two_wells, max_evals=20, stall=1000, run_dir=HERE / "front", **SETTINGS)

optimizer = Optimizer(islands=2, max_evals=2000, **SETTINGS)
while optimizer.result.nfev < 150:
    optimizer.tell(pinned.two_wells(optimizer.ask()))
optimizer.ask_trials(3)
optimizer.save(HERE / "front-optimizer")
