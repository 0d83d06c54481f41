"""How the folder `campaign` was made."""

from pathlib import Path

from amlga_dist.experiments import bench

folder = Path(__file__).parent / "campaign"
bench(folder, functions="sphere", dims=2, algorithms="mamlga,random", seeds=2, batch=4, rounds=10, digits=5)
(folder / ".lock").unlink()
