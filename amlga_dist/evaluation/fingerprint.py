"""What an objective is made of, as a digest of each part, by which a resume sees that it has changed."""

import contextlib
import dis
import functools
import inspect
import numbers
import os
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from amlga_dist.evaluation.objective import Factory, Objective
from amlga_dist.evaluation.programs.inputs import digest, named_inputs, program_inputs

Fingerprint = dict[str, str]

CONSTRAINT = "constraint "  # begins the name of each part that a constraint function brings
_PYTHON = f"Python {sys.version_info.major}.{sys.version_info.minor}: "
_MOST_PARTS = 2000
_LONGEST_LIST = 10_000
_OURS = "amlga_dist", "amlga_functions"


def fingerprint(objective: Objective) -> Fingerprint:
    if runner := objective.runner:
        parts = {
            "the command": digest(repr(runner.program.command).encode()),
            "the outputs' files and patterns": digest(repr(sorted(runner.sources.items())).encode()),
            **program_inputs(runner),
        }
    else:
        parts = _PythonParts({"the objective": objective.fun, "args": objective.args}).found
    for number, constraint in enumerate(objective.constraints.given):
        own = _PythonParts({"function": constraint.function, "args": constraint.args}).found
        parts |= {f"{CONSTRAINT}{number}'s {name}": value for name, value in own.items()}
    return parts


def changes(before: Fingerprint, now: Fingerprint) -> list[str]:
    """A part that is new was either brought in by one that changed, or is no part at all, like a log."""
    comparable = (name for name, value in before.items() if value.startswith(_PYTHON) or ":" not in value)
    return [name for name in comparable if before[name] != now.get(name)]


class _PythonParts:
    """The user's functions that these roots lead to, with the constants and the files that they name.

    Code is compared as it is compiled, so comments and the rest of a script do not count. Nor does what may be a
    record of the calls: a variable that is assigned to, an object's attributes, or a list that is not in capitals.
    """

    def __init__(self, roots: Mapping[str, Any]) -> None:
        self.found: Fingerprint = {}
        self._seen: dict[int, Any] = {}
        for name, root in roots.items():
            # Any object may be met, and one that cannot be looked into must not stop a run.
            with contextlib.suppress(Exception):
                self._add(name, root, is_constant=False)

    def _add(self, name: str, value: Any, is_constant: bool) -> None:
        if len(self.found) >= _MOST_PARTS:
            return
        if isinstance(value, str | os.PathLike):
            self._add_text(name, value)
        elif isinstance(value, numbers.Number | np.generic):
            self._note(name, repr(value).encode())
        elif isinstance(value, np.ndarray) and value.dtype != object:
            self._note(name, np.ascontiguousarray(value.flat[:: 1 + value.size // 2**22]).tobytes())
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            for part_name, part in self._parts(name, value, is_constant):
                self._add(part_name, part, is_constant or part_name.isupper())

    def _parts(self, name: str, value: Any, is_constant: bool) -> Iterator[tuple[str, Any]]:
        if isinstance(value, tuple) or (is_constant and isinstance(value, list)):
            yield from ((f"{name}[{index}]", entry) for index, entry in enumerate(value[:_LONGEST_LIST]))
        elif is_constant and isinstance(value, dict):
            yield from ((f"{name}[{key!r}]", entry) for key, entry in value.items() if isinstance(key, str | int))
        elif isinstance(value, Factory):
            yield name, value.build
        elif isinstance(value, functools.partial):
            yield from {name: value.func, f"{name}'s arguments": value.args, **value.keywords}.items()
        elif isinstance(value, FunctionType) and _is_the_users(value.__code__.co_filename, value.__module__):
            yield from self._parts_of_function(name, value)
        elif inspect.ismethod(value):
            yield from {name: value.__func__, type(value.__self__).__name__: type(value.__self__)}.items()
        elif isinstance(value, type) and value.__module__.partition(".")[0] not in _OURS:
            methods = (item for kind in reversed(value.__mro__) for item in vars(kind).items())
            yield from ((f"{value.__name__}.{key}", one) for key, one in methods if isinstance(one, FunctionType))
        elif (wrapped := inspect.getattr_static(value, "__wrapped__", None)) is not None:
            yield name, wrapped
        elif not isinstance(value, type | ModuleType):
            yield name, type(value)

    def _parts_of_function(self, name: str, function: FunctionType) -> Iterator[tuple[str, Any]]:
        steps = list(_instructions(function.__code__))
        self._note(name, repr([(step.opname, _argument(step)) for step in steps]).encode(), _PYTHON)
        texts = [step.argval for step in steps if step.opname == "LOAD_CONST" and isinstance(step.argval, str)]
        for folder in Path.cwd(), Path(function.__code__.co_filename).absolute().parent:
            self._add_files([folder / text for text in texts if "." in text], folder)

        reachable = dict(function.__globals__)
        for free, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # it has no value yet
                reachable[free] = cell.cell_contents
        assigned = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
        attributes = [step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")]
        for used in (step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF")):
            value = None if used in assigned else reachable.get(used)
            if isinstance(value, ModuleType) and _is_the_users(vars(value).get("__file__"), value.__name__):
                yield from ((one, vars(value).get(one)) for one in attributes)
            yield used, value
        yield f"{name}'s defaults", (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values())

    def _add_text(self, name: str, text: str | os.PathLike[str]) -> None:
        """A path changes when the project is moved, so only its file counts."""
        if isinstance(text, str) and os.sep not in text:
            self._note(name, ascii(text).encode())
        self._add_files([Path(text).absolute()], Path(text).absolute().parent)

    def _add_files(self, paths: list[Path], folder: Path) -> None:
        with contextlib.suppress(OSError, ValueError):  # any text comes here
            self.found |= {path.name: value for path, value in named_inputs(paths, "", folder).items()}

    def _note(self, name: str, data: bytes, prefix: str = "") -> None:
        value = prefix + digest(data)
        while self.found.setdefault(name, value) != value:  # two modules may use one name
            name += "'"


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):
            yield from _instructions(step.argval)
        elif step.opname not in ("NOP", "EXTENDED_ARG"):
            yield step


def _argument(step: dis.Instruction) -> Any:
    if isinstance(step.argval, frozenset):  # whose order differs from process to process
        return sorted(map(repr, step.argval))
    return step.arg if "FAST" in step.opname or step.opcode in dis.hasjrel else step.argval


def _is_the_users(file: str | None, module: str | None) -> bool:
    installed = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages(), "<frozen")
    return bool(file and not file.startswith(installed)) and str(module).partition(".")[0] not in _OURS
