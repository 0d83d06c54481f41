"""Compare mamlga with restarted COBYLA and Optuna's TPE on circuits that ngspice simulates.

    python scripts/compare_circuits.py
    python scripts/compare_circuits.py --circuits opamp --seeds 3
    python scripts/compare_circuits.py --run-peers

All get the same problem files, and the calls that those allow. docs/results/circuit-peers.csv keeps the peers' runs,
so only mamlga is run. --run-peers adds the rows that the file lacks, and needs Optuna. Remove the rows of a circuit
that you change.
"""

import argparse
import contextlib
import csv
import itertools
import math
import statistics
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy

from amlga_dist import EvaluationWarning, minimize
from amlga_dist.problems import Problem, load_problem
from amlga_dist.record import Request
from amlga_dist.search.scores import Floats

ROOT = Path(__file__).resolve().parent.parent
RESULTS = ROOT / "docs" / "results" / "circuit-peers.csv"
FOLDERS = [ROOT / "functions" / "examples" / "opamp", *sorted((ROOT / "scripts" / "circuits").iterdir())]
CIRCUITS = {folder.name: folder / "problem.toml" for folder in FOLDERS}
SEEDS = 10
# COBYLA's radii in the unit cube. A smaller last one would spend calls on digits in place of a restart.
FIRST_RADIUS = 0.25
LAST_RADIUS = 1e-3
# It ends on its limits from either side, so it is asked to keep this far inside.
MARGIN = 1e-3
# Limits of this size are in decibels, degrees or volts. The others are on outputs that span decades.
PLAIN_LIMITS = 0.1, 1000


class Run(NamedTuple):
    circuit: str
    optimizer: str
    seed: int


class BudgetSpentError(Exception):
    pass


class Scaled:
    """A circuit as an expert would hand it to a peer: in the unit cube, and with outputs that change by about 1."""

    def __init__(self, problem: Problem) -> None:
        self.space = problem.space()
        self.best = math.inf  # of the points that meet the specs
        self._objective = problem.objective()
        self._budget = problem.options["max_evals"]
        self._known: dict[bytes, Floats] = {}
        outputs = problem.options["outputs"]
        (self._goal,) = (name for name, entry in outputs.items() if entry.get("goal") == "min")
        sides = itertools.product(outputs, ("min", "max"))
        self._specs = [(name, side, outputs[name][side]) for name, side in sides if side in outputs[name]]

    def __call__(self, point: Floats) -> Floats:
        """The log of the goal, and then each spec's residual, which is at most 0 where it is met.

        A point that rounds to an earlier one costs no call.
        """
        box = self.space.box
        x = self.space.expand(box.low + point.clip(0, 1)[None] * (box.high - box.low))
        if x.tobytes() not in self._known:
            if len(self._known) == self._budget:
                raise BudgetSpentError
            self._known[x.tobytes()] = self._simulated(x)
        return self._known[x.tobytes()]

    def _simulated(self, x: Floats) -> Floats:
        done = self._objective.evaluate(Request(0, np.array([len(self._known)]), x)).done
        assert done is not None
        if done.failures:
            return self._penalty()
        outputs = done.outputs_at(0)
        residuals = [residual(outputs[name], side, limit) for name, side, limit in self._specs]
        if max(residuals) <= 0:
            self.best = min(self.best, outputs[self._goal])
        return np.array([logarithm(outputs[self._goal]), *residuals])

    def _penalty(self) -> Floats:
        """A failure has the worst goal so far, and misses each spec by 1, or by the most that any point has."""
        if not self._known:
            return np.array([0.0] + [1.0] * len(self._specs))
        worst: Floats = np.max(list(self._known.values()), axis=0)
        worst[1:] = np.maximum(worst[1:], 1)
        return worst


def logarithm(value: float) -> float:
    return math.log(max(value, 1e-15))


def residual(value: float, side: str, limit: float) -> float:
    is_plain = PLAIN_LIMITS[0] <= limit < PLAIN_LIMITS[1]
    excess = value / limit - 1 if is_plain else logarithm(value / limit)
    return excess if side == "max" else -excess


def cobyla(circuit: Scaled, seed: int) -> None:
    """From the centre, and then from random points."""
    rng = np.random.default_rng(seed)
    start = np.full(circuit.space.dim, 0.5)
    while True:
        scipy.optimize.minimize(
            lambda point: circuit(point)[0],
            start,
            method="COBYLA",
            bounds=[(0, 1)] * len(start),
            constraints=scipy.optimize.NonlinearConstraint(lambda point: circuit(point)[1:], -np.inf, -MARGIN),
            options={"rhobeg": FIRST_RADIUS, "tol": LAST_RADIUS},
        )
        start = rng.random(len(start))


def tpe(circuit: Scaled, seed: int) -> None:
    """Its first trial is the centre. It sees a list as an ordered variable."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    names = circuit.space.names

    def goal(trial: optuna.Trial) -> float:
        value, *residuals = circuit(np.array([trial.suggest_float(name, 0, 1) for name in names])).tolist()
        for index, excess in enumerate(residuals):
            trial.set_constraint(f"spec{index}", excess)
        return float(value)

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, multivariate=True))
    study.enqueue_trial(dict.fromkeys(names, 0.5))
    study.optimize(goal)


PEERS = {"cobyla": cobyla, "tpe": tpe}


def best_goal(run: Run) -> float:
    """Infinity if no point met the specs."""
    problem = load_problem(str(CIRCUITS[run.circuit]))
    if run.optimizer not in PEERS:
        result = minimize(problem.fun, problem.bounds, **problem.options, seed=run.seed)
        return result.fun if result.feasible else math.inf
    circuit = Scaled(problem)
    with contextlib.suppress(BudgetSpentError):
        PEERS[run.optimizer](circuit, run.seed)
    return circuit.best


def read_stored() -> dict[Run, float]:
    if not RESULTS.exists():
        return {}
    with RESULTS.open() as file:
        lines = list(csv.DictReader(file))
    return {Run(line["circuit"], line["optimizer"], int(line["seed"])): float(line["goal"]) for line in lines}


def store(run: Run, goal: float) -> None:
    with RESULTS.open("a") as file:
        writer = csv.writer(file, lineterminator="\n")
        if not file.tell():
            writer.writerow([*Run._fields, "goal"])
        writer.writerow([*run, goal])


def summary(goals: list[float]) -> str:
    """The median goal, and in brackets the runs that met the specs."""
    if not goals:
        return "not run"
    median = statistics.median(goals)
    shown = f"{median:.4g}" if median < math.inf else "none"
    return f"{shown} ({sum(map(math.isfinite, goals))} of {len(goals)})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--circuits", nargs="+", choices=list(CIRCUITS), default=list(CIRCUITS))
    parser.add_argument("--seeds", type=int, default=SEEDS, help="how many, from 1 up")
    parser.add_argument("--run-peers", action="store_true", help="run the peers instead")
    given = parser.parse_args()
    warnings.simplefilter("ignore", EvaluationWarning)  # every circuit fails in parts of its box
    seeds = range(1, given.seeds + 1)
    stored = read_stored()

    if given.run_peers:
        for seed, circuit, peer in itertools.product(seeds, given.circuits, PEERS):
            if (run := Run(circuit, peer, seed)) not in stored:
                store(run, best_goal(run))
        return

    print("| Circuit | mamlga | COBYLA | TPE |")
    print("|---|---|---|---|")
    for circuit in given.circuits:
        columns = [[best_goal(Run(circuit, "mamlga", seed)) for seed in seeds]]
        for peer in PEERS:
            runs = [Run(circuit, peer, seed) for seed in seeds]
            columns.append([stored[run] for run in runs if run in stored])
        print(f"| {circuit} | {' | '.join(map(summary, columns))} |", flush=True)


if __name__ == "__main__":
    main()
