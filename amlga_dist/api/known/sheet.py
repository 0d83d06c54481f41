"""A table of any origin, as columns of cells."""

import contextlib
import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from amlga_dist.errors import SettingsError
from amlga_dist.text import read_number

# What spreadsheets and people write where a calculation failed.
_FAILURE = re.compile(r"#[\w/]+[!?]?|n/?a|fail(ed|ure)?|error", re.IGNORECASE)
_NOTHING = "", "-", "none", "null", "<na>"
_TRUTHS = {"true": 1.0, "false": 0.0}
# For each decimal mark, a number with separators of thousands.
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}([{other}'\N{{RIGHT SINGLE QUOTATION MARK}}\s])\d{{3}}(\1\d{{3}})*([{mark}]\d*)?"
    )
    for mark, other in (".,", ",.")
}


def plain(name: object) -> str:
    """A name or a choice without what typing it may have changed."""
    return " ".join(unicodedata.normalize("NFC", str(name)).split()).casefold()


@dataclass
class Sheet:
    label: str  # for messages
    columns: dict[str, list[Any]]
    lines: list[int] | None = None  # of a text file, one for each row
    has_semicolons: bool = False  # between its cells, as where the decimal mark is a comma

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}" if self.lines else f"row {row}"

    def find(self, *names: str) -> str | None:
        """The column with the first of these names that one has. Case counts only where it tells two apart."""
        for name in names:
            alike = [name] if name in self.columns else [one for one in self.columns if plain(one) == plain(name)]
            if len(alike) == 1:
                return alike[0]
        return None

    def number(self, column: str, row: int) -> float | None:
        """None for an empty cell, and NaN for one that reports a failure."""
        cell = self.columns[column][row]
        if isinstance(cell, numbers.Real):
            return float(cell)
        text = plain(cell)
        if text in _NOTHING:
            return None
        if text in _TRUTHS or _FAILURE.fullmatch(text):
            return _TRUTHS.get(text, math.nan)
        readings = _readings(text)
        if len(readings) == 2 and readings["."] == readings[","]:
            return readings["."]
        if len(readings) == 2:
            # The other cells decide. Where they do not, 1.234 has a decimal point and 1,234 is refused.
            marks = self._marks or (set() if "," in text else {"."})
            readings = {mark: readings[mark] for mark in marks}
        if len(readings) == 1:
            return next(iter(readings.values()))
        trouble = "is not a number" if not _readings(text) else "may have a decimal mark or a separator of thousands"
        raise SettingsError(
            f"{self.label}, {self.place(row)}: {cell!r} under {column!r} {trouble}. "
            "Save the cells as plain numbers, without units, per cent signs or grouped digits"
        )

    def number_or_none(self, column: str, row: int) -> float | None:
        with contextlib.suppress(SettingsError):
            return self.number(column, row)
        return None

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks of the cells that can be read in only one way."""
        texts: Iterable[str] = {cell for cells in self.columns.values() for cell in cells if isinstance(cell, str)}
        found = {text: _readings(plain(text)) for text in texts}
        marks = {mark for readings in found.values() if len(readings) == 1 for mark in readings}
        if not marks and self.has_semicolons and any(readings for text, readings in found.items() if "," in text):
            return {","}
        return marks


def _readings(text: str) -> dict[str, float]:
    """The number that the text is with a decimal point, and with a decimal comma, where it is one."""
    text = text.replace("\N{MINUS SIGN}", "-").removeprefix("'")
    readings = {}
    for mark, other in ".,", ",.":
        digits = text.replace(grouped[1], "") if (grouped := _GROUPED[mark].fullmatch(text)) else text
        if other not in digits and (number := read_number(digits.replace(mark, "."))) is not None:
            readings[mark] = number
    return readings
