"""Finding a value by its name in a text: as `name = value`, as `name: value`, in JSON, or by a pattern."""

import json
import math
import re
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from amlga_dist.text import NUMBER, read_all_numbers

Found = float | list[float] | str  # text where it is no number

_SHOWN_CHARACTERS = 200
_MOST_MENTIONS = 1000
_MOST_FALSE_STARTS = 100  # of JSON, each of which costs a pass over the text
_JSON_START = re.compile(r'\{\s*"')
_LAST_WORD = re.compile(r"([^\W\d]+) +\Z")
_ASSIGNED = re.compile(r"[=:]\s*[^\s:]*\d\S* +\S* *\Z")  # another value, perhaps with its unit
_LEADING_NUMBER = re.compile(rf"[\"']?({NUMBER})", re.IGNORECASE)
# A unit may follow a number. With any of these, the number is only a part of the value.
_MORE_OF_THE_VALUE = re.compile(
    rf"""[a-z]*\d | (?<=[fny])\w                 # 4k7, 0x10, information
    | [.,:/+_'\u2019\u2009\u202f\u00a0-]\d       # 1,5  12:30  1'234
    | (?:meg|[fpnuµmkgt])\b | \#                 # 1.5k  1.#INF
    | [ ]*[*x\u00d7·^][ ]*\d | [ ]+e[+-]?\d       # a power of ten that stands apart
    | [ ]*[+-][ ]*{NUMBER}[ij]\b                 # a complex number
    | ,?[ \t]+{NUMBER}(?:[\s,]|$)                # 1 2 3
    """,
    re.IGNORECASE | re.VERBOSE,
)
_LIST = re.compile(r"\[([^][]*)\]")
_TRUTHS = {"true": 1.0, "false": 0.0}


@dataclass(frozen=True)
class Mention:
    value: Found
    line: str
    position: int = 0
    qualifier: str = ""  # the word before the name, as in "max gain", or the keys above it in JSON


class Printout:
    """`names` are those of all the outputs, so that one is not taken for another."""

    def __init__(self, text: str, names: Collection[str]) -> None:
        self.text = text
        self._names = names

    def find(self, name: str) -> list[Mention]:
        """For each qualifier its last mention, as solvers print their way to the answer. One without any is first."""
        needs_case = sum(other.lower() == name.lower() for other in self._names) > 1
        for flags in (re.NOFLAG,) if needs_case else (re.NOFLAG, re.IGNORECASE):
            mentions = sorted([*self._in_json(name, flags), *self._in_lines(name, flags)], key=lambda one: one.position)
            if mentions:
                last = {one.qualifier: one for one in mentions}
                return sorted(last.values(), key=lambda one: (bool(one.qualifier), -one.position))
        return []

    def match(self, pattern: str) -> list[Mention]:
        matches = [one for one in re.finditer(pattern, self.text, re.MULTILINE) if one[1] is not None]
        return [Mention(_value_in(last[1]), self._line_at(last.start(1))) for last in matches[-1:]]

    def mentioned(self) -> list[str]:
        """The names that have a number, for a hint."""
        names = re.findall(rf"([^\W\d][\w.()]*)[\"']?[ \t]*[=:][ \t]*{NUMBER}", self.text[-10_000:], re.IGNORECASE)
        return list(dict.fromkeys(names))

    def _in_lines(self, name: str, flags: re.RegexFlag) -> Iterator[Mention]:
        rest_of_line = r"[ \t]*(?=([^\s=][^\r\n]{0,9999}))"
        next_line = rf"(?<==)\s*\n[ \t]*(?=((?i:{NUMBER}))[ \t\r]*$)"  # as MATLAB and Octave print it
        nothing = r"(?<==)[ \t\r]*$"
        pattern = rf"(?<!\w)(?<!\w[./-]){re.escape(name)}[\"']?[ \t]*[=:](?:{rest_of_line}|{next_line}|{nothing})"
        longer = tuple(other for other in self._names if other != name and other.endswith(name))
        text = self._without_json
        for match in deque(re.finditer(pattern, text, flags | re.MULTILINE), _MOST_MENTIONS):
            start = match.start()
            before = text[max(0, start - _SHOWN_CHARACTERS) : start].rpartition("\n")[2]
            if not (before + name).endswith(longer):
                yield Mention(_value_in(match[1] or match[2] or ""), self._line_at(start), start, _qualifier(before))

    def _in_json(self, name: str, flags: re.RegexFlag) -> Iterator[Mention]:
        """A nested key answers to its path, and to the end of it."""
        pattern = re.compile(rf"(.+\.)?{re.escape(name)}", flags)
        for start, _, entries in self._objects[-_MOST_MENTIONS:]:
            for path, value in entries.items():
                if match := pattern.fullmatch(path):
                    line = f'"{path}": {json.dumps(value)}'[:_SHOWN_CHARACTERS]
                    yield Mention(_json_value(value), line, start, match[1] or "")

    @cached_property
    def _objects(self) -> list[tuple[int, int, dict[str, Any]]]:
        """Each JSON object's start and end, and its values by their paths."""
        objects = []
        end = false_starts = 0
        decoder = json.JSONDecoder(parse_int=float)
        while false_starts < _MOST_FALSE_STARTS and (opening := _JSON_START.search(self.text, end)):
            try:
                found, end = decoder.raw_decode(self.text, opening.start())
                objects.append((opening.start(), end, dict(_flattened(found))))
            except (ValueError, RecursionError):
                false_starts += 1
                end = opening.end()
        return objects

    @cached_property
    def _without_json(self) -> str:
        parts: list[str] = []
        done = 0
        for start, end, _ in self._objects:
            parts += self.text[done:start], "\0" * (end - start)
            done = end
        return "".join(parts) + self.text[done:]

    def _line_at(self, position: int) -> str:
        before = self.text[max(0, position - _SHOWN_CHARACTERS) : position].rpartition("\n")[2]
        return (before + self.text[position : position + _SHOWN_CHARACTERS].partition("\n")[0]).strip()


def _qualifier(before: str) -> str:
    """The word "final" is none: it marks the last of a series."""
    word = _LAST_WORD.search(before)
    if not word or word[1].lower() == "final" or _ASSIGNED.search(before):
        return ""
    return word[1].lower()


def _value_in(text: str) -> Found:
    """The number or the list with which the text begins, or else the text."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if listed := _LIST.match(text):
        return read_all_numbers(re.findall(r"[^\s,]+", listed[1])) or text
    number = _LEADING_NUMBER.match(text)
    if number and not _MORE_OF_THE_VALUE.match(text, number.end()):
        return read_all_numbers([number[1]])[0]
    return _TRUTHS.get(re.split(r"[\s,;}]", text.lower())[0], text)


def _json_value(value: Any) -> Found:
    if isinstance(value, list):
        numbers = [number for entry in value if isinstance(number := _json_value(entry), float)]
        return numbers if len(numbers) == len(value) else json.dumps(value)
    if isinstance(value, str):
        return _value_in(value)
    if isinstance(value, dict):
        return json.dumps(value)
    return math.nan if value is None else float(value)


def _flattened(entries: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in entries.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
