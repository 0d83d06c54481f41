"""mamlga for slow objectives: models of the evaluations so far choose what to evaluate next."""

from amlga_dist.search.surrogate.search import SurrogateSearch, SurrogateState

__all__ = ["SurrogateSearch", "SurrogateState"]
