"""Minimise a function within bounds, with the same answer on a laptop and on a Ray cluster.

>>> result = minimize(lambda x: float(((x - 1) ** 2).sum()), [(-5, 5)] * 3, max_evals=2000, seed=1)
>>> result.fun < 1e-8
True
"""

from amlga_dist.api.optimizer import Optimizer, Trial
from amlga_dist.api.resuming import resume
from amlga_dist.api.runs import load, minimize
from amlga_dist.cluster.sharing import keep_ray
from amlga_dist.errors import EvaluationWarning, ObjectiveError, RunError
from amlga_dist.evaluation.objective import Factory
from amlga_dist.evaluation.programs.program import Program
from amlga_dist.islands.topology import Islands
from amlga_dist.result import Interrupted, Result
from amlga_dist.search.algorithm import Algorithm
from amlga_dist.search.own import Population

__all__ = [
    "Algorithm",
    "EvaluationWarning",
    "Factory",
    "Interrupted",
    "Islands",
    "ObjectiveError",
    "Optimizer",
    "Population",
    "Program",
    "Result",
    "RunError",
    "Trial",
    "keep_ray",
    "load",
    "minimize",
    "resume",
]
