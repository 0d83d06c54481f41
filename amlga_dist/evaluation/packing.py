"""Sending an objective to another process."""

import contextlib
import functools
import inspect
import pickle
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from amlga_dist.errors import RunError, SettingsTypeError
from amlga_dist.evaluation.objective import Objective, user_traceback


@dataclass(frozen=True)
class PackedObjective:
    """A pickled objective, with the folders in which the driver finds its modules."""

    pickled: bytes
    import_path: list[str]
    vectorized: bool

    def unpack(self) -> Objective:
        sys.path[:0] = [folder for folder in self.import_path if folder not in sys.path]
        try:
            objective: Objective = pickle.loads(self.pickled)
        except Exception as error:
            raise RunError(f"a worker cannot load the objective:\n{user_traceback(error)}") from None
        objective.prepare()
        return objective


def pack(objective: Objective) -> PackedObjective:
    try:
        pickled = cloudpickle.dumps(objective)
    except Exception as error:
        parts = {"fun": objective.fun, "args": objective.args, "constraints": objective.constraints}
        raise SettingsTypeError(
            f"the objective cannot be sent to a worker, because {_culprit(parts, set())} cannot be pickled ({error}). "
            "Pass a factory that builds it once per worker instead: minimize(Factory(build_objective), ...)"
        ) from None
    return PackedObjective(pickled, [str(Path(folder).absolute()) for folder in sys.path], objective.vectorized)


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
