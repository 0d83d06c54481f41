"""A function of the user's, which is stored by its name alone."""

import inspect
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from amlga_dist.errors import SettingsError, SettingsTypeError


@dataclass(frozen=True)
class OwnFunction:
    name: str
    module: str = field(compare=False)
    file: str | None = field(compare=False)
    code: Callable[..., Any] | None = field(default=None, compare=False)  # None where it was read from a file

    @classmethod
    def of(cls, kind: str, function: object) -> "OwnFunction":
        if isinstance(function, OwnFunction):
            return function
        if not inspect.isfunction(function):
            raise SettingsTypeError(f"{kind} must be a name or a plain function, not {function!r}")
        file = function.__globals__.get("__file__")
        return cls(function.__name__, function.__module__, file and str(Path(file).absolute()), function)

    def __call__(self, *arguments: Any, **settings: Any) -> Any:
        assert self.code is not None
        return self.code(*arguments, **settings)

    def __repr__(self) -> str:
        return self.name

    def to_json(self) -> dict[str, Any]:
        return {"name": self.name, "module": self.module, "file": self.file}

    def found(self, given: Iterable["OwnFunction"], kind: str) -> "OwnFunction":
        """With its code: from those `given`, or else from a module that is imported already. Nothing is executed."""
        for other in given:
            if other == self and other.code:
                return replace(self, code=other.code)
        file_name = Path(self.file or "").name
        of_that_file = (one for one in list(sys.modules.values()) if file_name and _file_name(one) == file_name)
        for module in (sys.modules.get(self.module), *of_that_file):
            if inspect.isfunction(code := getattr(module, "__dict__", {}).get(self.name)):
                return replace(self, code=code)
        raise SettingsError(
            f"the run needs the function {self.name} of {self.file or self.module}, and no code is stored: "
            f"import it first, or pass {kind} as when the run began"
        )


def _file_name(module: object) -> str:
    return Path(str(getattr(module, "__dict__", {}).get("__file__"))).name
