"""Calling the user's callback in either of SciPy's styles."""

from collections.abc import Callable
from typing import Any

import numpy as np

from amlga_dist.errors import SettingsTypeError
from amlga_dist.evaluation.calling import parameters_of
from amlga_dist.result import Result


def as_stop_rule(callback: Callable[..., Any] | None) -> Callable[[Result], bool] | None:
    """A callback stops the run by returning True or by raising StopIteration."""
    if callback is None:
        return None
    if not callable(callback):
        raise SettingsTypeError(f"callback must be a function, not {callback!r}")
    parameters = parameters_of(callback)
    required = [
        one for one in parameters.values() if one.default is one.empty and one.kind <= one.POSITIONAL_OR_KEYWORD
    ]

    def stops(result: Result) -> bool:
        try:
            if "intermediate_result" in parameters:
                answer = callback(intermediate_result=result)
            elif len(required) == 2 or "convergence" in parameters:
                share_spent = result.nfev / (result._plan.budget_phases[-1].max_evals or np.inf)
                answer = callback(result.x, share_spent)  # in place of SciPy's convergence
            else:
                answer = callback(result)
        except StopIteration:
            return True
        return isinstance(answer, bool | np.bool_) and bool(answer)

    return stops
