"""The problems of a campaign: a suite's, or the user's own."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

import amlga_functions
from amlga_dist import checks
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.problems import Problem, catalogue, fronts, load_problem
from amlga_dist.spec.bounds import parse_space
from amlga_functions.mixed import MIXED

PAPER_TOLERANCE = 1e-10
BBOB_TOLERANCE = 1e-8
CONSTRAINED_TOLERANCE = 1e-4  # as a share of the minimum
BASIC_GROUPS = ("I", "II", "III", "IV", "V", "VI")
ENGINEERING = (
    *("ode_fit", "fm_sound", "antenna_array", "power_dispatch", "iir_filter"),
    *("radar_code", "lennard_jones", "reactor_control", "thomson", "brachistochrone"),
)
SIMULATORS = (
    *("mass_dampers", "ode_fit", "fm_sound", "orbit_tour", "amplifier", "antenna_array", "triplet_lens"),
    *("power_dispatch", "iir_filter", "glider_wing", "radar_code", "spin_pulse", "lennard_jones", "reactor_control"),
)


@dataclass(frozen=True)
class Instance:
    """A problem at one dimension. Only `bbob` and `shifted` have more than one instance of each."""

    problem: Problem
    number: int = 1
    minimum: float | None = None
    group: str | None = None


@dataclass(frozen=True)
class Selection:
    """The part of a suite that the user asked for. None is the suite's default."""

    functions: Sequence[str] | None
    dims: Sequence[int] | None
    instances: Sequence[int] | None

    def among(self, names: Sequence[str]) -> Sequence[str]:
        return [checks.choice("function", name, names) for name in self.functions or names]


@dataclass(frozen=True)
class Suite:
    instances: Callable[[Selection], Iterator[Instance]]
    algorithms: str = "mamlga,iamlga,scipy-de"
    seeds: int = 30
    numbered: bool = False  # it has several instances of each function


def _paper(selection: Selection) -> Iterator[Instance]:
    for name in selection.among(amlga_functions.NAMES):
        for dim in _sizes(name, selection.dims):
            yield _built_in(name, dim, printed_target=True)


def _variants(selection: Selection) -> Iterator[Instance]:
    basic = [name for name in amlga_functions.NAMES if amlga_functions.get(name).group in BASIC_GROUPS]
    for name in selection.among(basic):
        for dim in _sizes(name, selection.dims or [30]):
            yield _built_in(name, dim, max_generations=2000)


def _shifted(selection: Selection) -> Iterator[Instance]:
    for name in selection.among(amlga_functions.NAMES):
        for dim in _sizes(name, selection.dims):
            yield from (_built_in(name, dim, shift) for shift in selection.instances or [1])


def _bbob(selection: Selection) -> Iterator[Instance]:
    names = selection.functions and [f"f{name}" if str(name).isdecimal() else name for name in selection.functions]
    for name in replace(selection, functions=names).among(catalogue.BBOB):
        for dim in selection.dims or [catalogue.BBOB_DIM]:
            for number in selection.instances or range(1, 6):
                problem, minimum = catalogue.bbob_problem(name, dim, number)
                yield Instance(_with(problem, target=minimum + BBOB_TOLERANCE), number, minimum)


def _examples(names: Sequence[str], max_evals: int, selection: Selection) -> Iterator[Instance]:
    _require_no_dims(selection)
    for name in selection.among(names):
        yield Instance(_with(load_problem(name), max_evals=max_evals))


def _constrained(selection: Selection) -> Iterator[Instance]:
    _require_no_dims(selection)
    for name in selection.among(catalogue.CONSTRAINED):
        problem, minimum = catalogue.constrained_problem(name)
        target = minimum + CONSTRAINED_TOLERANCE * abs(minimum)
        yield Instance(_with(problem, max_evals=500, target=target), minimum=minimum)


def _mixed(selection: Selection) -> Iterator[Instance]:
    _require_no_dims(selection)
    for name in selection.among([*MIXED, "model_selection"]):
        yield Instance(_with(load_problem(name), max_evals=150 if name in MIXED else 80))


def _with(problem: Problem, **options: float) -> Problem:
    return replace(problem, options=problem.options | options)


def _require_no_dims(selection: Selection) -> None:
    if selection.dims:
        raise SettingsError("each of the suite's problems has its own dimension, so it takes no dims")


SUITES = {
    "paper": Suite(_paper, "iamlga,bamlga,cmaes,ssa"),
    "variants": Suite(_variants, "bamlga,hgrga,ltrga,lsga,kga,trga,fnga,sga"),
    "shifted": Suite(_shifted, "iamlga,bamlga,cmaes,ssa", numbered=True),
    "bbob": Suite(_bbob, seeds=1, numbered=True),
    "engineering": Suite(partial(_examples, ENGINEERING, 50_000)),
    "simulators": Suite(partial(_examples, SIMULATORS, 200), "mamlga,cobyqa,dycors"),
    "constrained": Suite(_constrained, "mamlga,cobyqa,slsqp", seeds=5),
    "mixed": Suite(_mixed, "mamlga,tpe,catcma,random", seeds=10),
    "fronts": Suite(partial(_examples, fronts.NAMES, 300), "mamlga,nsga2,sms-emoa,tpe", seeds=5),
}


def own_suite(functions: Sequence[Any] | Mapping[str, Any], bounds: Any, vectorized: bool) -> Suite:
    """Whatever `amlga run` takes, and Python functions. A mapping gives them labels."""

    def instances(selection: Selection) -> Iterator[Instance]:
        pairs = functions.items() if isinstance(functions, Mapping) else [(None, one) for one in functions]
        for label, function in pairs:
            for instance in _own(function, selection.dims, bounds, vectorized):
                if label is None:
                    yield instance
                else:
                    yield replace(instance, problem=replace(instance.problem, name=str(label)))

    return Suite(instances)


def _own(function: Any, dims: Sequence[int] | None, bounds: Any, vectorized: bool) -> Iterator[Instance]:
    sizes: Sequence[int | None] = dims or [None]
    if not isinstance(function, str):
        if bounds is None:
            raise SettingsTypeError(f"functions holds {function!r}, which is not a name, and so needs bounds")
        name = getattr(function, "__name__", type(function).__name__)
        for dim in sizes:
            repeated = bounds
            if dim and not isinstance(bounds, Mapping) and np.shape(bounds) == (1, 2):
                repeated = list(bounds) * dim
            yield Instance(Problem(name, name, function, repeated, {"vectorized": vectorized}))
    elif bounds is not None:
        ranges = _as_texts(bounds)
        for dim in sizes:
            problem = load_problem(function, dim, ranges, vectorized)
            yield Instance(problem if _are_ranges(bounds) else replace(problem, bounds=bounds))
    elif function in (*amlga_functions.NAMES, *amlga_functions.EXTRA_NAMES):
        if amlga_functions.get(function).paper_dims == (2,):
            sizes = [2]
        yield from (_built_in(function, dim) for dim in sizes)
    elif function in catalogue.BBOB:
        yield from _bbob(Selection([function], dims, [1]))
    else:
        yield Instance(load_problem(function, vectorized=vectorized))


def _are_texts(bounds: Any) -> bool:
    return isinstance(bounds, list | tuple) and bool(bounds) and all(isinstance(text, str) for text in bounds)


def _are_ranges(bounds: Any) -> bool:
    return _are_texts(bounds) or not any(one.has_grid or one.when for one in parse_space(bounds).variables)


def _as_texts(bounds: Any) -> list[str]:
    if _are_texts(bounds):
        return list(bounds)
    return [f"{variable.low!r}:{variable.high!r}" for variable in parse_space(bounds).variables]


def _sizes(name: str, dims: Sequence[int] | None) -> Sequence[int]:
    """A function that the paper ran at one size only keeps that size."""
    published = amlga_functions.get(name).paper_dims
    return dims if dims and len(published) > 1 else published


def _built_in(
    name: str, dim: int | None, shift: int | None = None, printed_target: bool = False, **options: int
) -> Instance:
    problem = load_problem(name, dim, shift=shift)
    function = problem.fun
    assert isinstance(function, amlga_functions.Benchmark)
    target = (function.printed_minimum if printed_target else function.minimum) + PAPER_TOLERANCE
    number = 1 if shift is None else shift
    return Instance(_with(problem, **options, target=target), number, function.minimum, function.group)
