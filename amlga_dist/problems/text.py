"""Settings as they are typed on a command line."""

import contextlib
import dataclasses
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from amlga_dist import checks
from amlga_dist.errors import SettingsError
from amlga_dist.islands.topology import Islands
from amlga_dist.search.algorithm import Algorithm

# Besides its own settings, these may follow an algorithm's name: those of `Islands`, and two of the run.
ISLAND_SETTINGS = {one.name.replace("count", "islands"): one.name for one in dataclasses.fields(Islands)}
RUN_SETTINGS = "batch", "stall"
_RELATIONS = {"=": "goal", ">=": "min", "<=": "max", "==": "equals"}
_WORDS = {"true": True, "false": False}


class Search(NamedTuple):
    algorithm: Algorithm
    islands: dict[str, Any]  # arguments of `Islands`
    options: dict[str, Any]  # of `minimize`


def parse_settings(assignments: Iterable[str]) -> dict[str, Any]:
    """`NAME=VALUE` texts, with numbers, true and false read as such."""
    settings = {}
    for assignment in assignments:
        name, equals, value = (part.strip() for part in assignment.partition("="))
        if not (name and equals and value):
            raise SettingsError(f"expected NAME=VALUE, not {assignment!r}")
        settings[name] = _value(value)
    return settings


def parse_algorithm(text: str) -> Algorithm:
    """A name, with any settings after colons: `iamlga:population=50:hgr_stop_early=true`."""
    name, *assignments = text.split(":")
    name, settings = name.strip().lower(), parse_settings(assignments)
    checks.known_keys(f"{name} setting", settings, Algorithm(name).settings)
    return Algorithm(name, **settings)


def algorithm_text(algorithm: Algorithm) -> str:
    """What `parse_algorithm` reads."""
    defaults = Algorithm(algorithm.name).settings
    changed = (f"{key}={str(value).lower()}" for key, value in algorithm.settings.items() if value != defaults[key])
    return ":".join([algorithm.name, *changed])


def parse_search(text: str) -> Search:
    """An algorithm as a campaign's rows name it: `mamlga:hgr=false:islands=4:batch=8`."""
    name, *assignments = text.split(":")
    settings = {key.replace("-", "_"): value for key, value in parse_settings(assignments).items()}
    return sort_settings(name.strip().lower(), settings)


def sort_settings(name: str, settings: Mapping[str, Any]) -> Search:
    own = Algorithm(name).settings
    checks.known_keys(f"{name} setting", settings, [*own, *ISLAND_SETTINGS, *RUN_SETTINGS])
    return Search(
        Algorithm(name, **{key: value for key, value in settings.items() if key in own}),
        {ISLAND_SETTINGS[key]: value for key, value in settings.items() if key in ISLAND_SETTINGS},
        {key: value for key, value in settings.items() if key in RUN_SETTINGS},
    )


def parse_range(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.replace("\N{MINUS SIGN}", "-").split(":"))
    except ValueError:
        raise SettingsError(f"--bounds takes LOW:HIGH, such as -5:5, not {text!r}") from None
    return low, high


def parse_point(text: str) -> list[float] | dict[str, Any]:
    """Values between commas, all with names or all without."""
    if "=" in text:
        return parse_settings(text.split(","))
    try:
        return [float(value) for value in text.split(",")]
    except ValueError:
        raise SettingsError(
            f"--x0 takes numbers or name=value between commas, or a run's folder, not {text!r}"
        ) from None


def parse_outputs_text(texts: Iterable[str], stated: Any = None) -> dict[str, dict[str, Any]]:
    """Entries between commas, such as `power=min,gain>=80,mass<=2,total==1,area`.

    They replace those of the same name in the `stated` outputs, whose order stays: a program prints in it.
    """
    given: dict[str, dict[str, Any]] = {}
    for entry in (part for text in texts for part in text.split(",")):
        match = re.fullmatch(r"\s*([^<>=]+?)\s*(?:(<=|>=|==|=)\s*([^<>=\s]+)\s*)?", entry)
        if not match or (match[2] == "=") != (match[3] in ("min", "max")):
            forms = "NAME=min, NAME=max, NAME>=LOW, NAME<=HIGH, NAME==VALUE or a NAME alone"
            raise SettingsError(f"--outputs takes {forms}, not {entry!r}")
        given.setdefault(match[1], {}).update({_RELATIONS[match[2]]: _value(match[3])} if match[2] else {})
    new_goal = any("goal" in entry for entry in given.values())
    kept = {
        name: {key: value for key, value in entry.items() if not (new_goal and key == "goal")}
        for name, entry in (stated or {}).items()
    }
    return kept | given


def _value(text: str) -> Any:
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return number(text)
    return _WORDS.get(text.lower(), text)
