"""Measure what constants of the search are worth, on problems that no comparison reports.

    python scripts/tune.py pairs.jsonl --size 32x40 8x40 --minutes 30 --levels region.KEEP=0.35,0.6 genes.WEIGHT=0.2,0.8
    python scripts/tune.py pairs.jsonl --size 4x75 --noise --levels noisy.smoothing.PULL=3,6
    python scripts/tune.py pairs.jsonl --size 1x80 --problems classifier tree --levels scouts.PATIENCE=1,2
    python scripts/tune.py pairs.jsonl --size 1x300 10000 --fronts --levels front.operators.DECAY=0.5,0.8
    python scripts/tune.py pairs.jsonl

Each pair of runs shares a problem and a seed. One run takes a random level of each constant, and the other the opposite
ones: a foldover design, in which every pair informs on every constant. Pairs are added to the file, which several
processes may share. The tables give what the second level gains over the first, with its standard error.
"""

import argparse
import ast
import importlib
import json
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import ioh
import numpy as np
from tuning_problems import MIXED, PROBLEMS
from tuning_problems.fronts import FRONTS

from amlga_dist import Optimizer, minimize
from amlga_dist.experiments.statistics import shares_of
from amlga_dist.search.front import pareto
from amlga_dist.search.front.frame import Frame

# The comparisons report BBOB's instances 1-5.
SEEDS = range(6, 100)
# The functions that are left out are solved, or out of reach, whatever the constants.
BBOB = [f"f{number}" for number in (2, 3, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 21, 22)]
DIM = 10
NOISY_DIMS = 3, 5, 10
NOISY = " with noise"
# Under noise, one run in which the error falls without end would outweigh many others.
LARGEST_NOISY_LEAD = 15
SEVERAL_GOALS = " with several goals"
# Of two fronts, one is so many times nearer to their union at most.
LARGEST_RATIO = 10
# Values that agree to this share are a tie.
TIE = 1e-4

Levels = dict[str, tuple[Any, Any]]


class Pair(NamedTuple):
    size: str
    problem: str
    signs: dict[str, int]  # 1 where the first run had a constant's second level, and else -1
    values: list[float]

    @property
    def lead(self) -> float:
        """Of the first run: in points of BBOB's targets, or 100 for a win on a tuning problem."""
        if self.size.endswith(SEVERAL_GOALS):
            first, second = np.log(np.add(self.values, TIE)) / np.log(LARGEST_RATIO)
            return float(100 * np.clip(second - first, -1, 1))
        if self.problem in BBOB:
            first, second = shares_of(np.array(self.values))
            largest = LARGEST_NOISY_LEAD if self.size.endswith(NOISY) else 100
            return float(np.clip(100 * (first - second), -largest, largest))
        first, second = np.where(np.isnan(self.values), np.inf, self.values)  # NaN: every call failed
        return 0.0 if np.isclose(first, second, rtol=TIE) else 100 * float(np.sign(second - first))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", type=Path)
    parser.add_argument(
        "--size", nargs="+", default=["32x40"], help="BATCHxROUNDS, or with --fronts also CALLS[/ISLANDS]"
    )
    parser.add_argument("--minutes", type=float, default=2)
    parser.add_argument("--levels", nargs="+", default=[], help="[PACKAGE.]MODULE.CONSTANT=FIRST,SECOND")
    parser.add_argument("--problems", nargs="+", choices=[*BBOB, *PROBLEMS, *MIXED, *FRONTS], metavar="NAME")
    parser.add_argument("--fronts", action="store_true", help="use the problems with several goals")
    parser.add_argument("--noise", action="store_true", help="judge the true value of the believed point")
    given = parser.parse_args()
    levels = {text: ast.literal_eval(text.partition("=")[2]) for text in given.levels}
    rng = np.random.default_rng()
    end = time.monotonic() + 60 * given.minutes
    problems = given.problems or list(FRONTS if given.fronts else [*BBOB, *PROBLEMS])
    kind = NOISY if given.noise else ""
    if given.fronts:
        kind = SEVERAL_GOALS
    while levels and time.monotonic() < end:
        pair = run_pair(str(rng.choice(problems)), str(rng.choice(given.size)), kind, levels, rng)
        with given.file.open("a") as file:
            print(json.dumps(pair), file=file)
    show([Pair(*json.loads(line)) for line in given.file.read_text().splitlines()])


def run_pair(problem: str, size: str, kind: str, levels: Levels, rng: np.random.Generator) -> Pair:
    seed = int(rng.choice(SEEDS))
    signs = {text: int(rng.choice([-1, 1])) for text in levels}
    run = {"": best_value, NOISY: believed_value, SEVERAL_GOALS: front_of}[kind]
    values: list[Any] = []
    for side in (1, -1):
        for text, sign in signs.items():
            set_constant(text.partition("=")[0], levels[text][side * sign > 0])
        values.append(run(problem, seed, size))
    return Pair(size + kind, problem, signs, shortfalls(values) if kind == SEVERAL_GOALS else values)


def set_constant(path: str, value: Any) -> None:
    """The package is one of `search`, and by default `surrogate`. A path from `islands` on is taken as it is."""
    module_name, _, name = path.rpartition(".")
    if not path.startswith("islands."):
        module_name = f"search.{module_name}" if "." in module_name else f"search.surrogate.{module_name}"
    module = importlib.import_module(f"amlga_dist.{module_name}")
    if not hasattr(module, name):
        raise SystemExit(f"{module.__name__} has no {name}")
    setattr(module, name, value)


def objective_of(problem: str, seed: int, dim: int = DIM) -> tuple[Callable[[Any], float], Any]:
    if problem in MIXED:
        return MIXED[problem](np.random.default_rng(seed))
    if problem in PROBLEMS:
        return PROBLEMS[problem]
    function = ioh.get_problem(int(problem[1:]), seed, dim)
    return lambda x: function(x) - function.optimum.y, [(-5, 5)] * dim


def best_value(problem: str, seed: int, size: str) -> float:
    function, bounds = objective_of(problem, seed)
    batch, rounds = map(int, size.split("x"))
    optimizer = Optimizer(bounds, batch=batch, max_evals=batch * rounds, seed=seed)
    while not optimizer.done:
        optimizer.tell([function(x) for x in optimizer.ask()])
    return float(optimizer.result.fun)


def believed_value(problem: str, seed: int, size: str) -> float:
    """The noise is a share of the value, or on BBOB for every other seed, a deviation of 1."""
    function, bounds = objective_of(problem, seed, NOISY_DIMS[seed % len(NOISY_DIMS)])
    batch, rounds = map(int, size.split("x"))
    optimizer = Optimizer(bounds, batch=batch, max_evals=batch * rounds, seed=seed, noisy=True)
    rng = np.random.default_rng(seed)
    while not optimizer.done:
        values = np.array([function(x) for x in optimizer.ask()])
        deviations: Any = 0.05 * values
        if problem in BBOB:
            deviations = 0.3 * values if seed % 2 else 1.0
        optimizer.tell(values + deviations * rng.standard_normal(len(values)))
    return float(function(optimizer.result.x))


def front_of(name: str, seed: int, size: str) -> np.ndarray:
    problem = FRONTS[name]()
    size, _, islands = size.partition("/")
    batch, _, rounds = size.rpartition("x")
    calls: dict[str, Any] = {"batch": int(batch) if batch else None, "max_evals": int(batch or 1) * int(rounds)}
    result = minimize(problem.fun, problem.bounds, islands=int(islands or 1), seed=seed, **calls, **problem.options)
    front = result.front
    assert front is not None
    return np.column_stack([front[goal] for goal, kind in problem.options["outputs"].items() if "goal" in kind])


def shortfalls(fronts: list[np.ndarray]) -> list[float]:
    """The hypervolume that each lacks of their union's."""
    union = np.concatenate(fronts)
    if not len(union):
        return [1.0] * len(fronts)
    frame = Frame.of(union[pareto.non_dominated(union)])
    return [frame.hypervolume(union) - frame.hypervolume(front) if len(front) else 1.0 for front in fronts]


def show(pairs: list[Pair]) -> None:
    groups = defaultdict(list)
    for pair in pairs:
        for size in pair.size, "all sizes":
            groups[f"{size}, {'BBOB' if pair.problem in BBOB else 'tuning problems'}"].append(pair)
    for title, group in sorted(groups.items()):
        print(f"\n{title}: {len(group)} pairs")
        constants = list(dict.fromkeys(text for pair in group for text in pair.signs))
        if len(group) <= len(constants):
            continue
        design = np.array([[pair.signs.get(text, 0) for text in constants] for pair in group], float)
        leads = np.array([pair.lead for pair in group])
        inverse = np.linalg.pinv(design.T @ design)
        effects = inverse @ design.T @ leads
        variance = np.sum((leads - design @ effects) ** 2) / (len(group) - len(constants))
        for text, effect, error in zip(constants, effects, np.sqrt(variance * inverse.diagonal()), strict=True):
            print(f"  {text:45} {effect:6.1f} ± {error:.1f}")


if __name__ == "__main__":
    main()
