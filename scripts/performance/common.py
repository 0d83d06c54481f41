"""The problem that the sections share, their tables, and their measure of memory."""

import resource
from collections.abc import Iterable
from typing import Any

from amlga_dist import Algorithm
from amlga_functions import get

RASTRIGIN = get("rastrigin", 30)


def iamlga(population: int = 200) -> Algorithm:
    widths = {"integer_bits": RASTRIGIN.integer_bits, "fraction_bits": RASTRIGIN.fraction_bits}
    return Algorithm("iamlga", population=population, **widths)


def peak_megabytes() -> int:
    """Of this process since its start."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10


def table(header: list[str], rows: Iterable[list[Any]]) -> None:
    print("|", " | ".join(header), "|")
    print("|---" * len(header) + "|")
    for row in rows:
        print("|", " | ".join(map(_text, row)), "|", flush=True)


def _text(cell: str | float) -> str:
    if isinstance(cell, str):
        return cell
    return f"{cell:,}" if isinstance(cell, int) else f"{cell:.3g}"
