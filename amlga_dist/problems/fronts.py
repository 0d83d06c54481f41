"""The problems of the suite `fronts`, which have several goals."""

from typing import Any

import numpy as np

from amlga_dist.evaluation.objective import Factory
from amlga_dist.problems.extras import require_package
from amlga_dist.problems.problem import Problem
from amlga_dist.search.scores import Floats

# BBOB's functions and the variables. Each goal is another instance, and so has its optimum elsewhere.
BBOB_SETS = {
    "f1+f8": ((1, 8), 10),
    "f2+f13": ((2, 13), 5),
    "f6+f14": ((6, 14), 10),
    "f8+f15": ((8, 15), 5),
    "f10+f17": ((10, 17), 10),
    "f20+f21": ((20, 21), 5),
    "f1+f7+f14": ((1, 7, 14), 5),
}
# pymoo's problems with their optima moved: the variables, and the goals.
MOVED = {"zdt1": (30, 2), "zdt3": (10, 2), "zdt4": (10, 2), "dtlz1": (7, 3), "dtlz2": (12, 5), "dtlz7": (10, 3)}
ENGINEERING = "welded_beam", "truss2d", "carside"
NAMES = (*BBOB_SETS, *MOVED, *ENGINEERING, "disc_brake")
_BRAKE_VARIABLES = {
    "inner_radius": (55, 80),
    "outer_radius": (75, 110),
    "force": (1000, 3000),
    "surfaces": {"low": 2, "high": 20, "type": "int"},
}


def front_problem(name: str) -> Problem:
    if name == "disc_brake":
        outputs = {"mass": {"goal": "min"}, "stopping_time": {"goal": "min"}, "g": {"max": 0}}
        return Problem(name, name, disc_brake, _BRAKE_VARIABLES, {"vectorized": True, "outputs": outputs})
    if name in BBOB_SETS:
        return bbob_set(name, *BBOB_SETS[name])
    return from_pymoo(name, *MOVED.get(name, ()))


def bbob_set(name: str, numbers: tuple[int, ...], dim: int, first_instance: int = 1) -> Problem:
    require_package("ioh", name)
    options = {"vectorized": True, "outputs": _goals(len(numbers))}
    return Problem(name, name, Factory(_BbobSet, numbers, dim, first_instance), [(-5.0, 5.0)] * dim, options)


def from_pymoo(name: str, dim: int | None = None, goals: int = 2) -> Problem:
    require_package("pymoo", name)
    known = _MovedPymooFunction(name, dim, goals).problem
    outputs = _goals(known.n_obj) | ({"g": {"max": 0}} if known.n_ieq_constr else {})
    function = Factory(_MovedPymooFunction, name, dim, goals)
    return Problem(
        name, name, function, np.column_stack([known.xl, known.xu]), {"vectorized": True, "outputs": outputs}
    )


def disc_brake(points: Floats) -> dict[str, Floats]:
    """Osyczka and Kundu's multiple-disc brake."""
    inner, outer, force, surfaces = points.T
    with np.errstate(all="ignore"):
        area = outer**2 - inner**2
        moment = outer**3 - inner**3
        limits = [
            20 - (outer - inner),
            2.5 * (surfaces + 1) - 30,  # length
            force / (3.14 * area) - 0.4,  # pressure
            2.22e-3 * force * moment / area**2 - 1,  # temperature
            900 - 2.66e-2 * force * surfaces * moment / area,  # torque
        ]
        time = 9.82e6 * area / (force * surfaces * moment)
    return {"mass": 4.9e-5 * area * (surfaces - 1), "stopping_time": time, "g": np.column_stack(limits)}


def _goals(count: int) -> dict[str, dict[str, Any]]:
    return _by_name({"goal": "min"} for _ in range(count))


def _by_name(goals: Any) -> dict[str, Any]:
    return {f"f{number}": values for number, values in enumerate(goals, 1)}


class _BbobSet:
    def __init__(self, numbers: tuple[int, ...], dim: int, first_instance: int) -> None:
        import ioh

        pairs = enumerate(numbers, first_instance)
        self._functions = [ioh.get_problem(number, instance, dim, ioh.ProblemClass.BBOB) for instance, number in pairs]

    def __call__(self, points: Floats) -> dict[str, Any]:
        return _by_name(np.array(function(points)) for function in self._functions)


class _MovedPymooFunction:
    """ZDT and DTLZ have the optimum of each distance variable on a bound or in the middle. Here it lies elsewhere."""

    def __init__(self, name: str, dim: int | None, goals: int) -> None:
        from pymoo.problems import get_problem

        sizes = {}
        if dim is not None:
            sizes = {"n_var": dim} if name.startswith("zdt") else {"n_var": dim, "n_obj": goals}
        self.problem = get_problem(name, **sizes)
        self._moved = slice(goals - 1, None) if name.startswith(("zdt", "dtlz")) else slice(0)
        self._is_on_a_bound = name in ("zdt1", "zdt2", "zdt3", "zdt6", "dtlz6", "dtlz7")
        low, high = self.problem.xl[self._moved], self.problem.xu[self._moved]
        self._middle = (low + high) / 2
        rng = np.random.default_rng(list(name.encode()))
        self._optimum = low + (high - low) * rng.uniform(0.15, 0.85, len(low))

    def __call__(self, points: Floats) -> dict[str, Any]:
        offsets = points[:, self._moved] - self._optimum
        points[:, self._moved] = np.abs(offsets) if self._is_on_a_bound else self._middle + offsets
        with np.errstate(all="ignore"):
            found = self.problem.evaluate(points, return_as_dictionary=True)
        return _by_name(found["F"].T) | ({"g": found["G"]} if self.problem.n_ieq_constr else {})
