"""Sending an objective to another process."""

import contextlib
import functools
import inspect
import io
import os
import pickle
import socket
import sys
from dataclasses import dataclass
from pathlib import Path, PosixPath
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from amlga_dist.errors import RunError, SettingsError, SettingsTypeError
from amlga_dist.evaluation.objective import Objective, user_traceback
from amlga_dist.evaluation.program import Program
from amlga_dist.shipping import unpacking


@dataclass(frozen=True)
class Packed:
    """Pickled code of the user's, with the driver's import path and current folder."""

    pickled: bytes
    import_path: list[str]
    folder: str
    modules: frozenset[str]  # those whose functions and classes it holds or names

    def load(self) -> Any:
        if not unpacking.received():
            sys.path[:0] = [folder for folder in self.import_path if folder not in sys.path]
        with contextlib.suppress(OSError):
            os.chdir(_relocate(self.folder))
        try:
            return _Unpickler(io.BytesIO(self.pickled)).load()
        except Exception as error:
            missing = isinstance(error, ModuleNotFoundError) and unpacking.received()
            advice = "\nInstalled packages do not travel: install it on every node." if missing else ""
            raise _cannot_load(user_traceback(error) + advice) from None


@dataclass(frozen=True)
class PackedObjective(Packed):
    vectorized: bool

    def load(self) -> Objective:
        objective: Objective = super().load()
        if isinstance(objective.fun, Program):
            try:
                objective.fun.check(objective.space.names)
            except SettingsError as error:
                raise _cannot_load(str(error)) from None
        return objective

    def unpack(self) -> Objective:
        objective = self.load()
        objective.prepare()
        return objective


def pack_any(value: object) -> Packed:
    pickler = _Pickler(pickled := io.BytesIO())
    pickler.dump(value)
    import_path = [str(Path(folder).absolute()) for folder in sys.path]
    return Packed(pickled.getvalue(), import_path, str(Path.cwd()), frozenset(pickler.modules))


def pack(objective: Objective) -> PackedObjective:
    try:
        return PackedObjective(**vars(pack_any(objective)), vectorized=objective.vectorized)
    except Exception as error:
        parts = {"fun": objective.fun, "args": objective.args, "constraints": objective.constraints}
        raise SettingsTypeError(
            f"the objective cannot be sent to a worker, because {_culprit(parts, set())} cannot be pickled ({error}). "
            "Pass a factory that builds it once per worker instead: minimize(Factory(build_objective), ...)"
        ) from None


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Marks absolute paths, such as a script's `__file__`, so that another node can use its copies of the files."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def persistent_id(self, part: Any) -> str | bytes | None:
        if type(part) is str and part.startswith("/") and part.strip("/"):
            return part
        if type(part) is PosixPath and part.is_absolute():
            return bytes(part)
        if isinstance(part, ModuleType):
            self.modules.add(part.__name__)
        elif isinstance(part, FunctionType | type):
            self.modules.add(str(part.__module__))
        return None


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, path: str | bytes) -> str | Path:
        return _relocate(path) if isinstance(path, str) else Path(_relocate(os.fsdecode(path)))


def _relocate(path: str) -> str:
    received = unpacking.received()
    return received.relocate(path) if received else path


def _cannot_load(reason: str) -> RunError:
    return RunError(f"a worker cannot load the objective on {socket.gethostname()}:\n{reason}")


def _culprit(parts: dict[str, Any], seen: set[int]) -> str:
    """The trail of names to the innermost object that cannot be pickled."""
    for name, part in parts.items():
        if id(part) not in seen and not _picklable(part):
            inner = _culprit(_parts(part), seen | {id(part)})
            return f"{name} -> {inner}" if inner else f"{name} (a {type(part).__name__})"
    return ""


def _parts(whole: Any) -> dict[str, Any]:
    if inspect.isfunction(whole):
        found = inspect.getclosurevars(whole)
        return {**found.globals, **found.nonlocals, "defaults": whole.__defaults__}
    if inspect.ismethod(whole):
        return {"self": whole.__self__}
    if isinstance(whole, functools.partial):
        return {"func": whole.func, "args": whole.args, **whole.keywords}
    if isinstance(whole, dict):
        return {repr(key): value for key, value in whole.items()}
    if isinstance(whole, list | tuple):
        return {f"item {index}": item for index, item in enumerate(whole)}
    return dict(getattr(whole, "__dict__", {}))


def _picklable(part: Any) -> bool:
    with contextlib.suppress(Exception):
        cloudpickle.dumps(part)
        return True
    return False
