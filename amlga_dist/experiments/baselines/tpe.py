"""Optuna's tree-structured Parzen estimator. It uses only the values' ranks, so it needs no penalties."""

from typing import Any

from amlga_dist.experiments.baselines.packages import quiet
from amlga_dist.experiments.budgeted import BudgetedFunction
from amlga_dist.search.scores import Floats


def tpe(fun: BudgetedFunction, bounds: Floats, max_evals: int, seed: int) -> None:
    import optuna

    with quiet("optuna"):
        # The constant liar keeps a batch's points apart. With groups, each branch of the conditions has a model.
        sampler = optuna.samplers.TPESampler(
            seed=seed,
            multivariate=fun.goals == 1 or fun.has_conditions,  # as Optuna 5 chooses, and the stronger
            group=fun.has_conditions,
            constant_liar=True,
            constraints_func=(lambda trial: [trial.user_attrs["violation"]]) if fun.goals > 1 else None,
        )
        study = optuna.create_study(sampler=sampler, directions=["minimize"] * fun.goals)
        while True:
            trials = []
            points = []
            for _ in range(fun.batch):
                trials.append(study.ask())
                points.append(_suggested(trials[-1], fun, bounds))
            for trial, value in zip(trials, _values(trials, points, fun).tolist(), strict=True):
                study.tell(trial, value)


def _values(trials: list[Any], points: list[Floats], fun: BudgetedFunction) -> Any:
    """With several goals it weighs the trials by hypervolume, so it hears of the violations apart."""
    if fun.goals == 1:
        return fun(points)
    goals, violations = fun.goals_and_violations(points)
    for trial, violation in zip(trials, violations.tolist(), strict=True):
        trial.set_user_attr("violation", violation)
    return goals


def _suggested(trial: Any, fun: BudgetedFunction, bounds: Floats) -> Floats:
    """It is asked only for the variables that apply."""
    point: Floats = bounds.mean(axis=1)
    for index in fun.parents_first:
        name = f"x{index}"
        low, high = bounds[index].tolist()
        if fun.has_conditions and not fun.applies(point)[index]:
            continue
        if fun.kinds[index] == "real":
            point[index] = trial.suggest_float(name, low, high)
        elif fun.kinds[index] == "integer":
            point[index] = trial.suggest_int(name, round(low + 0.5), round(high - 0.5))
        else:
            point[index] = trial.suggest_categorical(name, range(round(high - low)))
    return point
