"""Reading a program's results from the last line that it printed."""

import itertools
import math
import re

from amlga_dist.evaluation.programs.failure import ProgramFailure
from amlga_dist.process.command import Finished
from amlga_dist.text import NUMBER, ending, read_all_numbers

_SEARCHED_CHARACTERS = 2**16
_SEPARATOR = re.compile(r",?[ \t]+")
_R_INDEX = re.compile(r"^\[1\] +")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(?:[eE][+-]?\d+)?")
_LINE_WITH_A_NUMBER = re.compile(rf"^\W*{NUMBER}.*", re.IGNORECASE | re.MULTILINE)
_NAMED = re.compile(rf"(\w+)[\"']?\s*[=:]\s*{NUMBER}", re.IGNORECASE)


def read_numbers(line: str, count: int) -> list[float] | None:
    """The `count` numbers that make up the line, if they do. A lone NaN stands for all of them."""
    numbers = _numbers_in(line)
    if len(numbers) == 1 and math.isnan(numbers[0]):
        return numbers * count
    return numbers if len(numbers) == count else None


def last_line(text: str) -> str:
    return (ending(text, _SEARCHED_CHARACTERS).splitlines() or [""])[-1]


def line_of_results(finished: Finished, count: int) -> str:
    """The line that has the `count` numbers."""
    last = last_line(finished.stdout)
    if read_numbers(last, count) and not (finished.stdout_shared and finished.stdout_continued):
        return last
    wanted = "a number" if count == 1 else f"{count} numbers between spaces"
    complaint = f"the last line printed must be {wanted}"
    if not finished.stdout_shared:
        raise ProgramFailure(f"{complaint}, not {last[-200:]!r}{_advice(last)}")

    # The last line may be another process's. Among several lines of numbers, any choice is a guess.
    lines = (match[0] for match in _LINE_WITH_A_NUMBER.finditer(finished.stdout))
    candidates = list(itertools.islice((line for line in lines if read_numbers(line, count)), 2))
    if len(candidates) == 1:
        return candidates[0]
    raise ProgramFailure(
        f"{complaint}, but stdout ended with {last[-200:]!r}. A process that the program left running "
        "shares its stdout: send that one's output elsewhere"
    )


def _numbers_in(line: str) -> list[float]:
    """Empty, unless the line has only numbers."""
    words = _SEPARATOR.split(_R_INDEX.sub("", line.lstrip("\ufeff").strip()))
    if len(words) == 1 and not _DECIMAL_COMMA.fullmatch(words[0]):
        words = words[0].split(",")
    return read_all_numbers(words)


def _advice(line: str) -> str:
    if any(map(_DECIMAL_COMMA.fullmatch, line.split())):
        return ". Print decimal points (LC_NUMERIC=C), and spaces between numbers"
    if numbers := _numbers_in(line):
        others = len(numbers) - 1
        return f". If the others are constraint values, give constraints = {others}" if others else ""
    name = match[1] if (match := _NAMED.search(line)) else "NAME"
    return f'. To read a result by its name or by a pattern, list it in outputs: {name} = {{ goal = "min" }}'
