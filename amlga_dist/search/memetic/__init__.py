"""mamlga: AMLGA's gene-level operators, sharing a budget with descent, CMA-ES and differential evolution."""

from amlga_dist.search.memetic.searcher import Memetic
from amlga_dist.search.memetic.settings import MemeticSettings

__all__ = ["Memetic", "MemeticSettings"]
