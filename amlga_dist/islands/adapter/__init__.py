"""Algorithms that are written as generators, made into `Searcher`s."""

from amlga_dist.islands.adapter.searcher import AdapterState, StepSearcher, first_adapter_state

__all__ = ["AdapterState", "StepSearcher", "first_adapter_state"]
