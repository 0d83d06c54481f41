"""The algorithms of a campaign, from texts such as `mamlga:hgr=false:islands=1/2/4`."""

import inspect
import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from amlga_dist import checks
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.experiments.baselines import BASELINES, PACKAGES, OptimizerFunction
from amlga_dist.islands.policies import POLICIES
from amlga_dist.islands.topology import Islands, as_islands
from amlga_dist.problems.extras import require_package
from amlga_dist.problems.settings_text import (
    ISLAND_SETTINGS,
    RUN_SETTINGS,
    Search,
    algorithm_text,
    parse_settings,
    settings_texts,
    sort_settings,
    split_search,
)
from amlga_dist.search.algorithm import (
    ALGORITHMS,
    DEFAULT_ALGORITHM,
    Algorithm,
    AlgorithmLike,
    as_algorithm,
    own_functions,
)

Entry = AlgorithmLike | Mapping[str, Any] | OptimizerFunction


@dataclass(frozen=True)
class Ours:
    """An algorithm that runs on this package's islands, with the settings that the user gave."""

    label: str
    search: Search

    @property
    def definition(self) -> str:
        """With the defaults of the user's own function, which may change, and which a report cannot look up."""
        name, given = split_search(self.label)
        algorithm = self.search.algorithm
        defaults = settings_texts(algorithm.settings) if own_functions(algorithm) else []
        keys = set(map(_key_of, given))
        return ":".join([name, *given, *(one for one in defaults if _key_of(one) not in keys)])


@dataclass(frozen=True)
class External:
    """A baseline, or the user's own optimizer."""

    label: str
    optimizer: OptimizerFunction
    package: str | None = None

    @property
    def definition(self) -> str:
        return self.label


Contender = Ours | External


def parse_contenders(algorithms: Entry | Iterable[Entry] | Mapping[str, Entry]) -> dict[str, Contender]:
    """The contenders by the label that their rows get."""
    if isinstance(algorithms, Mapping):
        labelled = [pair for label, entry in algorithms.items() for pair in _labelled(label, entry)]
    else:
        entries = algorithms if isinstance(algorithms, Iterable) and not isinstance(algorithms, str) else [algorithms]
        labelled = [(contender.label, contender) for entry in entries for contender in _parse(entry)]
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
    if isinstance(entry, str):
        return [contender for text in entry.split(",") for contender in _parse_text(text)]
    if isinstance(entry, Algorithm | list | tuple) or inspect.isgeneratorfunction(entry):
        return [_from_arguments({"algorithm": entry})]
    if isinstance(entry, Mapping):
        return [_from_arguments(entry)]
    if not callable(entry):
        raise SettingsTypeError(f"an algorithm must be a name, an Algorithm or a function, not {entry!r}")
    return [External(getattr(entry, "__name__", type(entry).__name__), entry)]


def _from_arguments(given: Mapping[str, Any]) -> Ours:
    """From those arguments of `minimize` that choose a search."""
    checks.known_keys("argument of an algorithm", given, ["algorithm", "islands", *RUN_SETTINGS])
    algorithm = as_algorithm(given.get("algorithm", DEFAULT_ALGORITHM))
    usual = vars(Islands())
    islands = {key: value for key, value in vars(as_islands(given.get("islands", 1))).items() if value != usual[key]}
    options = {key: given[key] for key in RUN_SETTINGS if key in given}
    named = {name: islands[key] for name, key in ISLAND_SETTINGS.items() if key in islands}
    name, *own = algorithm_text(algorithm).split(":")
    label = ":".join([name, *sorted([*own, *settings_texts(named | options)], key=_key_of)])
    return Ours(label, Search(algorithm, islands, options))


def _parse_text(text: str) -> list[Contender]:
    name, assignments = split_search(text)
    if not set(name) & set(":+."):  # neither the user's own function nor a mixture
        checks.choice("algorithm", name, (*ALGORITHMS, *BASELINES))
    if name in BASELINES:
        if assignments:
            raise SettingsError(f"the baseline {name} takes no settings, but {text!r} has some")
        if name in PACKAGES:
            require_package(PACKAGES[name], name)
        return [External(name, BASELINES[name], PACKAGES.get(name))]
    choices = []
    for assignment in assignments:
        key, equals, values = assignment.partition("=")
        choices.append([key.replace("-", "_") + equals + value for value in _levels(key.strip(), values)])
    sweep = [parse_settings(choice) for choice in itertools.product(*choices)]
    if len(sweep[0]) < len(assignments):
        raise SettingsError(f"{text!r} gives a setting twice: to try several values, write name=value/value")
    return [Ours(":".join([name, *settings_texts(settings)]), sort_settings(name, settings)) for settings in sweep]


def _levels(key: str, values: str) -> list[str]:
    """The values between slashes. The path of a policy's file keeps its own."""
    if key not in POLICIES or ":" not in values:
        return values.split("/")
    return re.findall(rf"((?:{'|'.join(POLICIES[key])})(?=/|$)|[^:]+:\w+|.+)/?", values)


def _key_of(assignment: str) -> str:
    return assignment.partition("=")[0]
