"""An algorithm with its settings: one of ours by name, the user's own, or several that islands take in turn."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from amlga_dist import checks
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.search.genetic import VARIANTS, Genetic, GeneticSettings
from amlga_dist.search.memetic import Memetic, MemeticSettings
from amlga_dist.search.own import Evolution, OwnFunction, OwnSettings
from amlga_dist.search.own.function import refuse_reference
from amlga_dist.search.protocol import Box, Role, Stepper

DEFAULT_ALGORITHM = "mamlga"
ALGORITHMS = (DEFAULT_ALGORITHM, *VARIANTS)

Settings = GeneticSettings | MemeticSettings | OwnSettings


class Algorithm:
    """An algorithm and its settings, such as `Algorithm("iamlga", population=100)`.

    Parameters
    ----------
    name
        "mamlga" (docs/mamlga.md), or one of the published algorithms (docs/algorithms.md). Or a function of your own
        (docs/own-algorithms.md), or a list of algorithms, which the islands take in turn.
    **settings
        Those that the algorithm's page lists, or the parameters of your function. `population` is per island.
        With a list, a setting goes to each algorithm that has it.
    """

    name: str
    settings: dict[str, Any]

    def __init__(self, name: "AlgorithmLike" = DEFAULT_ALGORITHM, **settings: Any) -> None:
        if isinstance(name, str) and "+" in name:
            name = [part.strip() for part in name.split("+")]
        if isinstance(name, list | tuple | Algorithm):
            kinds = _listed([name] if isinstance(name, Algorithm) else name, settings)
        elif callable(name):
            plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in settings.items()}
            kinds = (OwnSettings.checked(OwnFunction.of("algorithm", name), plain),)
        else:
            refuse_reference("algorithm", name)
            if isinstance(name, str) and name not in ALGORITHMS:
                peers = "other libraries' optimizers run in campaigns alone"
                raise SettingsError(f"{checks.unknown('algorithm', name, ALGORITHMS)} ({peers})")
            kinds = (_built_in(checks.choice("algorithm", name, ALGORITHMS), settings),)
        self._hold(kinds)

    def __repr__(self) -> str:
        if len(self._kinds) > 1:
            return f"Algorithm({parts(self)})"
        name = self.name if own_functions(self) else repr(self.name)
        changed = (f"{key}={value!r}" for key, value in changed_settings(self).items())
        return f"Algorithm({', '.join([name, *changed])})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Algorithm) and self._kinds == other._kinds

    def __hash__(self) -> int:
        return hash(self._kinds)

    def _hold(self, kinds: tuple[Settings, ...]) -> "Algorithm":
        self._kinds = kinds
        self.name = "+".join(map(_name_of, kinds))
        self.settings = _values_of(kinds[0]) if len(kinds) == 1 else {}
        return self


AlgorithmLike = str | Algorithm | Callable[..., Any] | Sequence[str | Algorithm | Callable[..., Any]]


def as_algorithm(algorithm: AlgorithmLike) -> Algorithm:
    if not (isinstance(algorithm, str | Algorithm | list | tuple) or callable(algorithm)):
        raise SettingsTypeError(f"algorithm must be a name or an Algorithm, not {algorithm!r}")
    return algorithm if isinstance(algorithm, Algorithm) else Algorithm(algorithm)


def parts(algorithm: Algorithm) -> list[Algorithm]:
    """Those that the islands take in turn. Most runs have one."""
    return [_of(kind) for kind in algorithm._kinds] if len(algorithm._kinds) > 1 else [algorithm]


def setting_names(algorithm: Algorithm) -> list[str]:
    return list({key: None for part in parts(algorithm) for key in part.settings})


def changed_settings(algorithm: Algorithm) -> dict[str, Any]:
    """Those that are not at their defaults. Without its code, all of an own algorithm's count."""
    kind = algorithm._kinds[0]
    defaults = kind.defaults if isinstance(kind, OwnSettings) else Algorithm(_name_of(kind)).settings
    return {key: value for key, value in algorithm.settings.items() if key not in defaults or value != defaults[key]}


def own_functions(algorithm: Algorithm) -> list[OwnFunction]:
    return [kind.function for kind in algorithm._kinds if isinstance(kind, OwnSettings)]


def with_code(stored: Algorithm, given: Algorithm) -> Algorithm:
    """The stored algorithm, with the user's functions: those of `given`, or else those of imported modules."""

    def bound(kind: Settings, other: Settings) -> Settings:
        if not (isinstance(kind, OwnSettings) and isinstance(other, OwnSettings)):
            return kind
        function = kind.function.found(other.function, "algorithm")
        OwnSettings.checked(function, dict(kind.values))  # the code may no longer take the stored settings
        return OwnSettings(function, kind.values)

    return _of(*map(bound, stored._kinds, given._kinds))


def algorithm_to_json(algorithm: Algorithm) -> dict[str, Any]:
    if len(algorithm._kinds) > 1:
        return {"name": algorithm.name, "parts": [algorithm_to_json(part) for part in parts(algorithm)]}
    if functions := own_functions(algorithm):
        return {"name": algorithm.name, "function": functions[0].to_json(), "settings": algorithm.settings}
    return {"name": algorithm.name, **algorithm.settings}


def algorithm_from_json(data: Mapping[str, Any]) -> Algorithm:
    if "parts" in data:
        return _of(*(algorithm_from_json(part)._kinds[0] for part in data["parts"]))
    if "function" in data:
        return _of(OwnSettings(OwnFunction(**data["function"]), tuple(data["settings"].items())))
    return Algorithm(**data)


def check_fit(algorithm: Algorithm, box: Box) -> None:
    for kind in algorithm._kinds:
        kind.check(box)


def least_batch(algorithm: Algorithm, dim: int) -> int:
    return min(kind.least_batch(dim) for kind in algorithm._kinds)


def is_published(algorithm: Algorithm) -> bool:
    """Whether it is one of the paper's variants, whose seeded runs never change."""
    return all(isinstance(kind, GeneticSettings) for kind in algorithm._kinds)


def memetic_settings(algorithm: Algorithm) -> MemeticSettings | None:
    kind, *others = algorithm._kinds
    return kind if isinstance(kind, MemeticSettings) and not others else None


def make_stepper(algorithm: Algorithm, box: Box, role: Role, rng: np.random.Generator, state: Any) -> Stepper:
    (kind,) = algorithm._kinds
    if isinstance(kind, OwnSettings):
        return Evolution(kind, box, role, rng, state)
    if isinstance(kind, GeneticSettings):
        return Genetic(kind, box, role, rng, state)
    return Memetic(kind, box, role, rng, state)


def _of(*kinds: Settings) -> Algorithm:
    return Algorithm.__new__(Algorithm)._hold(kinds)


def _built_in(name: str, settings: Mapping[str, Any]) -> Settings:
    fields = dataclasses.fields(GeneticSettings if name in VARIANTS else MemeticSettings)
    checks.known_keys(f"{name} setting", settings, [field.name for field in fields if field.name != "variant"])
    plain: dict[str, Any] = {key: _plain(value) for key, value in settings.items()}
    return GeneticSettings(name, **plain) if name in VARIANTS else MemeticSettings(**plain)


def _listed(given: Sequence[Any], settings: Mapping[str, Any]) -> tuple[Settings, ...]:
    """Each setting goes to the algorithms that have it. A list of equal algorithms counts as one."""
    listed = [part for one in given for part in parts(as_algorithm(one))]
    if not listed:
        raise SettingsError("a list of algorithms must have at least one")
    whole = _of(*(part._kinds[0] for part in listed))
    checks.known_keys(f"{whole.name} setting", settings, setting_names(whole))
    kinds: list[Settings] = []
    for part in listed:
        if changes := {key: value for key, value in settings.items() if key in part.settings}:
            function_or_name = next(iter(own_functions(part)), part.name)
            kinds += Algorithm(function_or_name, **(part.settings | changes))._kinds
        else:
            kinds += part._kinds
    return tuple(kinds[:1] if len(set(kinds)) == 1 else kinds)


def _name_of(kind: Settings) -> str:
    if isinstance(kind, OwnSettings):
        return kind.function.name
    return kind.variant if isinstance(kind, GeneticSettings) else DEFAULT_ALGORITHM


def _values_of(kind: Settings) -> dict[str, Any]:
    if isinstance(kind, OwnSettings):
        return dict(kind.values)
    return {key: value for key, value in dataclasses.asdict(kind).items() if key != "variant"}


def _plain(value: object) -> object:
    """NumPy's numbers as Python's, and 1e3 as 1000, so that settings can be stored and used as counts."""
    if isinstance(value, np.generic):
        value = value.item()
    return int(value) if isinstance(value, float) and value.is_integer() else value
