"""How well a report ranks the variables, from runs of mamlga on functions whose Sobol indices are known.

    python scripts/check_importance.py DIR [--seeds 11 12 13] [--calls 150 300 1000 5000] [--cases ishigami ...]

DIR keeps the runs. The true indices come from 65,536 quasi-random points for each variable, on the scale (plain,
logarithm or rank) that the report says it used. docs/report.md has the figures.
"""

import argparse
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import qmc, rankdata

from amlga_dist import load, minimize
from amlga_dist.experiments.importance import Importance, importance
from amlga_dist.search.scores import Floats
from amlga_dist.spec.space import Space

# Two variables have an order if their true total effects differ by this much.
DISTINCT = 0.05
# Intervals are judged for the variables that matter at least so much. Those of the others cover too easily.
MATTERS = 0.01


@dataclass(frozen=True)
class Case:
    """`function` takes a row for each variable, and a centre from 0.15 to 0.85 for each, which moves the optimum."""

    function: Callable[[Floats, Floats], Any]
    bounds: Any
    noise: float = 0.0
    most_calls: float = math.inf  # longer runs would take minutes

    def values(self, points: Floats, seed: int) -> Floats:
        centre = np.random.default_rng(seed).uniform(0.15, 0.85, (points.shape[1], 1))
        return np.asarray(self.function(points.T, centre))


def ishigami(x: Floats, _: Floats) -> Any:
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def sobol_g(x: Floats, centre: Floats) -> Any:
    a = np.array([[9], [0], [99], [4.5], [99], [1], [99], [99]])
    return ((2 * np.abs(x - centre) / (centre**2 + (1 - centre) ** 2) + a) / (1 + a)).prod(axis=0)


def quadratic(x: Floats, centre: Floats) -> Any:
    return 0.7 ** np.arange(len(x)) @ (x - centre) ** 2


def rastrigin(x: Floats, centre: Floats) -> Any:
    z = 10 * (x - centre)
    return 0.6 ** np.arange(len(x)) @ (z**2 + 10 - 10 * np.cos(2 * np.pi * z))


def borehole(x: Floats, _: Floats) -> Any:
    rw, r, tu, hu, tl, hl, length, kw = x
    return 2 * np.pi * tu * (hu - hl) / (np.log(r / rw) * (1 + tu / tl) + 2 * length * tu / (rw**2 * kw))


def with_choice(x: Floats, centre: Floats) -> Any:
    kind = x[0].astype(int)
    squares = (x - centre) ** 2
    return np.array([0.4, 0.0, 0.7, 0.2])[kind] + 4 * squares[1] + squares[2] + 5 * squares[3] * (kind == 1)


def friedman(x: Floats, centre: Floats) -> Any:
    return 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - centre[2]) ** 2 + 10 * x[3] + 5 * x[4]


def piston(x: Floats, _: Floats) -> Any:
    mass, area, volume, spring, pressure, ambient, gas = x
    force = pressure * area + 19.62 * mass - spring * volume / area
    heat = pressure * volume * ambient / gas
    swept = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * heat) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * heat / swept**2))


def corner_frequency(x: Floats, centre: Floats) -> Any:
    """Of an RC filter with a load and a stray capacitance. It spans five decades."""
    return (1 / x[0] + 1 / (30 * x[1])) / (x[2] + 0.1 * x[3]) * (1 + 8 * (x[4] - centre[4]) ** 2)


def decades(first: int, last: int) -> dict[str, Any]:
    return {"low": 10.0**first, "high": 10.0**last, "scale": "log"}


UNIT = [(0.0, 1.0)]
ANGLE = [(-math.pi, math.pi)]
BOREHOLE = [
    (0.05, 0.15),
    (100, 5e4),
    (63070, 115600),
    (990, 1110),
    (63.1, 116),
    (700, 820),
    (1120, 1680),
    (9855, 12045),
]
PISTON = [(30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000), (9e4, 11e4), (290, 296), (340, 360)]
CHOICE = {
    "kind": {"choices": list("abcd")},
    "strong": (0, 1),
    "weak": (0, 1),
    "of_b": {"low": 0, "high": 1, "when": {"kind": ["b"]}},
    "inert": (0, 1),
    "inert_choice": {"choices": list("xyz")},
}
FILTER = {"r": decades(2, 5), "load": decades(3, 5), "c": decades(-11, -9), "stray": decades(-12, -10), "trim": (0, 1)}
CASES = {
    "ishigami": Case(ishigami, ANGLE * 3),
    "ishigami-10": Case(ishigami, ANGLE * 10),
    "sobol-g": Case(sobol_g, UNIT * 8),
    "quadratic": Case(quadratic, UNIT * 10),
    "borehole": Case(borehole, BOREHOLE),
    "choice": Case(with_choice, CHOICE),
    "noisy-friedman": Case(friedman, UNIT * 8, noise=1.0),
    "piston": Case(piston, PISTON),
    "filter": Case(corner_frequency, FILTER),
    "rastrigin": Case(rastrigin, UNIT * 8),
    "quadratic-40": Case(quadratic, UNIT * 40, most_calls=300),
}


def samples(folder: Path, case: Case, calls: int, seed: int) -> tuple[Space, Floats, Floats]:
    """The points and values of a run, which is made unless the folder has it."""

    def objective(x: Any) -> float:
        point = list(x.values()) if isinstance(x, dict) else x
        numbers = [max("abcd".find(one), 0) if isinstance(one, str) else one or 0.0 for one in point]
        return float(case.values(np.array([numbers], float), seed)[0] + case.noise * rng.normal())

    rng = np.random.default_rng(seed)
    if not folder.exists():
        settings: dict[str, Any] = {"max_evals": calls, "seed": seed, "noisy": case.noise > 0}
        minimize(objective, case.bounds, run_dir=folder, journal_all=True, **settings)
    result = load(folder)
    table = result.evaluations
    assert table is not None
    return result._plan.space, np.array(table["x"].to_pylist()), table["value"].to_numpy()


def true_totals(case: Case, space: Space, seed: int, scale: str) -> Floats:
    """By Jansen's estimator on the function itself."""
    box = space.box
    first, second = np.hsplit(qmc.Sobol(2 * box.dim, rng=0).random(2**16), 2)
    cubes = (np.where(np.arange(box.dim) == column, second, first) for column in range(-1, box.dim))
    values = np.array([case.values(space.expand(box.low + cube * (box.high - box.low)), seed) for cube in cubes])
    if scale != "plain":
        values = np.log(values) if scale == "logarithm" else rankdata(values).reshape(values.shape)
    return np.asarray(((values[1:] - values[0]) ** 2).mean(axis=1) / (2 * values[0].var()))


@dataclass(frozen=True)
class Outcome:
    case: str
    calls: int
    verdict: str
    pairs: list[bool]  # for each pair that has an order, whether it was found
    covered: list[bool]
    error: float  # the largest of any variable
    seconds: float


def judge(name: str, calls: int, found: Importance, truth: Floats, seconds: float) -> Outcome:
    total = found.total
    if total is None:
        return Outcome(name, calls, found.verdict, [False], [], math.nan, seconds)
    has_order = np.subtract.outer(truth, truth) >= DISTINCT
    pairs = np.subtract.outer(total.share, total.share)[has_order] > 0
    covered = ((total.low <= truth) & (truth <= total.high))[truth >= MATTERS]
    error = float(np.abs(total.share - truth).max())
    return Outcome(name, calls, found.verdict, pairs.tolist(), covered.tolist(), error, seconds)


def measure(folder: Path, name: str, calls: int, seed: int) -> Outcome:
    space, points, values = samples(folder / f"{name}-{calls}-{seed}", CASES[name], calls, seed)
    start = time.process_time()
    found = importance(space, points, values)
    seconds = time.process_time() - start
    return judge(name, calls, found, true_totals(CASES[name], space, seed, found.scale), seconds)


def print_table(outcomes: Sequence[Outcome], key: str) -> None:
    print(f"\n| {key} | runs | whole order right | pairs right | covered | median error | worst error | CPU s |")
    print("|---" * 8 + "|")
    for label in dict.fromkeys(getattr(one, key) for one in outcomes):
        group = [one for one in outcomes if getattr(one, key) == label]
        errors = [one.error for one in group]
        cells = [
            label,
            len(group),
            sum(all(one.pairs) for one in group),
            f"{np.mean([right for one in group for right in one.pairs]):.0%}",
            f"{np.mean([inside for one in group for inside in one.covered]):.0%}",
            f"{np.nanmedian(errors):.2f}",
            f"{np.nanmax(errors):.2f}",
            f"{np.mean([one.seconds for one in group]):.1f}",
        ]
        print("| " + " | ".join(map(str, cells)) + " |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[11, 12, 13])
    parser.add_argument("--calls", type=int, nargs="+", default=[150, 300, 1000, 5000])
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    given = parser.parse_args()
    runs = [(name, calls, seed) for name in given.cases for calls in given.calls for seed in given.seeds]
    outcomes = [
        measure(given.folder, name, calls, seed) for name, calls, seed in runs if calls <= CASES[name].most_calls
    ]
    for key in ("case", "calls", "verdict"):
        print_table(outcomes, key)


if __name__ == "__main__":
    main()
