"""Compare rules for merging iAMLGA's memory, for docs/algorithms.md:  python scripts/merge_rules.py

Each rule keeps one entry per slot by a total order, so each is commutative, associative and idempotent.
"""

from typing import Any
from unittest import mock

import numpy as np
from scipy.stats import rankdata

from amlga_dist import Algorithm, Islands, minimize
from amlga_dist.search.memory import Memory
from amlga_functions import get

FUNCTIONS = "sphere", "rastrigin", "ackley", "griewank", "rosenbrock", "levy", "schwefel_1_2", "styblinski_tang"
SEEDS = range(1, 11)
LOWER_SCORE = Memory.beats
RULES: dict[str, tuple[Any, Islands]] = {
    "lower score": (LOWER_SCORE, Islands(4)),
    "higher score": (lambda ours, theirs: LOWER_SCORE(theirs, ours), Islands(4)),
    "lower bits": (lambda ours, theirs: ours.fragments[:, 0] < theirs.fragments[:, 0], Islands(4)),
    "no merging": (LOWER_SCORE, Islands(4, merge_memory=False)),
    "no merging or migration": (LOWER_SCORE, Islands(4, topology="none")),
}


def outcome(rule: str, name: str, shift: int | None, seed: int) -> complex:
    """The error, and then the evaluations to success, which NumPy orders in that way."""
    function = get(name, 10, shift)
    beats, islands = RULES[rule]
    algorithm = Algorithm(
        "iamlga", population=50, integer_bits=function.integer_bits, fraction_bits=function.fraction_bits
    )
    with mock.patch.object(Memory, "beats", beats):
        settings: dict[str, Any] = {"target": function.minimum + 1e-10, "seed": seed, "vectorized": True}
        result = minimize(function, function.bounds, algorithm=algorithm, islands=islands, **settings)
    return complex(max(result.fun - function.minimum, 1e-10), result.nfev)


def main() -> None:
    for moved in (False, True):
        runs = [
            [outcome(rule, name, seed if moved else None, seed) for rule in RULES]
            for name in FUNCTIONS
            for seed in SEEDS
        ]
        ranks = np.array([rankdata(np.unique(row, return_inverse=True)[1]) for row in runs])
        for rule, column in zip(RULES, ranks.T, strict=True):
            print(f"{moved=}, {rule}: mean rank {column.mean():.2f} ± {column.std(ddof=1) / len(column) ** 0.5:.2f}")


if __name__ == "__main__":
    main()
