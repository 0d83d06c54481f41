"""Printing the manual's tables."""

from collections.abc import Sequence

from amlga_dist.experiments.statistics import Estimate


def text(estimate: Estimate, digits: int) -> str:
    return f"{estimate.mean:.{digits}f} ± {estimate.standard_error:.{digits}f}"


def show(head: Sequence[str], lines: Sequence[Sequence[object]]) -> None:
    for line in (head, ["---"] * len(head), *lines):
        print("|", " | ".join(map(str, line)), "|")
    print()
