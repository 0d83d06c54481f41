"""The problems of the suites other than the paper's, by the names that a campaign's rows give them."""

from typing import Any

import numpy as np

from amlga_dist import checks
from amlga_dist.evaluation.objective import Factory
from amlga_dist.problems import fronts
from amlga_dist.problems.extras import require_package
from amlga_dist.problems.problem import Problem
from amlga_functions.mixed import MIXED

BBOB = tuple(f"f{number}" for number in range(1, 25))
BBOB_DIM = 10
CONSTRAINED = tuple(f"g{number}" for number in range(1, 25))
# Each file in the examples' folder, and its objective.
EXAMPLES = {
    "amplifier": "cost",
    "antenna_array": "side_lobe_level",
    "brachistochrone": "travel_time",
    "fm_sound": "mismatch",
    "glider_wing": "sink_rate",
    "iir_filter": "response_error",
    "lennard_jones": "energy",
    "mass_dampers": "peak_response",
    "model_selection": "error",
    "ode_fit": "misfit",
    "orbit_tour": "cost",
    "power_dispatch": "fuel_cost",
    "radar_code": "peak_side_lobe",
    "reactor_control": "lost_yield",
    "spin_pulse": "lost_signal",
    "thomson": "energy",
    "triplet_lens": "blur",
}
NAMES = (*BBOB, *CONSTRAINED, *MIXED, *EXAMPLES, *fronts.NAMES)


def bbob_problem(name: str, dim: int, instance: int) -> tuple[Problem, float]:
    """With its minimum."""
    require_package("ioh", f"BBOB's {name}")
    instance = checks.whole("a BBOB instance", instance, 1, 10**6)
    dim = checks.whole("dim", dim, 2, 1000)
    key = int(name[1:]), instance, dim
    problem = Problem(name, name, Factory(_bbob_function, *key), [(-5.0, 5.0)] * dim, {"vectorized": True})
    return problem, float(_bbob_function(*key).optimum.y)


def constrained_problem(name: str) -> tuple[Problem, float]:
    """With its minimum."""
    require_package("pymoo", f"the constrained problem {name}")
    known = _PymooFunction(name).problem
    limits = {"g": {"max": 0}} if known.n_ieq_constr else {}
    limits |= {"h": {"equals": 0}} if known.n_eq_constr else {}
    options = {"vectorized": True, "outputs": {"f": {"goal": "min"}, **limits}}
    problem = Problem(name, name, Factory(_PymooFunction, name), np.column_stack([known.xl, known.xu]), options)
    return problem, float(np.ravel(known.pareto_front())[0])


def mixed_problem(name: str) -> Problem:
    function, variables, constraints = MIXED[name]
    return Problem(name, name, function, variables, {"constraints": constraints})


def _bbob_function(number: int, instance: int, dim: int) -> Any:
    import ioh

    return ioh.get_problem(number, instance, dim, ioh.ProblemClass.BBOB)


class _PymooFunction:
    def __init__(self, name: str) -> None:
        from pymoo.problems import get_problem

        self.problem = get_problem(name)

    def __call__(self, points: Any) -> dict[str, Any]:
        with np.errstate(all="ignore"):
            found = self.problem.evaluate(points, return_as_dictionary=True)
        return {name.lower(): values for name, values in found.items() if values.size}
