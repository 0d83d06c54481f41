"""Settings as they are typed on a command line."""

import contextlib
import dataclasses
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from amlga_dist import checks
from amlga_dist.errors import SettingsError
from amlga_dist.islands.policies import POLICIES
from amlga_dist.islands.topology import Islands
from amlga_dist.problems.python_code import find
from amlga_dist.search.algorithm import Algorithm, changed_settings, parts, setting_names
from amlga_dist.search.own import OwnFunction
from amlga_dist.spec.stated_outputs import parse_outputs

# Besides its own settings, these may follow an algorithm's name: those of `Islands`, and two of the run.
ISLAND_SETTINGS = {one.name.replace("count", "islands"): one.name for one in dataclasses.fields(Islands)}
RUN_SETTINGS = "batch", "stall"
_RELATIONS = {"=": "goal", ">=": "min", "<=": "max", "==": "equals"}
_ENDS_IN_A_MODULE = re.compile(r"\.[A-Za-z_]\w*$")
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


def split_search(text: str) -> tuple[str, list[str]]:
    """The name and the `NAME=VALUE` texts. The colon of `file.py:function` parts nothing."""
    pieces: list[str] = []
    for piece in (piece.strip() for piece in text.split(":")):
        if pieces and _ENDS_IN_A_MODULE.search(pieces[-1]) and "=" not in piece:
            pieces[-1] += f":{piece}"
        else:
            pieces.append(piece)
    name, *assignments = pieces
    return name if "." in name else name.lower(), assignments


def parse_algorithm(text: str, folder: Path | None = None) -> Algorithm:
    """A name, with any settings after colons: `iamlga:population=50:hgr_stop_early=true`."""
    name, assignments = split_search(text)
    return named_algorithm(name, parse_settings(assignments), folder)


def named_algorithm(
    name: str, settings: Mapping[str, Any], folder: Path | None = None, others: Sequence[str] = ()
) -> Algorithm:
    """The name may be `file.py:function`, or several with + between them. An error also offers the `others` keys."""
    kinds = [with_function(part.strip(), folder) for part in name.split("+")]
    if "." not in name:
        checks.known_keys(f"{name} setting", settings, [*setting_names(Algorithm(kinds)), *others])
    return Algorithm(kinds if len(kinds) > 1 else kinds[0], **settings)


def with_function(value: Any, folder: Path | None = None) -> Any:
    """The function that a text such as `file.py:function` names. Anything else stays as it is."""
    is_reference = isinstance(value, str) and (":" in value or value.endswith(".py"))
    return find(value, folder or Path.cwd())[0] if is_reference else value


def with_policies(settings: Mapping[str, Any], folder: Path | None = None) -> dict[str, Any]:
    return {key: with_function(value, folder) if key in POLICIES else value for key, value in settings.items()}


def algorithm_text(algorithm: Algorithm) -> str:
    """For one of ours, what `parse_algorithm` reads."""
    if len(listed := parts(algorithm)) > 1:
        return "+".join(map(_part_text, listed))
    return ":".join([algorithm.name, *settings_texts(changed_settings(algorithm))])


def _part_text(part: Algorithm) -> str:
    changed = settings_texts(changed_settings(part))
    return f"{part.name}({' '.join(changed)})" if changed else part.name


def settings_texts(settings: Mapping[str, Any]) -> list[str]:
    def text(value: object) -> str:
        return str(value) if isinstance(value, str | OwnFunction) else str(value).lower().replace(" ", "")

    return [f"{key}={text(value)}" for key, value in sorted(settings.items())]


def parse_search(text: str) -> Search:
    """An algorithm as a campaign's rows name it: `mamlga:hgr=false:islands=4:batch=8`."""
    name, assignments = split_search(text)
    if assignments and "=" not in assignments[0] and Path(f"{name}.py").is_file():
        raise SettingsError(f"name a function of your own as {name}.py:{assignments[0]}")
    return sort_settings(name, {key.replace("-", "_"): value for key, value in parse_settings(assignments).items()})


def sort_settings(name: str, settings: Mapping[str, Any]) -> Search:
    others = [*ISLAND_SETTINGS, *RUN_SETTINGS]
    own = {key: value for key, value in settings.items() if key not in others}
    return Search(
        named_algorithm(name, own, others=others),
        with_policies({ISLAND_SETTINGS[key]: value for key, value in settings.items() if key in ISLAND_SETTINGS}),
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
    A goal takes the place of a lone stated one, and joins several.
    """
    given = _output_entries(texts)
    stated = stated or {}
    if not (isinstance(stated, Mapping) and all(isinstance(entry, Mapping) for entry in stated.values())):
        parse_outputs(stated)  # which says what is wrong
    goals = {name for name, entry in stated.items() if "goal" in entry}
    named = {name for name, entry in given.items() if "goal" in entry}
    if len(goals) > 1:
        for name in sorted(goals & (given.keys() - named)):
            advice = f"add {name}={stated[name]['goal']} to keep it one"
            warnings.warn(f"{name} is no longer a goal, since --outputs replaces its entry: {advice}", stacklevel=1)
    replaces_goal = len(goals) == 1 and named and not goals & named
    kept = {
        name: {key: value for key, value in entry.items() if not (replaces_goal and key == "goal")}
        for name, entry in stated.items()
    }
    return kept | given


def _output_entries(texts: Iterable[str]) -> dict[str, dict[str, Any]]:
    given: dict[str, dict[str, Any]] = {}
    for entry in (part for text in texts for part in text.split(",")):
        match = re.fullmatch(r"\s*([^<>=]+?)\s*(?:(<=|>=|==|=)\s*([^<>=\s]+)\s*)?", entry)
        if not match or (match[2] == "=") != (match[3] in ("min", "max")):
            forms = "NAME=min, NAME=max, NAME>=LOW, NAME<=HIGH, NAME==VALUE or a NAME alone"
            raise SettingsError(f"--outputs takes {forms}, not {entry!r}")
        name, relation, value = match.groups()
        keys = given.setdefault(name, {})
        if relation and _RELATIONS[relation] in keys:
            raise SettingsError(f"--outputs has {name}{relation} twice")
        if relation:
            keys[_RELATIONS[relation]] = _value(value)
    return given


def _value(text: str) -> Any:
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return number(text)
    return _WORDS.get(text.lower(), text)
