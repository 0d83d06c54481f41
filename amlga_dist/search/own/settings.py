"""The settings of the user's own algorithm, which are the parameters of its function."""

import functools
import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from amlga_dist import checks
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.search.genetic.settings import MAX_GENES
from amlga_dist.search.own.function import OwnFunction
from amlga_dist.search.protocol import Box

DEFAULT_POPULATION = 40
_STORABLE = bool, int, float, str, type(None)


@dataclass(frozen=True)
class OwnSettings:
    function: OwnFunction
    values: tuple[tuple[str, Any], ...]  # `population`, and the parameters that are given or have a plain default

    @classmethod
    def checked(cls, function: OwnFunction, given: Mapping[str, Any]) -> "OwnSettings":
        name = function.name
        if isinstance(function.code, functools.partial):
            raise SettingsTypeError(f"give an algorithm its settings as in Algorithm(function, ...), not as {name}")
        if not inspect.isgeneratorfunction(function.code) or not inspect.signature(function.code).parameters:
            raise SettingsTypeError(
                f"the algorithm {name} must take a population, and have its points evaluated by `values = yield points`"
            )
        parameters = _parameters(function)
        checks.known_keys(f"{name} setting", given, dict.fromkeys(["population", *parameters]))
        for key, value in given.items():
            if not isinstance(value, _STORABLE):
                raise SettingsTypeError(
                    f"{name}'s {key} is stored, so it must be a number, a text or a flag: {value!r}"
                )
        if missing := [key for key, one in parameters.items() if one.default is one.empty and key not in given]:
            raise SettingsTypeError(f"{name} needs the setting {missing[0]}, as in Algorithm({name}, {missing[0]}=...)")
        values = cls(function, ()).defaults | dict(given)
        values["population"] = checks.whole("population", values["population"], 1, 100_000)
        return cls(function, tuple(values.items()))

    @property
    def defaults(self) -> dict[str, Any]:
        parameters = _parameters(self.function) if self.function.code else {}
        plain = {key: one.default for key, one in parameters.items() if isinstance(one.default, _STORABLE)}
        return {"population": DEFAULT_POPULATION, **plain}

    @property
    def population(self) -> int:
        return int(dict(self.values)["population"])

    @property
    def arguments(self) -> dict[str, Any]:
        """The function gets `population` only if it has such a parameter beside its first."""
        wanted = "population" in _parameters(self.function)
        return {key: value for key, value in self.values if wanted or key != "population"}

    def check(self, box: Box) -> None:
        if self.population * box.dim > MAX_GENES:
            raise SettingsError(f"population times the number of variables must be at most {MAX_GENES:,}")

    def least_batch(self, dim: int) -> int:
        return self.population


def _parameters(function: OwnFunction) -> dict[str, inspect.Parameter]:
    assert function.code is not None
    later = list(inspect.signature(function.code).parameters.values())[1:]
    return {one.name: one for one in later if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)}
