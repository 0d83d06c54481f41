"""What a user says about a program."""

import copy
import os
import shutil
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.evaluation.programs.sources import Source


class Program:
    """An objective that runs a command, such as `Program(["./beam", "{width}", "{ribs}"])`, without a shell.

    The last line that it prints is the value, followed by any constraint values. With `outputs`, each is read by
    its name instead: from `name = 1.5`, `name: 1.5` or JSON, or as that output's `pattern` and `file` say.

    Parameters
    ----------
    command
        The program and its arguments. `{name}` stands for a variable's value, and `{x0}`, `{x1}`, ... do where the
        variables have no names. A variable that does not apply is empty text, and an argument `--flag={name}` is
        then left out. In a noisy run, `{seed}` is a seed for this call.
    folder, files
        Each call runs in a scratch folder of its own, with copies of what `folder` holds, or of the `files` in it
        (names or patterns).
    templates
        Files in `folder` whose copies have the variables filled in: `{name}`, or with a format `{name:10.4f}`.
    """

    def __init__(
        self,
        command: Sequence[str | os.PathLike[str]],
        folder: str | os.PathLike[str] = ".",
        *,
        files: Sequence[str] | None = None,
        templates: Sequence[str | os.PathLike[str]] = (),
    ) -> None:
        self.command = _texts("command", command or None, 'strings, such as ["./simulate", "{width}"]')
        self.folder = Path(folder).expanduser().resolve()
        self.files = None if files is None else _texts("files", files, 'names, such as ["mesh.dat", "*.cfg"]')
        self.templates = _texts("templates", templates, 'names, such as ["filter.cir"]')
        self._sources: Mapping[str, Source] | None = None  # None until `outputs` has stated them

    def _with_sources(self, sources: Mapping[str, Source]) -> "Program":
        program = copy.copy(self)
        program._sources = sources
        return program


def find_executable(program: Program) -> Path:
    name = program.command[0]
    beside = program.folder / name
    if found := shutil.which(beside) or (os.sep not in name and shutil.which(name)):
        return Path(found).absolute()
    if name == "python":
        return Path(sys.executable)
    if beside.is_file():
        raise SettingsError(f"{beside} is not executable: run chmod +x on it, or put its interpreter first")
    raise SettingsError(f"the program {name!r} is neither in {program.folder} nor on the PATH")


def _texts(setting: str, given: object, example: str) -> list[str]:
    if not (isinstance(given, list | tuple) and all(isinstance(part, str | os.PathLike) for part in given)):
        raise SettingsTypeError(f"{setting} must be a list of {example}, not {given!r}")
    return [os.fspath(part) for part in given]
