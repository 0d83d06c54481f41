"""How well a report's slopes at the best point agree with central differences, on the circuits that ngspice simulates.

    python scripts/check_slopes.py DIR [--seeds 1 2]

DIR keeps the runs and the differences. Only real variables are judged. docs/report.md has the figures.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from compare_circuits import CIRCUITS

from amlga_dist import EvaluationWarning, minimize
from amlga_dist.experiments.importance import slopes
from amlga_dist.experiments.reports.run.data import Run, read
from amlga_dist.problems import Problem, load_problem
from amlga_dist.record import Request
from amlga_dist.search.scores import Floats

STEP = 0.004  # of the range, each way


def differences(problem: Problem, run: Run) -> Floats:
    """For each output (a row) and variable, over its whole range. NaN where it has steps, or a call fails."""
    space = run.plan.space
    box = space.box
    width = box.high - box.low
    centre = space.reduce(run.best_x[None])[0]
    found = np.full((len(run.asked), box.dim), np.nan)
    for column in np.flatnonzero(~box.integer):
        ends = (centre + np.outer([-STEP, STEP], width * (np.arange(box.dim) == column))).clip(box.low, box.high)
        done = problem.objective().evaluate(Request(0, np.arange(2), space.expand(ends))).done
        if done is not None and len(done) == 2 and not done.failures:
            rises = [done.outputs_at(1)[one.name] - done.outputs_at(0)[one.name] for one in run.asked]
            found[:, column] = np.array(rises) * width[column] / np.ptp(ends[:, column])
    return found


def prepared(folder: Path, circuit: str, seed: int) -> tuple[Run, Floats]:
    truth = folder / "differences.npy"
    if not truth.exists():
        problem = load_problem(str(CIRCUITS[circuit]))
        minimize(problem.fun, problem.bounds, **problem.options, seed=seed, run_dir=folder, keep="none")
        np.save(truth, differences(problem, read(folder)))
    return read(folder), np.load(truth)


def judged(run: Run, truth: Floats) -> tuple[list[float], list[bool]]:
    """Each output's worst error as a share of its largest slope, and whether two standard errors cover each slope."""
    errors = []
    covered = []
    for series, true in zip(run.asked, truth, strict=True):
        slope, error = slopes(run.plan.space, run.points.x, series.values, run.best_x)
        misses = np.abs(slope - true)
        if (known := np.isfinite(misses)).any() and np.nanmax(np.abs(true)):
            errors.append(misses[known].max() / np.nanmax(np.abs(true)))
            covered += (misses <= 2 * error)[known].tolist()
    return errors, covered


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2])
    given = parser.parse_args()
    warnings.simplefilter("ignore", EvaluationWarning)
    print("| Circuit | Outputs with slopes | Median error | Worst error | Covered |\n|---|---|---|---|---|")
    for circuit, path in CIRCUITS.items():
        if load_problem(str(path)).space().box.integer.all():
            continue
        runs = [prepared(given.folder / f"{circuit}-{seed}", circuit, seed) for seed in given.seeds]
        results = [judged(*run) for run in runs]
        errors = [error for found, _ in results for error in found]
        covered = [flag for _, flags in results for flag in flags]
        figures = f"{np.median(errors):.1%} | {max(errors):.1%} | {np.mean(covered):.0%}" if errors else " | | "
        print(f"| {circuit} | {len(errors)} of {sum(len(truth) for _, truth in runs)} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
