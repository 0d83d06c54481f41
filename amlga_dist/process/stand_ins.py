"""Modules that stand in, in a worker, for those whose code travelled by value, such as the user's script.

`multiprocessing` pickles a function or a class by name, so it must be found under that name.
"""

import contextlib
import sys
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

_installed: dict[str, ModuleType] = {}
_displaced: dict[str, ModuleType] = {}


@dataclass(frozen=True)
class StandIn:
    name: str
    members: dict[str, Any]
    # A child that is spawned, and not forked, imports the main module again from one of these.
    file: str | None
    import_name: str | None

    def install(self) -> None:
        if self.name not in _installed:
            if self.name != "__main__" and _can_import(self.name):
                return
            self._add_module()
        vars(_installed[self.name]).update(self.members)

    def _add_module(self) -> None:
        module = ModuleType(self.name)
        if self.file and Path(self.file).is_file():
            module.__file__ = self.file
            module.__spec__ = ModuleSpec(self.import_name, None) if self.import_name else None
        # A spawned child knows the main module by a second name.
        for name in ("__main__", "__mp_main__") if self.name == "__main__" else (self.name,):
            if name in sys.modules:
                _displaced[name] = sys.modules[name]
            sys.modules[name] = _installed[name] = module
        cloudpickle.register_pickle_by_value(module)


def stand_ins_for(definitions: Collection[Any]) -> list[StandIn]:
    """For those of these functions and classes that travel by value and have a name in their module."""
    stand_ins = []
    for name in sorted({"__main__", *cloudpickle.list_registry_pickle_by_value()} & sys.modules.keys()):
        module = sys.modules[name]
        members = {one.__qualname__: one for one in definitions if _is_at_top_level(one, module)}
        if members:
            import_name = getattr(vars(module).get("__spec__"), "name", None)
            stand_ins.append(StandIn(name, members, getattr(module, "__file__", None), import_name))
    return stand_ins


@contextlib.contextmanager
def hidden() -> Iterator[None]:
    """For trying whether something can be pickled for a process that has no stand-ins."""
    for name in _installed:
        sys.modules.pop(name, None)
    sys.modules.update(_displaced)
    try:
        yield
    finally:
        sys.modules.update(_installed)


def _is_at_top_level(definition: Any, module: ModuleType) -> bool:
    found = vars(module).get(definition.__qualname__)
    return found is definition and definition.__module__ == module.__name__


def _can_import(name: str) -> bool:
    try:
        return name in sys.modules or find_spec(name) is not None
    except ImportError:
        return False
