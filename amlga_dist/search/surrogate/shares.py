"""How a round's points are shared among the stages: by their weights, and by what each has lately gained."""

from dataclasses import dataclass

import numpy as np

from amlga_dist.search.scores import Floats, Indices
from amlga_dist.search.surrogate.context import Context

# A stage without gains keeps this much of its weight, where the one with the most has 1 more.
FLOOR = 0.17
# What is left of a credit after a round.
DECAY = 0.7


@dataclass
class Shares:
    credits: Floats
    remainders: Floats  # the fractions of a point that each stage has been due, and not been given

    @classmethod
    def among(cls, stages: int) -> "Shares":
        return cls(np.zeros(stages), np.zeros(stages))

    def credit(self, context: Context, results: list[Indices]) -> None:
        """Gains count in proportion to the spread of the best values, so that late ones weigh as early ones did."""
        earlier = np.sort(context.merits[: len(context.merits) - context.new_results]) / 2
        earlier = earlier[~np.isnan(earlier)]
        if not len(earlier):
            return
        gains = np.array([np.nanmax(earlier[0] - context.merits[own] / 2, initial=0) for own in results])
        spread = earlier[min(max(context.dim, context.width), len(earlier) // 2)] - earlier[0]
        rounds = min(context.new_results / context.width, 1) * min(context.width, 2) / 2
        self.credits = self.credits * DECAY**rounds + gains / (max(spread, gains.max()) or 1)

    def divide(self, count: int, weights: Floats, whole: bool) -> Indices:
        """With `whole`, one stage gets all the points."""
        weights = (weights + 1e-9) * (FLOOR + self.credits / (self.credits.max() + 0.01))
        due = self.remainders + count * weights / weights.sum()
        counts = np.zeros(len(weights), np.intp)
        if whole:
            counts[due.argmax()] = count
        else:
            for _ in range(count):
                counts[(due - counts).argmax()] += 1
        self.remainders = due - counts
        return counts
