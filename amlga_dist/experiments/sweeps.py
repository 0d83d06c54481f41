"""The settings in which a campaign's algorithms differ, read from their stored definitions."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from amlga_dist.islands.topology import Islands
from amlga_dist.problems.settings_text import ISLAND_SETTINGS, RUN_SETTINGS, split_search
from amlga_dist.search.algorithm import ALGORITHMS, Algorithm

UNSET = "default"


@dataclass(frozen=True)
class Definition:
    """`given` are the settings that the user wrote, as text."""

    name: str
    given: dict[str, str]

    @classmethod
    def parse(cls, text: str) -> "Definition":
        name, assignments = split_search(text)
        pairs = (assignment.partition("=")[::2] for assignment in assignments)
        return cls(name, {key.strip().replace("-", "_"): as_level(value) for key, value in pairs})

    @property
    def levels(self) -> dict[str, str]:
        """Every setting, so that a default that was written equals one that was not."""
        if not (self.name in ALGORITHMS or self.given or "+" in self.name):
            return {}  # it does not run on our islands
        islands = {name: getattr(Islands(), field) for name, field in ISLAND_SETTINGS.items()}
        own = Algorithm(self.name).settings if self.name in ALGORITHMS else {}
        defaults = own | islands | dict.fromkeys(RUN_SETTINGS)
        return {name: as_level(value) for name, value in defaults.items()} | self.given

    def is_named_by(self, label: str) -> bool:
        short = Definition.parse(label)
        return short.name == self.name and bool(short.given) and short.given.items() <= self.given.items()

    def means_the_same(self, other: "Definition") -> bool:
        return (self.name, self.levels) == (other.name, other.levels)


class Contrast(NamedTuple):
    """One value of a setting against another. In each match, two algorithms differ in that alone."""

    algorithm: str
    setting: str
    level: str
    base: str
    matches: list[tuple[str, str]]


def as_level(value: object) -> str:
    """1e3, 1000.0 and 1000 are one level."""
    text = UNSET if value is None else str(value).strip().lower()
    try:
        number = float(text)
    except ValueError:
        return text
    return str(int(number)) if number.is_integer() else repr(number)


def contrasts(definitions: Mapping[str, Definition], reference: str) -> list[Contrast]:
    """Each value of each setting that varies, against the reference's value, or else the first that has a match."""
    labels = sorted(definitions, key=lambda label: label != reference)
    found: list[Contrast] = []
    for name in dict.fromkeys(definitions[label].name for label in labels):
        levels = {label: definitions[label].levels for label in labels if definitions[label].name == name}
        for setting in dict.fromkeys(key for label in levels for key in definitions[label].given):
            groups = _alike_but_for(setting, levels)
            values = list(dict.fromkeys(value for group in groups for value in group))
            for value in values[1:]:
                base = next(other for other in values if other != value and _matches(groups, value, other))
                if not any(one[:4] == (name, setting, base, value) for one in found):
                    found.append(Contrast(name, setting, value, base, _matches(groups, value, base)))
    return found


def short_labels(definitions: Mapping[str, Definition]) -> tuple[dict[str, str], str]:
    """Labels without what all the swept algorithms share, and that part. The user's own labels stay."""
    swept = {label: one for label, one in definitions.items() if one.given and one.is_named_by(label)}
    shortened = {label: label for label in definitions}
    if len(swept) < 2:
        return shortened, ""
    parts = {}
    for label in swept:
        name, assignments = split_search(label)
        parts[label] = [name, *assignments]
    shared = [part for part in next(iter(parts.values())) if all(part in others for others in parts.values())]
    for label, own in parts.items():
        shortened[label] = ", ".join(part for part in own if part not in shared) or label
    if len(set(shortened.values())) < len(shortened):
        return {label: label for label in definitions}, ""
    return shortened, ":".join(shared)


def _alike_but_for(setting: str, levels: Mapping[str, Mapping[str, str]]) -> list[dict[str, str]]:
    """Groups of two or more labels that agree in all else, each by its value of the setting."""
    groups: dict[frozenset[tuple[str, str]], dict[str, str]] = defaultdict(dict)
    for label, own in levels.items():
        rest = frozenset(item for item in own.items() if item[0] != setting)
        groups[rest].setdefault(own.get(setting, UNSET), label)
    return [group for group in groups.values() if len(group) > 1]


def _matches(groups: list[dict[str, str]], value: str, base: str) -> list[tuple[str, str]]:
    return [(group[value], group[base]) for group in groups if value in group and base in group]
