"""mamlga under noise: the model-based search on smoothed values, and calls that pin the best point down."""

from amlga_dist.search.noisy.search import NoisySearch, NoisyState

__all__ = ["NoisySearch", "NoisyState"]
