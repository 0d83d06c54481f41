"""The problem that the sections share, and their tables."""

from collections.abc import Iterable
from typing import Any

from amlga_dist import Algorithm
from amlga_functions import get

RASTRIGIN = get("rastrigin", 30)


def iamlga(population: int = 200) -> Algorithm:
    widths = {"integer_bits": RASTRIGIN.integer_bits, "fraction_bits": RASTRIGIN.fraction_bits}
    return Algorithm("iamlga", population=population, **widths)


def table(header: list[str], rows: Iterable[list[Any]]) -> None:
    print("|", " | ".join(header), "|\n" + "|---" * len(header) + "|")
    for row in rows:
        cells = (
            f"{cell:.3g}" if isinstance(cell, float) else f"{cell:,}" if isinstance(cell, int) else cell for cell in row
        )
        print("|", " | ".join(cells), "|", flush=True)
