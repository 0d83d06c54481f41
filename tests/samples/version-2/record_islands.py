"""How `shared-optimizer` and `mixed-optimizer` were made. It needs the tests' folder on PYTHONPATH."""

from pathlib import Path

import own_code
import pinned
from amlga_dist import Algorithm, Islands, Optimizer

MIXED = Algorithm([own_code.evolve, "iamlga"], population=10), Islands(2, selection=own_code.the_worst)

for name, (algorithm, islands) in {"shared": ("mamlga", 3), "mixed": MIXED}.items():
    optimizer = Optimizer(pinned.BOUNDS, algorithm=algorithm, islands=islands, max_evals=1200, seed=3)
    while optimizer.result.nfev < 600:
        optimizer.tell([pinned.sawtooth(x) for x in optimizer.ask()])
    optimizer.ask_trials(3)
    optimizer.save(Path(__file__).parent / f"{name}-optimizer")
