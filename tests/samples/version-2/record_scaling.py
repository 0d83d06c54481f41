"""How the folder `scaling` was made."""

from pathlib import Path

from amlga_dist.experiments import scale

folder = Path(__file__).parent / "scaling"
scale(folder, "sphere", dim=2, workers=[1, 2], repeats=1, max_evals=2000)
(folder / ".lock").unlink()
