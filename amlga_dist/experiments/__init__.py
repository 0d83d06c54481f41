"""Experiments: campaigns of many runs, and reports on them.

`bench("out", functions="rastrigin", algorithms="mamlga,cmaes")` runs a campaign, and `report("out")` writes its page.
"""

from amlga_dist.experiments.campaign import bench
from amlga_dist.experiments.reports import report

__all__ = ["bench", "report"]
