"""Sending an objective to another process."""

import contextlib
import functools
import inspect
import io
import multiprocessing
import os
import pickle
import secrets
import socket
import sys
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from pathlib import Path, PosixPath
from types import FunctionType, ModuleType
from typing import Any, Self

import cloudpickle

from amlga_dist.errors import RunError, SettingsError, SettingsTypeError
from amlga_dist.evaluation.objective import Objective
from amlga_dist.evaluation.tracebacks import user_traceback
from amlga_dist.process.stand_ins import stand_ins_for
from amlga_dist.process.threads import worker_environment
from amlga_dist.shipping import unpacking
from amlga_dist.shipping.blocks import Block, as_block, receive_blocks, send_blocks

_THIS_PROCESS = secrets.token_hex(8)


@dataclass(frozen=True)
class Packed:
    """Pickled code of the user's, with the driver's import path and current folder."""

    blocks: list[Block]  # the large data that the pickle refers to, and last the pickle
    sender: str
    import_path: list[str]
    folder: str
    modules: frozenset[str]  # those whose functions and classes it holds or names

    def load(self) -> Any:
        if not unpacking.received():
            sys.path[:0] = [folder for folder in self.import_path if folder not in sys.path]
        with contextlib.suppress(OSError):
            os.chdir(_relocate(self.folder))
        try:
            unpickler = _Unpickler(self.blocks)
            value = unpickler.load()
            stand_ins = unpickler.load()
        except Exception as error:
            missing = isinstance(error, ModuleNotFoundError) and unpacking.received()
            advice = "\nInstalled packages do not travel: install it on every node." if missing else ""
            raise _cannot_load(user_traceback(error) + advice) from None
        if self.sender != _THIS_PROCESS:
            for stand_in in stand_ins:
                stand_in.install()
        return value

    def send(self, connection: Connection) -> None:
        """Without copying the data. Wait for an answer before sending more."""
        connection.send(replace(self, blocks=[]))
        send_blocks(connection, self.blocks)

    @classmethod
    def receive(cls, connection: Connection) -> Self:
        """It may be loaded once, as what is loaded takes over the data."""
        packed: Self = connection.recv()
        return replace(packed, blocks=receive_blocks(connection))


@dataclass(frozen=True)
class PackedObjective(Packed):
    vectorized: bool
    has_own_timeout: bool  # it ends a call that is too slow by itself
    environment: dict[str, str]  # of its sandbox

    def load(self) -> Objective:
        objective: Objective = super().load()
        if objective.runner:
            try:
                objective.runner.check_machine()
            except SettingsError as error:
                raise _cannot_load(str(error)) from None
        return objective

    def unpack(self) -> Objective:
        objective = self.load()
        objective.prepare()
        return objective


def pack_any(value: object) -> Packed:
    """Large arrays are not copied: the result is a view of them."""
    pickled = io.BytesIO()
    pickler = _Pickler(pickled)
    pickler.dump(value)
    modules = frozenset(pickler.modules)
    pickler.dump(stand_ins_for(pickler.definitions.values()))
    blocks = [*pickler.blocks, Block(pickled.getvalue(), writable=False)]
    import_path = [str(Path(folder).absolute()) for folder in sys.path]
    return Packed(blocks, _THIS_PROCESS, import_path, str(Path.cwd()), modules)


def pack(objective: Objective, cpus: float = 1) -> PackedObjective:
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        # Each such run would spawn children that start runs of their own, without end.
        raise RunError(
            "a child of multiprocessing imported the script, and that started another run: "
            'put the run under `if __name__ == "__main__":`'
        )
    try:
        return PackedObjective(
            **vars(pack_any(objective)),
            vectorized=objective.vectorized,
            has_own_timeout=bool(objective.runner and objective.runner.timeout),
            environment=worker_environment(cpus),
        )
    except Exception as error:
        parts = {"fun": objective.fun, "args": objective.args, "constraints": objective.constraints}
        part = _unpicklable_part(parts, set())
        raise SettingsTypeError(
            f"the objective cannot be sent to a worker, because {part} cannot be pickled ({error}). "
            "Pass a factory that builds it once per worker instead: minimize(Factory(build_objective), ...)"
        ) from None


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Sets large data aside, and marks absolute paths, so that another node can use its copies of the files."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=5)
        self.modules: set[str] = set()
        self.definitions: dict[int, FunctionType | type] = {}
        self.blocks: list[Block] = []
        self._set_aside: dict[int, tuple[int, object]] = {}  # keeps each part, so that its id stays its own

    def persistent_id(self, part: Any) -> str | bytes | int | None:
        if type(part) is str and part.startswith("/") and part.strip("/"):
            return part
        if type(part) is PosixPath and part.is_absolute():
            return bytes(part)
        if block := as_block(part):
            if id(part) not in self._set_aside:
                self._set_aside[id(part)] = len(self.blocks), part
                self.blocks.append(block)
            return self._set_aside[id(part)][0]
        if isinstance(part, ModuleType):
            self.modules.add(part.__name__)
        elif isinstance(part, FunctionType | type):
            self.modules.add(str(part.__module__))
            self.definitions[id(part)] = part
        return None


class _Unpickler(pickle.Unpickler):
    def __init__(self, blocks: list[Block]) -> None:
        super().__init__(io.BytesIO(blocks[-1].take()))
        self._data = [block.take() for block in blocks[:-1]]

    def persistent_load(self, key: str | bytes | int) -> str | Path | bytes | bytearray:
        if isinstance(key, int):
            return self._data[key]
        return _relocate(key) if isinstance(key, str) else Path(_relocate(os.fsdecode(key)))


def _relocate(path: str) -> str:
    received = unpacking.received()
    return received.relocate(path) if received else path


def _cannot_load(reason: str) -> RunError:
    return RunError(f"a worker cannot load the objective on {socket.gethostname()}:\n{reason}")


def _unpicklable_part(parts: dict[str, Any], seen: set[int]) -> str:
    """The trail of names to the innermost object that cannot be pickled."""
    for name, part in parts.items():
        if id(part) not in seen and not _picklable(part):
            inner = _unpicklable_part(_parts(part), seen | {id(part)})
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
