"""A script as for a laptop. It knows nothing of SLURM, and its second run starts from its first."""

import sys

from model import BOUNDS, cost

from amlga_dist import minimize

out, workers = sys.argv[1], int(sys.argv[2])
settings = {"algorithm": "iamlga", "seed": 1, "workers": workers}
first = minimize(cost, BOUNDS, max_evals=10, run_dir=f"{out}/first", **settings)
minimize(cost, BOUNDS, x0=first, max_evals=300, run_dir=f"{out}/second", **settings)
