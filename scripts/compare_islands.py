"""Rerun the comparisons of docs/islands.md, and print its tables.

    python scripts/compare_islands.py DIR [SECTION...] --workers -1

DIR keeps the runs, so the script can be stopped and started again. It needs the extra `bench`.
"""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from tables import show, text

from amlga_dist.experiments import bench, paired, statistics
from amlga_dist.experiments.folder import read_rows
from amlga_dist.experiments.statistics import Case, Estimate

SIZES = (4, 2500), (16, 1000), (16, 4000)  # islands, and the evaluations of each
# Many valleys in each variable, whose effects add up or nearly do.
SEPARABLE = "rastrigin", "styblinski_tang", "levy", "ackley"
# The defaults were chosen on other instances than those that are reported.
TUNING_INSTANCES = range(11, 21)

Campaign = Callable[..., list[Case]]


def cooperation(run: Campaign) -> None:
    lines = []
    for islands, each in SIZES:
        names = [f"mamlga:islands={islands}{more}" for more in ("", ":shared=false", ":topology=none")] + ["mamlga"]
        cases = run(f"bbob-{islands}x{each}", suite="bbob", algorithms=names, seeds=2, max_evals=islands * each)
        lines.append([f"{islands} x {each:,}", *(text(_share_of_targets(cases, name), 3) for name in names)])
    show(["Islands x evaluations", "Shared search", "Migration and memory", "Isolated", "One island"], lines)


def engineering(run: Campaign) -> None:
    names = ["mamlga", "mamlga:islands=8", "mamlga:islands=8:topology=none"]
    cases = run("engineering", suite="engineering", algorithms=names, seeds=30)
    medians = [[case.function, *(f"{np.median(case.samples[name].values):.7g}" for name in names)] for case in cases]
    show(["Problem", "One island", "Eight", "Eight, isolated"], medians)
    show(
        ["Against one island", "Won", "Tied", "Lost", "p"],
        [[name, *_wins_ties_losses(cases, name, names[0])] for name in names[1:]],
    )


def memory(run: Campaign) -> None:
    alone = "mamlga:islands=8:migrants=0:shared=false"
    names = [f"{alone}:merge_memory=false", alone]
    settings = {"algorithms": names, "dims": 100, "instances": 5, "seeds": 1, "max_evals": 160_000}
    cases = run("memory-shifted", suite="shifted", functions=SEPARABLE, **settings)
    cases += run("memory-bbob", suite="bbob", functions=[3, 4, 8, 15], **settings)

    def line(case: Case) -> list[str]:
        apart, merged = (np.log10(np.maximum(case.samples[_label(case, name)].errors, 1e-10)) for name in names)
        gains = apart - merged
        gain = Estimate(gains.mean(), gains.std(ddof=1) / len(gains) ** 0.5)
        return [case.function, f"{10 ** np.median(apart):.3g}", f"{10 ** np.median(merged):.3g}", text(gain, 2)]

    show(["Function", "Median error, apart", "Merged", "Decades gained"], [line(case) for case in cases])


def choices(run: Campaign) -> None:
    usual = "mamlga:islands=8:shared=false"
    changes = ["topology=none", "topology=torus", "topology=full", "interval_evals=50", "interval_evals=1000"]
    names = [usual, *(f"{usual}:{change}" for change in changes)]
    cases = run("choices", suite="bbob", algorithms=names, instances=TUNING_INSTANCES, max_evals=32_000)
    lines = [
        [label, text(_share_of_targets(cases, name), 3)] for label, name in zip(["ring", *changes], names, strict=True)
    ]
    show(["Eight islands of 4,000", "Share of targets"], lines)


def _share_of_targets(cases: Sequence[Case], name: str) -> Estimate:
    return statistics.average(cases, lambda case: statistics.shares_of(case.samples[_label(case, name)].errors))


def _label(case: Case, name: str) -> str:
    return next(label for label in case.samples if set(label.split(":")) == set(name.split(":")))


def _wins_ties_losses(cases: Sequence[Case], name: str, other: str) -> list[object]:
    """Values that agree to seven digits are a tie."""
    leads = []
    for case in cases:
        ours, theirs = (case.samples[_label(case, one)].values for one in (name, other))
        leads += (np.sign(theirs - ours) * ~np.isclose(ours, theirs, rtol=1e-7, atol=1e-9)).astype(int).tolist()
    return [*(leads.count(lead) for lead in (1, 0, -1)), f"{paired.sign_flip_test(np.array(leads)):.2g}"]


SECTIONS = {section.__name__: section for section in (cooperation, engineering, memory, choices)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    if unknown := set(given.sections) - set(SECTIONS):
        parser.error(f"unknown section {unknown.pop()}")

    def run(name: str, **settings: Any) -> list[Case]:
        bench(given.folder / name, workers=given.workers, progress=True, **settings)
        return statistics.group_cases(read_rows(given.folder / name))

    for name in given.sections or SECTIONS:
        SECTIONS[name](run)


if __name__ == "__main__":
    main()
