"""From the words on a command line to a problem."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import amlga_functions
from amlga_dist import checks
from amlga_dist.errors import SettingsError
from amlga_dist.problems import catalogue, fronts
from amlga_dist.problems.extras import require_package
from amlga_dist.problems.problem import Problem
from amlga_dist.problems.problem_file import read_problem_file
from amlga_dist.problems.python_code import find
from amlga_dist.problems.settings_text import parse_range
from amlga_dist.spec.bounds import MAX_VARIABLES

_STATED_IN_A_MODULE = "INTEGRALITY", "CONSTRAINTS", "OUTPUTS"


def load_problem(
    objective: str,
    dim: int | None = None,
    bounds: Sequence[str] | None = None,
    vectorized: bool = False,
    shift: int | None = None,
    folder: Path | None = None,
    instance: int | None = None,
) -> Problem:
    """`bounds` are LOW:HIGH texts: one for all variables, or one for each. A relative path starts at `folder`."""
    folder = folder or Path.cwd()
    dim = checks.optional(checks.whole, "--dim", dim, 1, MAX_VARIABLES)
    ranges = [parse_range(text) for given in bounds or () for text in given.split(",")]
    is_file = objective.lower().endswith(".toml")
    is_name = not (is_file or ":" in objective or objective.endswith(".py"))
    if instance is not None and objective not in catalogue.BBOB:
        raise SettingsError("--instance is for BBOB's f1 to f24. The instance of a row of the suite shifted is --shift")
    if is_name and objective not in catalogue.NAMES:
        return _built_in(objective, dim, ranges, shift)
    if shift is not None:
        raise SettingsError("--shift moves the optimum of the paper's functions alone")
    if is_name:
        return _from_a_suite(objective, dim, ranges, instance)
    if not is_file:
        return _python_function(objective, dim, ranges, vectorized, folder)
    problem = read_problem_file(objective, (folder / Path(objective).expanduser()).resolve())
    if ranges or dim not in (None, len(problem.bounds)):
        raise SettingsError(f"{objective} lists its own variables, so it takes no --dim or --bounds")
    return replace(problem, options=problem.options | {"vectorized": True}) if vectorized else problem


def _built_in(name: str, dim: int | None, ranges: list[tuple[float, float]], shift: int | None) -> Problem:
    names = (*amlga_functions.NAMES, *amlga_functions.EXTRA_NAMES)
    if name not in names:
        unknown = checks.unknown("function", name, (*names, *catalogue.NAMES))
        raise SettingsError(f"{unknown} (or give file.py:function, module:function or problem.toml)")
    try:
        function = amlga_functions.get(name, dim or (len(ranges) if len(ranges) > 1 else None), shift)
    except ValueError as error:
        raise SettingsError(str(error)) from None
    return Problem(
        name, name, function, _for_each(ranges, function.dim) if ranges else function.bounds, {"vectorized": True}
    )


def _from_a_suite(name: str, dim: int | None, ranges: list[tuple[float, float]], instance: int | None) -> Problem:
    if name in catalogue.BBOB:
        size = dim or (len(ranges) if len(ranges) > 1 else catalogue.BBOB_DIM)
        problem, _ = catalogue.bbob_problem(name, size, 1 if instance is None else instance)
        return replace(problem, bounds=_for_each(ranges, size)) if ranges else problem
    if name in catalogue.CONSTRAINED:
        problem, _ = catalogue.constrained_problem(name)
    elif name in catalogue.EXAMPLES:
        problem = _example(name)
    elif name in fronts.NAMES:
        problem = fronts.front_problem(name)
    else:
        problem = catalogue.mixed_problem(name)
    if ranges or dim not in (None, problem.space().dim):
        raise SettingsError(f"{name} has {problem.space().dim} variables of its own, and takes no --dim or --bounds")
    return problem


def _example(name: str) -> Problem:
    trains_models = name == "model_selection"
    if trains_models:
        require_package("sklearn", name)
    reference = f"{name}.py:{catalogue.EXAMPLES[name]}"
    problem = _python_function(reference, None, [], not trains_models, amlga_functions.EXAMPLES)
    return replace(problem, name=name, source=name)


def _python_function(
    reference: str, dim: int | None, ranges: list[tuple[float, float]], vectorized: bool, folder: Path
) -> Problem:
    """The function's module may say the rest, in BOUNDS, INTEGRALITY, CONSTRAINTS and OUTPUTS."""
    function, module, source = find(reference, folder)
    if len(ranges) == 1 and dim is None:
        warnings.warn("one --bounds and no --dim: the function gets a single variable", stacklevel=1)
    bounds: Any = _for_each(ranges, dim) if ranges else getattr(module, "BOUNDS", None)
    if bounds is None:
        raise SettingsError(f"{reference} needs bounds: give --bounds LOW:HIGH and --dim, or BOUNDS in its module")
    stated = {name.lower(): getattr(module, name) for name in _STATED_IN_A_MODULE if hasattr(module, name)}
    if not isinstance(stated.get("outputs", {}), Mapping):  # the module may use so plain a name for something else
        del stated["outputs"]
    problem = Problem(reference, source, function, bounds, {"vectorized": vectorized, **stated})
    if dim not in (None, found := problem.space().dim):
        raise SettingsError(f"BOUNDS in {reference} has {found} variables: for --dim {dim}, give --bounds too")
    return problem


def _for_each(ranges: list[tuple[float, float]], dim: int | None) -> list[tuple[float, float]]:
    if len(ranges) == 1:
        return ranges * (dim or 1)
    if dim not in (None, len(ranges)):
        raise SettingsError(f"--bounds was given {len(ranges)} times for {dim} variables: give one, or one for each")
    return ranges
