"""DYCORS from pySOT, in synchronous batches, with a cubic radial-basis model and a linear tail.

pySOT measures distances in the units that it is given, so it searches [-5, 5] in every variable, which is then
stretched onto the bounds.
"""

import math
from typing import Any

import numpy as np

from amlga_dist.experiments.baselines.packages import global_seed, import_package, quiet
from amlga_dist.experiments.baselines.penalties import with_penalties
from amlga_dist.experiments.budgeted import BudgetedFunction
from amlga_dist.search.scores import Floats

EDGE = 5.0


def dycors(fun: BudgetedFunction, bounds: Floats, max_evals: int, seed: int) -> None:
    """This loop stands in for POAP's controllers, which need threads for a batch."""
    import_package("pySOT")
    from poap.strategy import EvalRecord

    centre = bounds.mean(axis=1)
    stretch = np.ptp(bounds, axis=1) / (2 * EDGE)
    with quiet("pySOT"), global_seed(seed):
        strategy = _strategy(len(bounds), fun.batch, max_evals)
        while True:
            records = []
            # It proposes nothing further until the whole batch has its values.
            while proposal := strategy.propose_action():
                proposal.record = EvalRecord(proposal.args)
                proposal.accept()
                records.append(proposal.record)
            points = np.array([record.params[0] for record in records])
            for record, value in zip(records, fun(centre + stretch * points).tolist(), strict=True):
                record.complete(value)


def _strategy(dim: int, batch: int, max_evals: int) -> Any:
    from pySOT.experimental_design import SymmetricLatinHypercube
    from pySOT.optimization_problems import OptimizationProblem
    from pySOT.strategy import DYCORSStrategy
    from pySOT.surrogate import CubicKernel, LinearTail, RBFInterpolant

    class Interpolant(RBFInterpolant):  # type: ignore[misc]
        def _fit(self) -> None:
            # pySOT extends its old factors, discards them and fits anew. Skipping to the last step gives the same fit.
            if not self.updated:
                self.c = None
            super()._fit()

    problem = OptimizationProblem()
    problem.dim = dim
    problem.lb = np.full(dim, -EDGE)
    problem.ub = np.full(dim, EDGE)
    problem.int_var = np.array([], int)
    problem.cont_var = np.arange(dim)
    model = Interpolant(
        dim, problem.lb, problem.ub, output_transformation=with_penalties, kernel=CubicKernel(), tail=LinearTail(dim)
    )
    # pySOT's examples start with 2(d + 1) points. Here they fill their last round.
    design = SymmetricLatinHypercube(dim, batch * math.ceil(2 * (dim + 1) / batch))
    return DYCORSStrategy(
        max_evals,
        problem,
        design,
        model,
        asynchronous=False,
        batch_size=batch,
        # Its default, unless that leaves a wide batch little to choose from.
        num_cand=max(100 * dim, 4 * batch),
    )
