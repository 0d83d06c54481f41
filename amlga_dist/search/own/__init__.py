"""The user's own algorithms and policies: plain functions that work on a `Population`."""

from amlga_dist.search.own.evolution import Evolution, EvolutionState
from amlga_dist.search.own.function import OwnFunction
from amlga_dist.search.own.population import Population
from amlga_dist.search.own.settings import OwnSettings

__all__ = ["Evolution", "EvolutionState", "OwnFunction", "OwnSettings", "Population"]
