"""Rerun the comparisons of docs/mamlga.md: print its tables, and rewrite docs/results/mamlga.csv.

    python scripts/compare.py DIR --workers -1

DIR keeps the runs, so the script can be stopped and started again. `amlga report DIR/bbob` draws the plots.
The peers need the extra `bench`.
"""

import argparse
import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from tables import show, text

from amlga_dist.experiments import bench, statistics
from amlga_dist.experiments.folder import read_rows
from amlga_dist.experiments.published import comparable
from amlga_dist.experiments.statistics import Case, Estimate
from amlga_dist.search.scores import Floats

RESULTS = Path(__file__).resolve().parent.parent / "docs" / "results" / "mamlga.csv"
PEERS = ["bipop-cmaes", "lshade", "arrde", "scipy-de"]
FIELD = ["mamlga", *PEERS]
PARTS = [f"mamlga:{part}=false" for part in ("hgr", "genes", "memory", "descent", "cmaes", "de")]
LAYOUTS = ["mamlga:population=64"]
BUDGETS = (100, 1000, 10_000)
PLAN: list[dict[str, Any]] = [
    {"suite": "bbob", "algorithms": FIELD, "dims": (5, 10)},
    {"suite": "bbob", "algorithms": FIELD, "dims": 20, "instances": 2},
    {"suite": "engineering", "algorithms": FIELD, "seeds": 5},
    {"suite": "shifted", "algorithms": FIELD, "dims": 30, "seeds": 1},
    {"suite": "paper", "algorithms": "mamlga", "seeds": 3},
    {"suite": "bbob", "algorithms": LAYOUTS + PARTS},
    {"suite": "engineering", "algorithms": ["mamlga", *LAYOUTS, *PARTS], "seeds": 10},
    {"suite": "paper", "algorithms": PARTS, "dims": 30, "seeds": 2},
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    for campaign in PLAN:
        bench(given.folder / campaign["suite"], workers=given.workers, progress=True, **campaign)
    suites = {step["suite"]: statistics.group_cases(read_rows(given.folder / step["suite"])) for step in PLAN}
    write_results(suites)
    paper = [case for case in suites["paper"] if comparable("paper", case.function)]
    show_bbob(suites["bbob"])
    show_ranks(among(suites["engineering"], FIELD), among(suites["shifted"], FIELD))
    show_medians(suites["engineering"])
    show(["Comparable cases", "Success, %"], [[len(paper), text(statistics.success_percent(paper, "mamlga"), 1)]])
    show_ablation(among(suites["bbob"], PARTS, keep_others=True), suites["engineering"], paper)


def among(cases: Sequence[Case], names: Sequence[str], keep_others: bool = False) -> list[Case]:
    """The cases that all these algorithms ran."""
    return [
        case if keep_others else Case(case.function, case.dim, {name: case.samples[name] for name in names})
        for case in cases
        if set(names) <= set(case.samples)
    ]


def shares(cases: Sequence[Case], name: str) -> list[str]:
    def share(budget: int) -> Estimate:
        return statistics.average(cases, lambda case: statistics.target_shares(case, name, [budget])[:, 0])

    return [text(share(budget), 3) for budget in BUDGETS]


def wins(case: Case, name: str) -> Floats:
    """For each run, the percentage of the peers' runs that it beats. A tie counts half."""
    theirs = np.concatenate([case.samples[peer].standings for peer in PEERS])
    return np.asarray(50 + 50 * np.sign(theirs - case.samples[name].standings[:, None]).mean(axis=1))


def show_bbob(cases: Sequence[Case]) -> None:
    groups = statistics.by_dimension(among(cases, FIELD))
    lines = [[dim, name, *shares(group, name)] for dim, group in groups.items() for name in FIELD]
    show(["d", "Algorithm", *(f"{budget:,}·d" for budget in BUDGETS)], lines)


def show_ranks(engineering: Sequence[Case], shifted: Sequence[Case]) -> None:
    ranks = [statistics.mean_ranks(cases)[0] for cases in (engineering, shifted)]
    solved = {name: f"{statistics.success_percent(shifted, name).mean:.1f}" for name in FIELD}
    lines = [[name, *(text(rank[name], 2) for rank in ranks), solved[name]] for name in FIELD]
    show(["Algorithm", "Mean rank, engineering", "Mean rank, shifted", "Success on shifted, %"], lines)


def show_medians(cases: Sequence[Case]) -> None:
    lines = [
        [case.function, case.dim, *(f"{np.median(case.samples[name].values):.7g}" for name in FIELD)] for case in cases
    ]
    show(["Problem", "d", *FIELD], lines)


def show_ablation(bbob: Sequence[Case], engineering: Sequence[Case], paper: Sequence[Case]) -> None:
    paper = among(paper, PARTS, keep_others=True)

    def line(name: str) -> list[str]:
        won = text(statistics.average(engineering, lambda case: wins(case, name)), 1)
        solved = "" if name in LAYOUTS else text(statistics.success_percent(paper, name), 1)
        return [f"`{name}`", *shares(bbob, name), won, solved]

    head = ["", *(f"BBOB, {budget:,}·d" for budget in BUDGETS), "Engineering, % won", f"Paper ({len(paper)}), % solved"]
    show(head, [line(name) for name in ["mamlga", *PARTS, *LAYOUTS]])


def write_results(suites: dict[str, list[Case]]) -> None:
    """A row for each case of mamlga and each peer."""
    RESULTS.parent.mkdir(exist_ok=True)
    with RESULTS.open("w") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["suite", "function", "dim", "algorithm", "runs", "successes", "best", "median", "worst"])
        for suite, cases in suites.items():
            for case in cases:
                for name in (name for name in FIELD if name in case.samples):
                    runs = case.samples[name]
                    figures = runs.errors.min(), np.median(runs.errors), runs.errors.max()
                    errors = [f"{error:.10g}" for error in figures]
                    writer.writerow(
                        [suite, case.function, case.dim, name, len(runs.runs), len(runs.successes), *errors]
                    )


if __name__ == "__main__":
    main()
