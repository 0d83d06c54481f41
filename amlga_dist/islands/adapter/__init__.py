"""Algorithms that are written as generators, made into `Searcher`s."""

from amlga_dist.islands.adapter.searcher import StepSearcher
from amlga_dist.islands.adapter.state import AdapterState, first_adapter_state

__all__ = ["AdapterState", "StepSearcher", "first_adapter_state"]
