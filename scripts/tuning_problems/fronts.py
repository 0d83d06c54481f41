"""Problems with several goals to tune the search on, so that the suite `fronts` is left to report on."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from amlga_dist.problems import Problem
from amlga_dist.problems.fronts import bbob_set, from_pymoo

from . import MIXED, PROBLEMS
from .constrained import CONSTRAINED

BBOB_SETS = [
    ((1, 10), 10),
    ((2, 6), 10),
    ((9, 14), 20),
    ((3, 7), 5),
    ((12, 22), 5),
    ((11, 18), 10),
    ((13, 16), 5),
    ((1, 4, 9), 5),
    ((1, 19), 3),
    ((5, 24), 5),
]
MOVED = {"zdt2": (20, 2), "zdt6": (10, 2), "dtlz3": (8, 2), "dtlz4": (10, 4), "wfg4": (10, 3), "wfg9": (10, 2)}
MOVED |= {"dtlz6": (8, 3), "wfg1": (8, 2), "wfg2": (8, 2), "c2dtlz2": (8, 3)}
AS_THEY_ARE = "kursawe", "osy", "tnk", "mw3", "bnh", "srn", "ctp2", "ctp6", "mw7"
# Constrained problems, each with the inequality that becomes its second goal.
TRADED = {"speed_reducer": 4, "spring": 0, "stepped_beam": 10, "ellipsoids": 0, "drums": 0, "hs71": 0, "reactors": 0}
# Simulators whose second goal is to stay near an existing design.
NEAR_A_DESIGN = "column_control", "runoff", "coating", "truss"
# Two instances of a mixed problem.
TWICE = "shuffled_ellipsoid", "basins", "shifts", "tree", "lattice"
_GOALS = {"f1": {"goal": "min"}, "f2": {"goal": "min"}}


def traded(name: str, limit: int) -> Problem:
    function, bounds, _ = CONSTRAINED[name]

    def outputs(x: Any) -> dict[str, Any]:
        value, inequalities, equalities = function(x)
        return {"f1": value, "f2": inequalities[limit], "g": np.delete(inequalities, limit), "h": equalities}

    sample = outputs(np.mean(bounds, axis=1))
    limits = {key: kind for key, kind in {"g": {"max": 0}, "h": {"equals": 0}}.items() if len(sample[key])}
    return Problem(name, name, outputs, bounds, {"outputs": _GOALS | limits})


def near_a_design(name: str) -> Problem:
    function, bounds = PROBLEMS[name]
    low, high = np.transpose(bounds)
    design = np.random.default_rng(0).uniform(low, high)
    return _pair(name, function, lambda x: np.linalg.norm((x - design) / (high - low)), bounds)


def twice(name: str) -> Problem:
    (first, variables), (second, _) = (MIXED[name](np.random.default_rng(seed)) for seed in (1, 2))
    return _pair(name, first, second, variables)


def _pair(name: str, first: Callable[[Any], Any], second: Callable[[Any], Any], variables: Any) -> Problem:
    return Problem(name, name, lambda x: {"f1": first(x), "f2": second(x)}, variables, {"outputs": _GOALS})


def _makers() -> dict[str, Callable[[], Problem]]:
    makers = {}
    for numbers, dim in BBOB_SETS:
        name = "+".join(f"f{one}" for one in numbers)
        makers[name] = partial(bbob_set, name, numbers, dim, first_instance=11)
    makers |= {name: partial(from_pymoo, name, *MOVED.get(name, ())) for name in (*MOVED, *AS_THEY_ARE)}
    makers |= {name: partial(traded, name, limit) for name, limit in TRADED.items()}
    makers |= {name: partial(near_a_design, name) for name in NEAR_A_DESIGN}
    return makers | {name: partial(twice, name) for name in TWICE}


FRONTS = _makers()
