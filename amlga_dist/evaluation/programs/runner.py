"""Calling a program for one point."""

import re
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from amlga_dist import checks
from amlga_dist.errors import SettingsError
from amlga_dist.evaluation.programs.failure import ProgramFailure, ends_of_streams
from amlga_dist.evaluation.programs.files import CallFiles
from amlga_dist.evaluation.programs.last_line import line_of_results, read_numbers
from amlga_dist.evaluation.programs.program import Program, find_executable
from amlga_dist.evaluation.programs.reading import Reader
from amlga_dist.evaluation.programs.scratch import Scratch, chosen_entries, walk
from amlga_dist.evaluation.programs.templates import Template, as_text
from amlga_dist.evaluation.seeds import LARGEST_SEED, SEED
from amlga_dist.process.command import CannotStart, Finished, run_command
from amlga_dist.process.exits import describe_exit, fatal_signal
from amlga_dist.spec.outputs import VALUE, Outputs
from amlga_dist.spec.space import Space
from amlga_dist.spec.variable import Value, Variable

_PLACEHOLDER = re.compile(r"\{\{([^{}]*)\}\}|\{([^{}]+)\}")
_FLAG = re.compile(r"-[^{}=\s]+=\{([^{}]+)\}")
_NEARLY_FULL_BYTES = 2**20

Values = Mapping[str, Value | None]


class Runner:
    """The driver builds it and reads the templates, so that an edit during the run changes no call.

    Without named `outputs`, the program prints `count` numbers. A call's folder lasts until `clear`.
    """

    def __init__(self, program: Program, space: Space, outputs: Outputs, count: int, noisy: bool) -> None:
        self.program = program
        self.timeout: float | None = None
        self.sources = {} if program._sources is None else program._sources
        self._outputs = outputs
        self._count = count
        self._scratch: Scratch | None = None
        self._last: tuple[Path, Finished] | None = None
        self._files = CallFiles()

        variables = {variable.name: variable for variable in space.variables}
        if noisy:
            variables.setdefault(SEED, Variable(SEED, 1, LARGEST_SEED, integer=True))
        self._in_command = [match[2] for part in program.command for match in _PLACEHOLDER.finditer(part) if match[2]]
        if SEED in self._in_command and SEED not in variables:
            raise SettingsError("the command has {seed}, which it gets only with noisy=True")
        checks.known_keys("variable in the command", filter(str.isidentifier, self._in_command), variables)
        self.check_machine()
        entries = chosen_entries(program.folder, program.templates, "templates")
        paths = dict.fromkeys(path for entry in entries for path in walk(entry) if path.is_file())
        self.templates = [Template(program.folder, path, variables) for path in paths]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_scratch": None, "_last": None}

    def check_machine(self) -> None:
        """Refuse a program that cannot work here."""
        if not self.program.folder.is_dir():
            raise SettingsError(f"the program's folder {self.program.folder} does not exist")
        chosen_entries(self.program.folder, self.program.files)
        find_executable(self.program)

    def require_used(self, names: Sequence[str]) -> None:
        used = {*self._in_command, *(field.name for template in self.templates for field in template.fields)}
        if name := next((name for name in names if name not in used), None):
            subject = "the command and its templates do" if self.templates else "the command does"
            hints = [f" ({one.name} has {miss})" for one in self.templates for miss in one.near_misses(name)]
            advice = "" if self.templates else ", or name an input file that has it in templates"
            raise SettingsError(
                f"{subject} not use {name}{''.join(hints[:1])}: write {{{name}}} where it belongs{advice}"
            )

    def prepare(self) -> None:
        self._scratch = self.new_scratch()

    def new_scratch(self) -> Scratch:
        own = [template.name for template in self.templates]
        own += [Path(source.file) for source in self.sources.values() if source.file]
        return Scratch(self.program.folder, self.program.files, own)

    def arguments(self, values: Values) -> list[str]:
        def fill(match: re.Match[str]) -> str:
            escaped, name = match.groups()
            if not name:
                return f"{{{escaped}}}"
            return as_text(values[name]) if name in values else match[0]

        def applies(part: str) -> bool:
            flag = _FLAG.fullmatch(part)
            return not flag or values.get(flag[1], "") is not None

        return [_PLACEHOLDER.sub(fill, part) for part in self.program.command[1:] if applies(part)]

    def run(self, values: Values) -> Any:
        """What the program gives for these values, as a function would return it."""
        self._files = CallFiles([self.program.command[0], *self.arguments(values)])
        folder = self._filled_folder(values)
        executable = self._executable(folder)
        try:
            finished = run_command([str(executable), *self._files.command[1:]], folder, self.timeout)
        except CannotStart as error:
            raise ProgramFailure(f"{executable} could not be started ({error}): check its #! line") from None
        self._last = folder, finished
        try:
            self._require_success(finished)
            return self._read(finished, folder)
        except ProgramFailure as failure:
            raise ProgramFailure(
                f"{failure}{_note_on_disk(folder)}{ends_of_streams(finished)}", failure.status
            ) from None

    def files(self, room: int) -> CallFiles:
        """Those of the last call, within so many bytes."""
        if self._last and self._scratch:
            folder, finished = self._last
            room = self._files.add_streams(finished, room)
            self._files.add_folder(folder, room, self._scratch.is_unchanged_input)
        return self._files

    def clear(self) -> None:
        self._last = None
        if self._scratch:
            self._scratch.clear()

    def _filled_folder(self, values: Values) -> Path:
        assert self._scratch
        try:
            folder = self._scratch.fresh()
            for template in self.templates:
                place = folder / template.name
                place.parent.mkdir(parents=True, exist_ok=True)
                place.write_bytes(template.filled(values))
                place.chmod(template.mode)
        except OSError as error:
            raise ProgramFailure(
                f"the scratch folder in {tempfile.gettempdir()} could not be filled: {error.strerror or error}. "
                "Make room there, or set TMPDIR to another place"
            ) from None
        return folder

    def _executable(self, scratch: Path) -> Path:
        """One that is a template runs as it is filled in."""
        found = find_executable(self.program)
        filled = (scratch / one.name for one in self.templates if self.program.folder / one.name == found)
        return next(filled, found)

    def _require_success(self, finished: Finished) -> None:
        if finished.timed_out:
            raise ProgramFailure(f"the evaluation took longer than eval_timeout={self.timeout:g} s", "timeout")
        if finished.code:
            message = f"{self.program.command[0]} {describe_exit(finished.code)}"
            raise ProgramFailure(message, "crash" if fatal_signal(finished.code) else "error")

    def _read(self, finished: Finished, folder: Path) -> Any:
        if self._outputs.named:
            reader = Reader(self._outputs.listed, self.sources, finished, folder)
            self._files.lines = reader.lines
            return reader.read()
        line = line_of_results(finished, self._count)
        self._files.lines = {VALUE: f"stdout: {line.strip()}"}
        return read_numbers(line, self._count)


def _note_on_disk(folder: Path) -> str:
    if folder.is_dir() and shutil.disk_usage(folder).free < _NEARLY_FULL_BYTES:
        return f"; the disk of {tempfile.gettempdir()} is full: make room there, or set TMPDIR to another place"
    return ""
