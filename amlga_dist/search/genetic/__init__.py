"""The nine genetic algorithms of the paper.

Table, line and equation numbers refer to Sumaiya Iqbal and Md Tamjidul Hoque,
"AMLGA: A Genetic Algorithm with Adaptive and Memory-Assisted Local Operators".
"""

from amlga_dist.search.genetic.searcher import Genetic
from amlga_dist.search.genetic.settings import VARIANTS, GeneticSettings

__all__ = ["VARIANTS", "Genetic", "GeneticSettings"]
