"""A function of the user's, which is stored by its name alone."""

import functools
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from amlga_dist.errors import SettingsError, SettingsTypeError


@dataclass(frozen=True, eq=False)
class OwnFunction:
    name: str
    module: str | None  # None unless that has it at its top level, under this name
    file: str | None
    code: Callable[..., Any] | None = None  # None where it was read from a file

    @classmethod
    def of(cls, kind: str, function: Any) -> "OwnFunction":
        if isinstance(function, OwnFunction):
            return function
        if not callable(function) or isinstance(function, type):
            raise SettingsTypeError(f"{kind} must be a name or a function, not {function!r}")
        name = _name_of(function)
        module_globals = getattr(function, "__globals__", {})
        if module_globals.get(name) is not function:
            return cls(name, None, None, function)
        file = module_globals.get("__file__")
        return cls(name, function.__module__, file and str(Path(file).absolute()), function)

    def __call__(self, *arguments: Any, **settings: Any) -> Any:
        assert self.code is not None
        return self.code(*arguments, **settings)

    def __repr__(self) -> str:
        return self.name

    def __eq__(self, other: object) -> bool:
        """One that was read from a file is known by its name alone."""
        if not (isinstance(other, OwnFunction) and self.name == other.name):
            return False
        return self.code is None or other.code is None or self.code == other.code

    def __hash__(self) -> int:
        return hash(self.name)

    def to_json(self) -> dict[str, Any]:
        return {"name": self.name, "module": self.module, "file": self.file}

    def found(self, given: "OwnFunction", kind: str) -> "OwnFunction":
        """With the code of `given`, or else from a module that is imported already. Nothing is executed."""
        if given.code:
            return replace(self, code=given.code)
        file_name = Path(self.file or "").name
        of_that_file = [one for one in list(sys.modules.values()) if file_name and _file_of(one).name == file_name]
        of_that_file.sort(key=lambda module: str(_file_of(module)) != self.file)
        for module in (*of_that_file, sys.modules.get(self.module or "")):
            code = getattr(module, "__dict__", {}).get(self.name)
            if hasattr(code, "__globals__"):
                return replace(self, code=code)
        way = f"import it from {self.file or self.module} first, or " if self.module else "in Python, "
        raise SettingsError(
            f"the run needs the function {self.name}, and no code is stored: {way}pass {kind} as when the run began"
        )


def refuse_reference(kind: str, name: object) -> None:
    if isinstance(name, str) and ".py" in name:
        raise SettingsError(
            f"{kind} takes a function itself in Python, and file.py:function only in a command: {name!r}"
        )


def _name_of(function: Any) -> str:
    if isinstance(function, functools.partial):
        settings = " ".join(f"{key}={value}" for key, value in function.keywords.items())
        return f"{_name_of(function.func)}({settings})"
    return str(getattr(function, "__name__", type(function).__name__))


def _file_of(module: object) -> Path:
    return Path(str(getattr(module, "__dict__", {}).get("__file__")))
