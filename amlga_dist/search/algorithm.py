"""An algorithm by name, with its settings."""

import dataclasses
from typing import Any

import numpy as np

from amlga_dist import checks
from amlga_dist.errors import SettingsTypeError
from amlga_dist.search.genetic import VARIANTS, Genetic, GeneticSettings
from amlga_dist.search.memetic import Memetic, MemeticSettings
from amlga_dist.search.protocol import Box, Role, Stepper

DEFAULT_ALGORITHM = "mamlga"
ALGORITHMS = (DEFAULT_ALGORITHM, *VARIANTS)


class Algorithm:
    """An algorithm and its settings, such as `Algorithm("iamlga", population=100)`.

    docs/algorithms.md lists the names and the settings of each. `population` is per island.
    """

    def __init__(self, name: str = DEFAULT_ALGORITHM, **settings: Any) -> None:
        self.name = checks.choice("algorithm", name, ALGORITHMS)
        fields = dataclasses.fields(GeneticSettings if name in VARIANTS else MemeticSettings)
        known = [field.name for field in fields if field.name != "variant"]
        checks.known_keys(f"{name} setting", settings, known)
        settings = {key: _plain(value) for key, value in settings.items()}
        self._settings = GeneticSettings(name, **settings) if name in VARIANTS else MemeticSettings(**settings)
        self.settings = {key: getattr(self._settings, key) for key in known}

    def __repr__(self) -> str:
        defaults = Algorithm(self.name).settings
        changed = (f"{key}={value!r}" for key, value in self.settings.items() if value != defaults[key])
        return f"Algorithm({', '.join([repr(self.name), *changed])})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Algorithm) and self._settings == other._settings

    def __hash__(self) -> int:
        return hash(self._settings)


def as_algorithm(algorithm: str | Algorithm) -> Algorithm:
    if isinstance(algorithm, str):
        return Algorithm(algorithm)
    if not isinstance(algorithm, Algorithm):
        raise SettingsTypeError(f"algorithm must be a name or an Algorithm, not {algorithm!r}")
    return algorithm


def check_fit(algorithm: Algorithm, box: Box) -> None:
    algorithm._settings.check(box)


def least_batch(algorithm: Algorithm, dim: int) -> int:
    return algorithm._settings.least_batch(dim)


def is_published(algorithm: Algorithm) -> bool:
    """Whether it is one of the paper's variants, whose seeded runs never change."""
    return algorithm.name in VARIANTS


def memetic_settings(algorithm: Algorithm) -> MemeticSettings | None:
    return algorithm._settings if isinstance(algorithm._settings, MemeticSettings) else None


def make_stepper(algorithm: Algorithm, box: Box, role: Role, rng: np.random.Generator, state: Any) -> Stepper:
    if isinstance(algorithm._settings, GeneticSettings):
        return Genetic(algorithm._settings, box, role, rng, state)
    return Memetic(algorithm._settings, box, role, rng, state)


def _plain(value: object) -> object:
    """NumPy's numbers as Python's, and 1e3 as 1000, so that settings can be stored and used as counts."""
    if isinstance(value, np.generic):
        value = value.item()
    return int(value) if isinstance(value, float) and value.is_integer() else value
