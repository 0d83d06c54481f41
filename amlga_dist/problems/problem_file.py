"""Reading a problem file."""

import dataclasses
import inspect
import re
import tomllib
from pathlib import Path
from typing import Any

from amlga_dist import checks
from amlga_dist.api.runs import minimize
from amlga_dist.errors import SettingsError
from amlga_dist.evaluation.programs.program import Program
from amlga_dist.evaluation.programs.sources import split_sources
from amlga_dist.islands.topology import Islands
from amlga_dist.problems.problem import Problem
from amlga_dist.problems.python_code import find
from amlga_dist.problems.settings_text import named_algorithm, parse_algorithm, with_policies
from amlga_dist.search.algorithm import DEFAULT_ALGORITHM, Algorithm
from amlga_dist.text import plain_text

VERSION = 1
_ABOUT_THE_OBJECTIVE = ("constraints", "outputs", "maximize", "vectorized", "args", "equality_tolerance", "noisy")
_TOP_KEYS = ("version", "command", "files", "templates", "objective", "variables", "run", *_ABOUT_THE_OBJECTIVE)
_RUN_KEYS = [
    name
    for name in inspect.signature(minimize).parameters
    if name not in ("fun", "bounds", "integrality", "run_dir", "callback", "progress")
]
# As SPICE reads them.
_SUFFIXES = {"meg": 6, "f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "k": 3, "g": 9}
_WITH_SUFFIX = re.compile(r"""(?im)^[^#\n]*?[=,\[] *["']?(-?[\d.]+)(meg|[fpnumkg])\b""")


def read_problem_file(name: str, path: Path) -> Problem:
    try:
        text = plain_text(path.read_bytes()).replace("\N{NO-BREAK SPACE}", " ")
        problem = _problem(name, path, tomllib.loads(text))
        problem.objective()
    except OSError as error:
        raise SettingsError(f"cannot read {path}: {error.strerror}") from None
    except tomllib.TOMLDecodeError as error:
        advice = ". Put a pattern between single quotes, as in '(\\S+) kg'" if "Unescaped" in str(error) else ""
        raise SettingsError(f"{name} is not valid TOML: {error}{advice}{_on_suffixes(text)}") from None
    except SettingsError as error:
        advice = _on_suffixes(text) if "number" in str(error) else ""
        raise SettingsError(f"{name}: {error}{advice}") from None
    return problem


def _on_suffixes(text: str) -> str:
    match = _WITH_SUFFIX.search(text)
    if not match:
        return ""
    return f". Numbers take no suffixes: write {match[1]}{match[2]} as {match[1]}e{_SUFFIXES[match[2].lower()]}"


def _check_layout(document: dict[str, Any]) -> None:
    for key in document:
        if key in _RUN_KEYS and key not in _TOP_KEYS:
            raise SettingsError(f"{key} belongs under [run]")
    checks.known_keys("key", document, _TOP_KEYS)
    if checks.whole("version", document.get("version", VERSION), 1) > VERSION:
        raise SettingsError(f"format version {document['version']} is newer than this amlga-dist")
    if ("command" in document) == ("objective" in document):
        raise SettingsError('give either command = ["program", ...] or objective = "file.py:function", above any table')
    variables = _table(document, "variables")
    run = _table(document, "run")
    if not variables:
        raise SettingsError("[variables] must list the variables, as in width = { low = 0.1, high = 2.0 }")
    for key, entry in variables.items():
        if key in (*_RUN_KEYS, *_TOP_KEYS) and not isinstance(entry, dict):
            place = "under [run]" if key in _RUN_KEYS else "above any table"
            raise SettingsError(f"{key} belongs {place}. For a fixed variable of that name, write {{ value = ... }}")
    checks.known_keys("key under [run]", run, _RUN_KEYS)


def _options(document: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The arguments of `minimize`. Paths and references to functions start at `folder`."""
    options = {key: document[key] for key in _ABOUT_THE_OBJECTIVE if key in document} | _table(document, "run")
    if "algorithm" in options:
        options["algorithm"] = _algorithm(options["algorithm"], folder)
    if isinstance(islands := options.get("islands"), dict):
        checks.known_keys("key of islands", islands, [field.name for field in dataclasses.fields(Islands)])
        options["islands"] = Islands(**with_policies(islands, folder))
    if isinstance(x0 := options.get("x0"), str):
        options["x0"] = folder / x0
    if "known" in options:
        listed = _as_list(options["known"])
        options["known"] = [folder / Path(one).expanduser() if isinstance(one, str) else one for one in listed]
    if "constraints" in options:
        options["constraints"] = [_constraint(one, folder) for one in _as_list(options["constraints"])]
    return options


def _problem(name: str, path: Path, document: dict[str, Any]) -> Problem:
    _check_layout(document)
    folder = path.parent
    variables = document["variables"]
    options = _options(document, folder)
    if "command" in document:
        program = Program(
            document["command"], folder, files=document.get("files"), templates=document.get("templates", ())
        )
        # How an output is read belongs to the simulator, and so outlasts `--outputs` and may change before a resume.
        outputs, sources = split_sources(options.get("outputs"))
        if outputs is not None:
            options["outputs"] = outputs
        return Problem(name, str(path), program._with_sources(sources), variables, options)
    if "templates" in document:
        raise SettingsError("templates are filled in for a command, and this file has an objective")
    return Problem(name, str(path), find(str(document["objective"]), folder)[0], variables, options)


def _as_list(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [given]


def _constraint(given: Any, folder: Path) -> Any:
    if isinstance(given, str) and given.strip().isdecimal():
        raise SettingsError(
            f'constraints has the text "{given}": write a count without quotes, as constraints = {given}'
        )
    if isinstance(given, dict) and isinstance(given.get("fun"), str):
        return given | {"fun": find(given["fun"], folder)[0]}
    return find(given, folder)[0] if isinstance(given, str) else given


def _table(document: dict[str, Any], key: str) -> dict[str, Any]:
    table = document.get(key, {})
    if not isinstance(table, dict):
        raise SettingsError(f"{key} must be a table, headed [{key}]")
    return table


def _algorithm(given: Any, folder: Path) -> Algorithm:
    if isinstance(given, list):
        return Algorithm([_algorithm(one, folder) for one in given])
    if isinstance(given, dict):
        settings = dict(given)
        return named_algorithm(str(settings.pop("name", DEFAULT_ALGORITHM)), settings, folder)
    return parse_algorithm(str(given), folder)
