"""An external program as the objective."""

import os
import re
import shutil
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

from amlga_dist import checks
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.evaluation.printed import read_numbers
from amlga_dist.evaluation.scratch import Scratch, chosen_entries
from amlga_dist.evaluation.seeds import SEED
from amlga_dist.process.command import CannotStart, Finished, run_command
from amlga_dist.process.exits import describe_exit, fatal_signal
from amlga_dist.spec.variable import Value

KEPT_STDERR_CHARACTERS = 2000
_PLACEHOLDER = re.compile(r"\{\{([^{}]*)\}\}|\{([^{}]+)\}")
_FLAG = re.compile(r"-[^{}=\s]+=\{([^{}]+)\}")


class ProgramFailure(Exception):
    """The program gave no value. That is always a recorded failure, never the end of the run."""

    def __init__(self, message: str, status: Literal["error", "crash"] = "error") -> None:
        super().__init__(message)
        self.status = status


class Program:
    """An objective that runs a command, such as `Program(["./beam", "{width}", "{ribs}"])`, without a shell.

    `{name}` stands for a variable's value, and `{x0}`, `{x1}`, ... do where the variables have no names.
    A variable that does not apply is empty text, and an argument `--flag={name}` is then left out.
    In a noisy run, `{seed}` is a seed for this call.
    The last line printed is the value, followed by any constraint values. Each evaluation runs in a
    scratch folder of its own, with copies of what `folder` holds, or of the `files` in it (names or patterns).
    """

    def __init__(
        self,
        command: Sequence[str | os.PathLike[str]],
        folder: str | os.PathLike[str] = ".",
        *,
        files: Sequence[str] | None = None,
    ) -> None:
        listed = isinstance(command, list | tuple) and all(isinstance(part, str | os.PathLike) for part in command)
        if not listed or not command:
            raise SettingsTypeError(
                f'command must be a list of strings, such as ["./simulate", "{{width}}"], not {command!r}'
            )
        self.command = [os.fspath(part) for part in command]
        if files is not None and not (isinstance(files, list | tuple) and all(isinstance(one, str) for one in files)):
            raise SettingsTypeError(f'files must be a list of names, such as ["mesh.dat", "*.cfg"], not {files!r}')
        self.folder = Path(folder).expanduser().resolve()
        self.files = files

    @property
    def placeholders(self) -> list[str]:
        return [match[2] for part in self.command for match in _PLACEHOLDER.finditer(part) if match[2]]

    def check(self, names: Sequence[str], noisy: bool = False) -> None:
        """Refuse a command that cannot work with these variables on this machine."""
        if SEED in self.placeholders and not (noisy or SEED in names):
            raise SettingsError("the command has {seed}, which it gets only with noisy=True")
        known = [*names, SEED] if noisy else names
        checks.known_keys("variable in the command", filter(str.isidentifier, self.placeholders), known)
        if not self.folder.is_dir():
            raise SettingsError(f"the program's folder {self.folder} does not exist")
        chosen_entries(self.folder, self.files)
        self._executable()

    def run(self, values: Mapping[str, Value | None], count: int, scratch: Scratch) -> list[float]:
        """The `count` numbers that the program prints for these values."""
        texts = {name: _as_text(value) for name, value in values.items()}

        def fill(match: re.Match[str]) -> str:
            return texts.get(match[2], match[0]) if match[2] else f"{{{match[1]}}}"

        def applies(part: str) -> bool:
            flag = _FLAG.fullmatch(part)
            return not flag or values.get(flag[1], "") is not None

        arguments = [self._executable(), *(_PLACEHOLDER.sub(fill, part) for part in self.command[1:] if applies(part))]
        with scratch.fresh() as folder:
            try:
                finished = run_command(arguments, folder)
            except CannotStart as error:
                message = f"{arguments[0]} could not be started ({error}): check its #! line"
                raise ProgramFailure(message) from None
        if finished.code:
            raise ProgramFailure(
                f"{self.command[0]} {describe_exit(finished.code)}{_last_words(finished)}",
                "crash" if fatal_signal(finished.code) else "error",
            )
        return self._result(finished, count)

    def _result(self, finished: Finished, count: int) -> list[float]:
        lines = finished.stdout.splitlines() or [""]
        last = read_numbers(lines[-1], count)
        if last and not (finished.stdout_shared and finished.stdout_continued):
            return last
        wanted = "a number" if count == 1 else f"{count} numbers between spaces"
        complaint = f"the last line that {self.command[0]} printed must be {wanted}"
        if not finished.stdout_shared:
            raise ProgramFailure(f"{complaint}, not {lines[-1][-200:]!r}{_last_words(finished)}")

        # The last line may be another process's. Among several lines of numbers, any choice is a guess.
        candidates = [numbers for line in lines if (numbers := read_numbers(line, count))]
        if len(candidates) == 1:
            return candidates[0]
        raise ProgramFailure(
            f"{complaint}, but stdout ended with {lines[-1][-200:]!r}. A process that it left running "
            f"shares its stdout: send that one's output elsewhere{_last_words(finished)}"
        )

    def _executable(self) -> str:
        name = self.command[0]
        beside = self.folder / name
        if found := shutil.which(beside) or (os.sep not in name and shutil.which(name)):
            return str(Path(found).absolute())
        if name == "python":
            return sys.executable
        if beside.is_file():
            raise SettingsError(f"{beside} is not executable: run chmod +x on it, or put its interpreter first")
        raise SettingsError(f"the program {name!r} is neither in {self.folder} nor on the PATH")


def _as_text(value: Value | None) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)


def _last_words(finished: Finished) -> str:
    if not finished.stderr:
        return ""
    return f"; stderr ended with:\n{finished.stderr[-KEPT_STDERR_CHARACTERS:]}"
