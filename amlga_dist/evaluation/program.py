"""An external program as the objective."""

import contextlib
import os
import re
import selectors
import shutil
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from amlga_dist import checks
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.evaluation.outcomes import Status
from amlga_dist.evaluation.scratch import Scratch, chosen_entries

KEPT_BYTES = 2**16
KEPT_STDERR_CHARACTERS = 2000
_PLACEHOLDER = re.compile(r"\{\{([^{}]*)\}\}|\{([^{}]+)\}")
# Fortran writes 1.5D+03, and drops the letter when the exponent has three digits: 1.5-100.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|(?=[+-]\d{3}$))")


class ProgramFailure(Exception):
    """The program gave no value. That is always a recorded failure, never the end of the run."""

    def __init__(self, message: str, status: Status = "error") -> None:
        super().__init__(message)
        self.status = status


class Program:
    """An objective that runs a command, such as `Program(["./beam", "{width}", "{ribs}"])`, without a shell.

    `{name}` stands for a variable's value, and `{x0}`, `{x1}`, ... do where the variables have no names.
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
        self.folder, self.files = Path(folder).expanduser().resolve(), files

    @property
    def placeholders(self) -> list[str]:
        return [match[2] for part in self.command for match in _PLACEHOLDER.finditer(part) if match[2]]

    def check(self, names: Sequence[str]) -> None:
        """Refuse a command that cannot work with these variables on this machine."""
        checks.known_keys("variable in the command", filter(str.isidentifier, self.placeholders), names)
        if not self.folder.is_dir():
            raise SettingsError(f"the program's folder {self.folder} does not exist")
        chosen_entries(self.folder, self.files)
        self._executable()

    def run(self, values: Mapping[str, float], count: int, scratch: Scratch) -> list[float]:
        """The `count` numbers that the program prints for these values."""
        texts = {name: repr(value) for name, value in values.items()}

        def fill(match: re.Match[str]) -> str:
            return texts.get(match[2], match[0]) if match[2] else f"{{{match[1]}}}"

        arguments = [self._executable(), *(_PLACEHOLDER.sub(fill, part) for part in self.command[1:])]
        with scratch.fresh() as folder:
            code, stdout, stderr = _run(arguments, folder)
        said = f"; stderr ended with:\n{stderr[-KEPT_STDERR_CHARACTERS:]}" if stderr else ""
        if code:
            raise ProgramFailure(f"{self.command[0]} {describe_exit(code)}{said}", "crash" if code < 0 else "error")
        line = stdout.splitlines()[-1].lstrip("\ufeff") if stdout else ""
        with contextlib.suppress(ValueError):
            found = [float(_FORTRAN_EXPONENT.sub("e", word)) for word in re.split(r",?\s+", line.strip())]
            if len(found) == count:
                return found
        wanted = "a number" if count == 1 else f"{count} numbers between spaces"
        raise ProgramFailure(
            f"the last line that {self.command[0]} printed must be {wanted}, not {line[-200:]!r}{said}"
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


def describe_exit(code: int) -> str:
    return f"exited with code {code}" if code >= 0 else f"was ended by signal {-code} ({signal.strsignal(-code)})"


def _run(arguments: list[str], scratch: Path) -> tuple[int, str, str]:
    """The exit code and the ends of stdout and stderr. What the program leaves running is ended."""
    pipe = subprocess.PIPE
    try:
        process = subprocess.Popen(
            arguments, cwd=scratch, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, process_group=0
        )
    except OSError as error:
        raise ProgramFailure(f"{arguments[0]} could not be started ({error.strerror}): check its #! line") from None
    stdout, stderr = bytearray(), bytearray()
    with process, selectors.DefaultSelector() as selector:
        for stream, tail in ((process.stdout, stdout), (process.stderr, stderr)):
            assert stream is not None
            selector.register(stream, selectors.EVENT_READ, tail)
        while selector.get_map():
            ended = process.poll() is not None
            if ended:
                _end_group(process.pid)
            readable = selector.select(0.05)
            if ended and not readable:
                break
            for key, _ in readable:
                if chunk := os.read(key.fd, KEPT_BYTES):
                    key.data[:] = (key.data + chunk)[-KEPT_BYTES:]
                else:
                    selector.unregister(key.fileobj)
    _end_group(process.pid)
    return process.returncode, stdout.decode(errors="replace").rstrip(), stderr.decode(errors="replace").rstrip()


def _end_group(leader: int) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)
