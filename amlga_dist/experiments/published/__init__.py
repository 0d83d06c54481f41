"""The figures printed in Iqbal and Hoque's paper: Table XIV (`variants.csv`) and Tables XV-XX (`paper.csv`).

A cell is empty where the paper has no figure or our copy was unreadable. docs/reproduction.md lists the corrections.
"""

import csv
import math
from dataclasses import dataclass
from functools import cache
from importlib import resources

import amlga_functions

SUITES = ("paper", "variants")


@dataclass(frozen=True)
class Published:
    best: float = math.nan
    median: float = math.nan
    mean: float = math.nan
    sd: float = math.nan
    success_percent: float = math.nan
    evaluations: float = math.nan
    generations: float = math.nan


def published(suite: str, function: str, dim: int, algorithm: str) -> Published | None:
    # Table XIV has each function at one dimension only: 30 where it is scalable.
    if suite == "variants" and dim not in (2, 10, 30):
        return None
    return _read(suite).get((function, dim if suite == "paper" else None, algorithm))


def comparable(suite: str, function: str) -> bool:
    """Michalewicz's figures are impossible in Tables XV and XVIII only, so all of Table XIV can be compared."""
    return suite == "variants" or amlga_functions.get(function).comparable


@cache
def _read(suite: str) -> dict[tuple[str, int | None, str], Published]:
    figures = {}
    for row in csv.DictReader(resources.files(__name__).joinpath(f"{suite}.csv").read_text().splitlines()):
        key = row.pop("function"), int(row.pop("dim")) if "dim" in row else None, row.pop("algorithm")
        figures[key] = Published(**{name: float(text) for name, text in row.items() if text})
    return figures
