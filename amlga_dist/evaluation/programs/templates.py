"""Input files in which each call finds its own values."""

import difflib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from amlga_dist.errors import SettingsError
from amlga_dist.evaluation.programs.failure import ProgramFailure
from amlga_dist.spec.variable import Value, Variable
from amlga_dist.text import encoding_of

# Python's formats, without the spaces that would take {width: 3} in YAML or Python for one.
_FORMAT = r"(?::(?P<format>[^\s{}]+| [#0-9.]*[deEfFgG]))?"
_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?(\d+)")
_OTHER_NAME = re.compile(rf"(?<![$])\{{(\w+){_FORMAT}\}}")


def as_text(value: Value | None) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)


@dataclass(frozen=True)
class Field:
    name: str
    format: str

    def __str__(self) -> str:
        return f"{{{self.name}:{self.format}}}"

    def text(self, value: Value | None) -> str:
        """Raises ValueError for a value that does not fit, as it would shift the rest of a fixed-width line."""
        if not self.format:
            return as_text(value)
        width = int(match[1]) if (match := _WIDTH.match(self.format)) else 0
        if value is None:
            return " " * width
        text = format(as_text(value) if isinstance(value, bool) and self.format[-1] != "d" else value, self.format)
        if len(text) > width > 0:
            raise ValueError(f"{text} is wider than {width} characters")
        return text


class Template:
    """`{name}` and `{name:10.4f}` are filled in, and `{{name}}` becomes `{name}`. All else stays, even `${name}`."""

    def __init__(self, folder: Path, path: Path, variables: Mapping[str, Variable]) -> None:
        self.name = path.relative_to(folder)
        try:
            self.data = path.read_bytes()
            self.mode = path.stat().st_mode | 0o600
        except OSError as error:
            raise SettingsError(f"cannot read the template {path}: {error.strerror}") from None
        self._encoding = encoding_of(self.data)
        names = "|".join(map(re.escape, variables))
        self._pattern = re.compile(rf"(?<![$])\{{(\{{)?(?P<name>{names}){_FORMAT}\}}(?(1)\}})")
        self.fields = {_field(match) for match in self._pattern.finditer(self._text) if not match[1]}
        for field in self.fields:
            self._require_fit(field, variables[field.name])

    def filled(self, values: Mapping[str, Value | None]) -> bytes:
        def fill(match: re.Match[str]) -> str:
            if match[1]:
                return match[0][1:-1]
            try:
                return _field(match).text(values[match["name"]])
            except ValueError as error:
                raise ProgramFailure(f"{match[0]} in {self.name} cannot be filled in: {error}") from None

        return self._pattern.sub(fill, self._text).encode(self._encoding, "surrogateescape")

    def other_names(self) -> list[str]:
        """The names in braces that it leaves as they are."""
        return list(dict.fromkeys(match[1] for match in _OTHER_NAME.finditer(self._pattern.sub("", self._text))))

    def near_misses(self, name: str) -> Iterator[str]:
        """What it has that may have been meant as this variable."""
        spelt = {other.lower(): other for other in self.other_names()}
        yield from (f"{{{spelt[other]}}}" for other in difflib.get_close_matches(name.lower(), spelt, 1, 0.75))
        yield from re.findall(rf"[${{]\{{ *{re.escape(name)} *\}}+|\{{ +{re.escape(name)} *\}}", self._text)

    @property
    def _text(self) -> str:
        return self.data.decode(self._encoding, "surrogateescape")

    def _require_fit(self, field: Field, variable: Variable) -> None:
        values = variable.listed or (variable.value_of(variable.low), variable.value_of(variable.high))
        try:
            texts = [field.text(value).encode(self._encoding, "surrogateescape") for value in values]
        except ValueError as error:
            raise SettingsError(
                f"{field} in {self.name} does not suit {variable}: {error}. Formats are Python's, such as 10.4f, "
                "12.5e or 5d. To keep the text as it is, double its braces"
            ) from None
        if len(set(texts)) < len(set(values)):
            raise SettingsError(
                f"{field} in {self.name} writes different values of {variable} alike: give it more digits"
            )


def _field(match: re.Match[str]) -> Field:
    return Field(match["name"], match["format"] or "")
