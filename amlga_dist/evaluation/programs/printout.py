"""Finding a value by its name in a text: as `name = value`, as `name: value`, in JSON, or by a pattern."""

import json
import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from amlga_dist.text import NUMBER, read_number

Found = float | list[float] | str  # text where it is no number

_SHOWN_CHARACTERS = 200
_MOST_FALSE_STARTS = 100  # of JSON, each of which costs a pass over the text
_JSON_START = re.compile(r'\{\s*"')
_ENDS_IN_A_WORD = re.compile(r"[^\W\d] \Z")
_ASSIGNED = re.compile(r"[=:]\s*\S+ \S* ?\Z")
_LEADING_NUMBER = re.compile(rf"[\"']?({NUMBER})", re.IGNORECASE)
# A unit may follow a number. With any of these, the number is only a part of the value: 1,5 or 12:30 or 4k7 or 1 2 3.
_MORE_OF_THE_VALUE = re.compile(
    rf"[a-z]*\d|[.,:/+_-]\d|(?:meg|[fpnuµmkgt])\b|(?<=[fny])\w|,?[ \t]+{NUMBER}(?:[\s,]|$)", re.IGNORECASE
)
_LIST = re.compile(r"\[([^][]*)\]")
_TRUTHS = {"true": 1.0, "false": 0.0}


@dataclass(frozen=True)
class Reading:
    value: Found
    line: str
    position: int = 0
    # A name that stands alone is surer than the end of a longer one, as in "max gain" or "stage.gain".
    is_alone: bool = True


class Printout:
    """`names` are those of all the outputs, so that one is not taken for another."""

    def __init__(self, text: str, names: Collection[str]) -> None:
        self.text = text
        self._names = names

    def find(self, name: str) -> Reading | None:
        """The last mention counts, as solvers print their way to the answer. Case counts where it can."""
        has_twin = sum(other.lower() == name.lower() for other in self._names) > 1
        for flags in (re.NOFLAG,) if has_twin else (re.NOFLAG, re.IGNORECASE):
            if readings := [*self._in_json(name, flags), *self._in_lines(name, flags)]:
                return max(readings, key=lambda one: (one.is_alone, one.position))
        return None

    def match(self, pattern: str) -> Reading | None:
        matches = [one for one in re.finditer(pattern, self.text, re.MULTILINE) if one[1] is not None]
        return Reading(_value_in(matches[-1][1]), self._line_at(matches[-1].start(1))) if matches else None

    def mentioned(self) -> list[str]:
        """The names that have a number, for a hint."""
        names = re.findall(rf"([^\W\d][\w.()]*)[\"']?[ \t]*[=:][ \t]*{NUMBER}", self.text[-10_000:], re.IGNORECASE)
        return list(dict.fromkeys(names))

    def _in_lines(self, name: str, flags: re.RegexFlag) -> Iterator[Reading]:
        # MATLAB and Octave may put the value on a line of its own.
        value = rf"(?:[ \t]*(?=([^\s=][^\r\n]{{0,9999}}))|(?<==)\s*\n[ \t]*(?=((?i:{NUMBER}))[ \t\r]*$))"
        longer = tuple(other for other in self._names if other != name and other.endswith(name))
        text = self._without_json
        seen = set()
        for match in reversed(list(re.finditer(rf"{re.escape(name)}[\"']?[ \t]*[=:]{value}", text, flags | re.M))):
            start = match.start()
            before = text[max(0, start - _SHOWN_CHARACTERS) : start].rpartition("\n")[2]
            if re.search(r"\w[./-]?\Z", before) or (before + name).endswith(longer):
                continue
            is_alone = not _ENDS_IN_A_WORD.search(before) or bool(_ASSIGNED.search(before))
            if is_alone not in seen:
                seen.add(is_alone)
                yield Reading(_value_in(match[1] or match[2]), self._line_at(start), start, is_alone)
            if is_alone:
                return

    def _in_json(self, name: str, flags: re.RegexFlag) -> Iterator[Reading]:
        """A nested key answers to its path, and to the end of it if no other key does."""
        pattern = re.compile(rf"(.+\.)?{re.escape(name)}", flags)
        for start, _, entries in self._objects:
            matches = [(match, value) for path, value in entries.items() if (match := pattern.fullmatch(path))]
            whole = [(match, value) for match, value in matches if not match[1]]
            for match, value in whole or (matches if len(matches) == 1 else ()):
                line = f'"{match[0]}": {json.dumps(value)}'[:_SHOWN_CHARACTERS]
                yield Reading(_json_value(value), line, start, is_alone=not match[1])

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


def _value_in(text: str) -> Found:
    """The number or the list with which the text begins, or else the text."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if listed := _LIST.match(text):
        return _numbers(re.findall(r"[^\s,]+", listed[1])) or text
    number = _LEADING_NUMBER.match(text)
    if number and not _MORE_OF_THE_VALUE.match(text, number.end()):
        return _numbers([number[1]])[0]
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


def _numbers(words: list[str]) -> list[float]:
    numbers = [number for word in words if (number := read_number(word)) is not None]
    return numbers if len(numbers) == len(words) else []


def _flattened(entries: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in entries.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
