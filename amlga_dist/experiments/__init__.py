"""Experiments: campaigns of many runs, scaling experiments, and reports on them.

`bench("out", functions="rastrigin", algorithms="mamlga,cmaes")` runs a campaign, and `report("out")` writes its page.
"""

from amlga_dist.experiments.campaign import bench
from amlga_dist.experiments.reports import report
from amlga_dist.experiments.scaling import scale

__all__ = ["bench", "report", "scale"]
