"""Finding `file.py:name` and `package.module:name`."""

import contextlib
import hashlib
import importlib
import importlib.util
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from amlga_dist import checks
from amlga_dist.errors import SettingsError
from amlga_dist.evaluation.objective import Factory
from amlga_dist.evaluation.programs.program import Program
from amlga_dist.evaluation.tracebacks import user_traceback


def find(reference: str, folder: Path) -> tuple[Any, ModuleType, str]:
    """The function, its module, and a reference that works from any folder. A relative path starts at `folder`."""
    place, colon, name = reference.rpartition(":")
    if not (place and colon and name):
        raise SettingsError(f"name the function too, as in {reference.rstrip(':')}:my_function")
    if place.endswith(".py"):
        path = (folder / Path(place).expanduser()).resolve()
        module = _import_file(path)
        place = str(path)
    else:
        _search_first(folder)
        with _users_code(place):
            module = importlib.import_module(place)
    found: Any = module
    for part in name.split("."):
        if not hasattr(found, part):
            offered = [key for key in dir(found) if not key.startswith("_") and _is_objective(getattr(found, key))]
            raise SettingsError(f"{place}: {checks.unknown('function', part, offered)}")
        found = getattr(found, part)
    if not _is_objective(found):
        raise SettingsError(f"{reference} is a {type(found).__name__}, not a function")
    return found, module, f"{place}:{name}"


def _is_objective(thing: object) -> bool:
    return callable(thing) or isinstance(thing, Factory | Program)


def _import_file(path: Path) -> ModuleType:
    """Import it under its own name, as a script beside it would, so that workers can import it too."""
    if not path.is_file():
        if others := [other.name for other in path.parent.glob("*.py")]:
            raise SettingsError(f"{path}: {checks.unknown('file', path.name, others)}")
        raise SettingsError(f"there is no file {path}")
    if _name_leads_elsewhere(path):
        return _import_by_value(path)
    _search_first(path.parent)
    with _users_code(path):
        return importlib.import_module(path.stem)


def _name_leads_elsewhere(path: Path) -> bool:
    if "." in path.stem or path.stem in sys.stdlib_module_names or (path.with_suffix("") / "__init__.py").exists():
        return True
    spec = importlib.util.find_spec(path.stem)
    return spec is not None and spec.origin is not None and Path(spec.origin).resolve() != path


def _import_by_value(path: Path) -> ModuleType:
    name = f"objective_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None and spec.loader is not None
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        sys.path.append(str(path.parent))  # last, so that it hides nothing
        with _users_code(path):
            spec.loader.exec_module(module)
        cloudpickle.register_pickle_by_value(module)
    return sys.modules[name]


def _search_first(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    importlib.invalidate_caches()


@contextlib.contextmanager
def _users_code(place: object) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise SettingsError(f"{place} cannot be imported:\n{user_traceback(error)}") from None
