"""Rerun the comparisons of docs/several-goals.md, and print its tables.

    python scripts/compare_fronts.py DIR [CALLS...] --workers -1

DIR keeps the runs, so the script can be stopped and started again. It needs the extras `bench` and `surrogates`.
"""

import argparse
from pathlib import Path

import numpy as np
from compare import show, text

from amlga_dist.experiments import bench, statistics
from amlga_dist.experiments.folder import read_rows

# TPE's time grows with the square of the calls.
ALGORITHMS = {300: ["mamlga", "nsga2", "sms-emoa", "tpe"], 10_000: ["mamlga", "nsga2", "sms-emoa"]}


def compare(folder: Path, calls: int, seeds: int, workers: int | None) -> None:
    names = ALGORITHMS[calls]
    bench(folder, suite="fronts", algorithms=names, seeds=seeds, max_evals=calls, workers=workers, progress=True)
    cases = statistics.group_cases(read_rows(folder))
    lines = [
        [case.function, str(case.dim), *(f"{max(0, -np.median(case.samples[name].values)):.4f}" for name in names)]
        for case in cases
    ]
    ranks = statistics.mean_ranks(cases)[0]
    show(
        [f"{calls:,} calls", "Variables", *names], [*lines, ["Mean rank", "", *(text(ranks[one], 2) for one in names)]]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("calls", nargs="*", type=int, metavar="CALLS", help=" or ".join(map(str, ALGORITHMS)))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    if unknown := set(given.calls) - set(ALGORITHMS):
        parser.error(f"there is no comparison at {unknown.pop()} calls")
    for calls in given.calls or ALGORITHMS:
        compare(given.folder / str(calls), calls, given.seeds, given.workers)


if __name__ == "__main__":
    main()
