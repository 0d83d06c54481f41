"""What an objective is made of, as a digest of each part, by which a resume sees that it has changed."""

import contextlib
import dis
import functools
import inspect
import itertools
import numbers
import os
import re
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from amlga_dist.evaluation.objective import Factory, Objective
from amlga_dist.evaluation.programs.inputs import FILE, digest, named_inputs, program_inputs

Fingerprint = dict[str, str]

CONSTRAINT = "constraint "  # begins the name of each part that a constraint function brings
_PYTHON = f"Python {sys.version_info.major}.{sys.version_info.minor}: "
_MOST_PARTS = 2000
_MOST_ENTRIES = 100  # of a list or a mapping
_WRITING = re.compile(r"[wax]b?\+?t?|write_text|write_bytes|save\w*|to_csv")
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


def without_records(before: Fingerprint, after: Fingerprint) -> Fingerprint:
    """A value in memory that a run's own calls have changed is a record of them, such as a count."""
    return {name: value for name, value in before.items() if value.startswith(FILE) or after.get(name) == value}


class _PythonParts:
    """The user's functions that these roots lead to, with the values and the files that they name.

    Code is compared as it is compiled, so comments and the rest of a script do not count.
    """

    def __init__(self, roots: Mapping[str, Any]) -> None:
        self.found: Fingerprint = {}
        self._seen: dict[int, Any] = {}
        for name, root in roots.items():
            # Any object may be met, and one that cannot be looked into must not stop a run.
            with contextlib.suppress(Exception):
                self._add(name, root)

    def _add(self, name: str, value: Any) -> None:
        if len(self.found) >= _MOST_PARTS:
            return
        if isinstance(value, str | os.PathLike):
            self._add_text(name, value)
        elif isinstance(value, numbers.Number | np.generic):
            self._note(name, repr(value).encode())
        elif isinstance(value, np.ndarray) and value.dtype != object:
            self._note(name, np.ascontiguousarray(value.flat[:: 1 + value.size // 2**22]).tobytes())
        elif isinstance(value, list | tuple) and len(value) > _MOST_ENTRIES and isinstance(value[0], numbers.Number):
            self._note(name, repr(value[:: 1 + len(value) // 2**16]).encode())
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            for part_name, part in self._parts(name, value):
                self._add(part_name, part)

    def _parts(self, name: str, value: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(value, list | tuple):
            yield from ((f"{name}[{index}]", entry) for index, entry in enumerate(value[:_MOST_ENTRIES]))
        elif isinstance(value, dict):
            keys = [key for key in itertools.islice(value, _MOST_ENTRIES) if isinstance(key, str | int)]
            yield from ((f"{name}[{key!r}]", value[key]) for key in keys)
        elif isinstance(value, Factory):
            yield name, value.build
        elif isinstance(value, functools.partial):
            yield from {name: value.func, f"{name}'s arguments": value.args, **value.keywords}.items()
        elif isinstance(value, FunctionType) and _is_the_users(value.__code__.co_filename, value.__module__):
            yield from self._parts_of_function(name, value)
        elif inspect.ismethod(value):
            yield from {name: value.__func__, type(value.__self__).__name__: value.__self__}.items()
        elif isinstance(value, property):
            yield name, value.fget
        elif (wrapped := _wrapped_by(value)) is not None:
            yield name, wrapped
        elif isinstance(value, type):
            for kind in filter(_is_a_class_of_the_users, value.__mro__):
                members = ((key, one) for key, one in vars(kind).items() if callable(one) or not key.startswith("__"))
                yield from ((f"{kind.__name__}.{key}", one) for key, one in members)
        elif _is_a_class_of_the_users(type(value)) or isinstance(value, SimpleNamespace):
            yield name, type(value)
            yield from ((f"{name}.{key}", one) for key, one in getattr(value, "__dict__", {}).items())

    def _parts_of_function(self, name: str, function: FunctionType) -> Iterator[tuple[str, Any]]:
        steps = list(_instructions(function.__code__))
        self._note(name, repr([(step.opname, _argument(step)) for step in steps]).encode(), _PYTHON)
        written = _written_to(steps)
        texts = {
            step.argval for step in steps if step.opname == "LOAD_CONST" and isinstance(step.argval, str)
        } - written
        for folder in Path.cwd(), Path(function.__code__.co_filename).absolute().parent:
            self._add_files([folder / text for text in texts if "." in text], folder)

        reachable = dict(function.__globals__)
        for free, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # it has no value yet
                reachable[free] = cell.cell_contents
        assigned = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
        attributes = [step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")]
        for used in (step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF")):
            value = reachable.get(used)
            if used in assigned or (used in written and isinstance(value, str | os.PathLike)):
                continue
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
            self.found |= {path.name: value for path, value in named_inputs([], paths, "", folder).items()}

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


def _written_to(steps: list[dis.Instruction]) -> set[str]:
    """The texts and names that stand beside a way to write a file, as in `open("deck.inp", "w")`."""
    kinds = "LOAD_CONST", "LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR", "LOAD_METHOD"
    words = [step for step in steps if step.opname in kinds and isinstance(step.argval, str)]
    written = set()
    for first, second in itertools.pairwise(words):
        if _WRITING.fullmatch(second.argval) and second.opname not in ("LOAD_GLOBAL", "LOAD_DEREF"):
            written.add(first.argval)
        if _WRITING.fullmatch(first.argval) and first.argval.startswith(("save", "to_")):
            written.add(second.argval)
    return written


def _wrapped_by(value: Any) -> Any:
    if isinstance(value, staticmethod | classmethod):
        return value.__func__
    is_wrapper = callable(value) and not isinstance(value, type)
    return inspect.getattr_static(value, "__wrapped__", None) if is_wrapper else None


def _is_a_class_of_the_users(kind: type) -> bool:
    """One from a notebook has no file."""
    module = kind.__module__
    is_standard = module != "__main__" and module.partition(".")[0] in sys.stdlib_module_names
    return not is_standard and _is_the_users(getattr(sys.modules.get(module), "__file__", "notebook"), module)


def _argument(step: dis.Instruction) -> Any:
    if isinstance(step.argval, frozenset):  # whose order differs from process to process
        return sorted(map(repr, step.argval))
    return step.arg if "FAST" in step.opname or step.opcode in dis.hasjrel else step.argval


def _is_the_users(file: str | None, module: str | None) -> bool:
    installed = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages(), "<frozen")
    return bool(file and not file.startswith(installed)) and str(module).partition(".")[0] not in _OURS
