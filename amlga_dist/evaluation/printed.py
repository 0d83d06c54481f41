"""Reading the numbers that a program printed. Python's `float` takes too much, such as `1_0`."""

import math
import re

_NUMBER = re.compile(
    r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf|infinity|nan)",
    re.ASCII | re.IGNORECASE,
)
# Fortran writes 1.5D+03, and drops the letter when the exponent has three digits: 0.15-100.
_FORTRAN_LETTER = re.compile(r"(?<=[\d.])[dD]")
_FORTRAN_WITHOUT_LETTER = re.compile(r"([+-]?\d?\.\d+)([+-][1-9]\d\d)")
_SEPARATOR = re.compile(r",?[ \t]+")


def read_numbers(line: str, count: int) -> list[float] | None:
    """The `count` numbers that make up the line, if they do. A lone NaN stands for all of them."""
    numbers = []
    for word in _SEPARATOR.split(line.lstrip("\ufeff").strip()):
        number = _read_number(word)
        if number is None:
            return None
        numbers.append(number)
    if len(numbers) == 1 and math.isnan(numbers[0]):
        return numbers * count
    return numbers if len(numbers) == count else None


def _read_number(word: str) -> float | None:
    if parts := _FORTRAN_WITHOUT_LETTER.fullmatch(word):
        word = f"{parts[1]}e{parts[2]}"
    word = _FORTRAN_LETTER.sub("e", word)
    return float(word) if _NUMBER.fullmatch(word) else None
