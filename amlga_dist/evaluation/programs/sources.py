"""Where a program leaves each output, if not under its name in what it prints."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amlga_dist.errors import SettingsError, SettingsTypeError

_KEYS = "file", "pattern"


@dataclass(frozen=True)
class Source:
    file: str | None = None
    pattern: str | None = None


def split_sources(outputs: Any) -> tuple[Any, dict[str, Source]]:
    """The argument `outputs` without the keys `file` and `pattern`, and the sources that those state."""
    if not isinstance(outputs, Mapping) or not all(isinstance(entry, Mapping) for entry in outputs.values()):
        return outputs, {}
    rest = {name: {key: entry[key] for key in entry if key not in _KEYS} for name, entry in outputs.items()}
    return rest, {name: _source(name, entry) for name, entry in outputs.items() if entry.keys() & set(_KEYS)}


def _source(name: str, entry: Mapping[str, Any]) -> Source:
    for key in _KEYS:
        if key in entry and not (isinstance(entry[key], str) and entry[key]):
            raise SettingsTypeError(f"the {key} of output {name!r} must be text, not {entry[key]!r}")
    source = Source(entry.get("file"), entry.get("pattern"))
    if source.file and (Path(source.file).is_absolute() or ".." in Path(source.file).parts):
        raise SettingsError(
            f"the file of output {name!r} must lie in the folder in which the program runs, "
            f"or calls would share it: {source.file} does not"
        )
    try:
        groups = re.compile(source.pattern or "").groups
    except re.error as error:
        raise SettingsError(f"the pattern of output {name!r} is no regular expression: {error}") from None
    if source.pattern and groups != 1:
        raise SettingsError(
            f"the pattern of output {name!r} needs one pair of brackets, around the value, and has {groups}. "
            r"An example is 'mass is (\S+) kg'; a bracket in the text is \("
        )
    return source
