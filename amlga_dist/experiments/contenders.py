"""The algorithms of a campaign, from texts such as `mamlga:hgr=false:islands=1/2/4`."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from amlga_dist import checks
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.experiments.baselines import BASELINES, PACKAGES, Optimizer
from amlga_dist.problems.extras import require_package
from amlga_dist.problems.text import ISLAND_SETTINGS, RUN_SETTINGS, Search, parse_settings, sort_settings
from amlga_dist.search.algorithm import ALGORITHMS, Algorithm

Entry = str | Algorithm | Optimizer


@dataclass(frozen=True)
class Ours:
    """One of this package's algorithms, with the settings that the user gave."""

    name: str
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def definition(self) -> str:
        return ":".join([self.name, *(f"{key}={str(value).lower()}" for key, value in sorted(self.settings.items()))])

    def search(self) -> Search:
        return sort_settings(self.name, self.settings)


@dataclass(frozen=True)
class Outsider:
    """A baseline, or the user's own optimizer."""

    definition: str
    optimizer: Optimizer
    package: str | None = None


Contender = Ours | Outsider


def parse_contenders(algorithms: Entry | Iterable[Entry] | Mapping[str, Entry]) -> dict[str, Contender]:
    """The contenders by the label that their rows get."""
    if isinstance(algorithms, Mapping):
        labelled = [pair for label, entry in algorithms.items() for pair in _labelled(label, entry)]
    else:
        entries = algorithms if isinstance(algorithms, Iterable) and not isinstance(algorithms, str) else [algorithms]
        labelled = [(contender.definition, contender) for entry in entries for contender in _parse(entry)]
    contenders = dict(labelled)
    if not contenders:
        raise SettingsError("algorithms must name at least one algorithm")
    for label, contender in labelled:
        if contenders[label] != contender:
            raise SettingsError(f"two algorithms are called {label!r}: pass a mapping from labels to algorithms")
    return contenders


def _labelled(label: object, entry: Entry) -> list[tuple[str, Contender]]:
    if not isinstance(label, str) or not label:
        raise SettingsTypeError(f"an algorithm's label must be text, not {label!r}")
    contenders = _parse(entry)
    if len(contenders) > 1:
        raise SettingsError(
            f"the label {label!r} must stand for one algorithm, not for the {len(contenders)} of a sweep"
        )
    return [(label, contenders[0])]


def _parse(entry: Entry) -> list[Contender]:
    if isinstance(entry, Algorithm):
        defaults = Algorithm(entry.name).settings
        return [Ours(entry.name, {key: value for key, value in entry.settings.items() if value != defaults[key]})]
    if callable(entry):
        return [Outsider(getattr(entry, "__name__", type(entry).__name__), entry)]
    if not isinstance(entry, str):
        raise SettingsTypeError(f"an algorithm must be a name, an Algorithm or a function, not {entry!r}")
    return [contender for text in entry.split(",") for contender in _parse_text(text)]


def _parse_text(text: str) -> list[Contender]:
    name, *assignments = (part.strip() for part in text.split(":"))
    name = checks.choice("algorithm", name.lower(), (*ALGORITHMS, *BASELINES))
    if name in BASELINES:
        if assignments:
            raise SettingsError(f"the baseline {name} takes no settings, but {text!r} has some")
        if name in PACKAGES:
            require_package(PACKAGES[name], name)
        return [Outsider(name, BASELINES[name], PACKAGES.get(name))]
    choices = []
    for assignment in assignments:
        key, equals, values = assignment.partition("=")
        choices.append([key.replace("-", "_") + equals + value for value in values.split("/")])
    sweep = [parse_settings(choice) for choice in itertools.product(*choices)]
    if len(sweep[0]) < len(assignments):
        raise SettingsError(f"{text!r} gives a setting twice: to try several values, write name=value/value")
    checks.known_keys(f"{name} setting", sweep[0], [*Algorithm(name).settings, *ISLAND_SETTINGS, *RUN_SETTINGS])
    return [Ours(name, settings) for settings in sweep]
