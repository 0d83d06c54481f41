"""Optuna's tree-structured Parzen estimator. It uses only the values' ranks, so it needs no penalties."""

from amlga_dist.experiments.baselines.packages import quiet
from amlga_dist.experiments.rationed import Rationed
from amlga_dist.search.scores import Floats


def tpe(fun: Rationed, bounds: Floats, max_evals: int, seed: int) -> None:
    import optuna

    variables = {
        f"x{index}": optuna.distributions.FloatDistribution(low, high)
        for index, (low, high) in enumerate(bounds.tolist())
    }
    with quiet("optuna"):
        # The constant liar keeps a batch's points apart.
        sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, constant_liar=True)
        study = optuna.create_study(sampler=sampler)
        while True:
            trials = [study.ask(variables) for _ in range(fun.batch)]
            points = [[trial.params[name] for name in variables] for trial in trials]
            for trial, value in zip(trials, fun(points).tolist(), strict=True):
                study.tell(trial, value)
