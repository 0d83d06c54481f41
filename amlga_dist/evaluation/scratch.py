"""The folder in which a program runs one evaluation, with its own copy of the problem's files."""

import contextlib
import itertools
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from amlga_dist.errors import SettingsError
from amlga_dist.process.streams import say

SCRATCH_VARIABLE = "AMLGA_SCRATCH"  # a sandbox sets it to a folder that it removes at its end
# A file or folder beyond these is linked instead of copied.
MOST_BYTES, MOST_FILES = 2**24, 1000
_NOT_INPUTS = ".lock", "pyvenv.cfg"  # what marks a folder of results, and a Python environment


def chosen_entries(folder: Path, patterns: Sequence[str] | None) -> list[Path]:
    if patterns is None:
        return [entry for entry in sorted(folder.iterdir()) if os.access(entry, os.R_OK)]
    entries = []
    for pattern in patterns:
        inside = pattern.strip("./") and not pattern.startswith("/") and ".." not in Path(pattern).parts
        if not (found := sorted(folder.glob(pattern)) if inside else []):
            raise SettingsError(f"files names {pattern!r}, which matches nothing inside {folder}")
        entries += found
    return entries


class Scratch:
    def __init__(self, folder: Path, patterns: Sequence[str] | None) -> None:
        self._folder, self._should_warn = folder, patterns is None
        self._copied: list[Path] = []
        self._linked: list[Path] = []
        for entry in chosen_entries(folder, patterns):
            tree = list(itertools.islice(_walk(entry), MOST_FILES + 1))
            if 0 < len(tree) <= MOST_FILES and sum(path.stat().st_size for path in tree) <= MOST_BYTES:
                self._copied += tree
            else:
                self._linked.append(entry)

    @contextlib.contextmanager
    def fresh(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(dir=os.environ.get(SCRATCH_VARIABLE), ignore_cleanup_errors=True) as name:
            places = {path: Path(name, path.relative_to(self._folder)) for path in self._copied + self._linked}
            for path, place in places.items():
                with contextlib.suppress(FileNotFoundError):  # removed since the run began
                    self._furnish(path, place)
            written = {place: _written(place) for place in places.values() if place.is_file()}
            yield Path(name)
            self._report(
                [place.relative_to(name) for place, time in written.items() if _written(place) not in (time, None)]
            )

    def _furnish(self, path: Path, place: Path) -> None:
        place.parent.mkdir(parents=True, exist_ok=True)
        if path in self._linked:
            place.symlink_to(path)
        elif path.is_dir():
            place.mkdir(exist_ok=True)
        else:
            shutil.copy2(path, place)

    def _report(self, rewritten: list[Path]) -> None:
        """An old output would be read as a new one wherever the program fails to write it."""
        if rewritten and self._should_warn:
            self._should_warn = False
            say(
                f"warning: the program rewrites {rewritten[0]}, which every evaluation gets from {self._folder}. "
                'If that is an old output, delete it there. Naming the inputs in files = ["..."] ends this warning.'
            )


def _walk(path: Path) -> Iterator[Path]:
    """A file, or a folder with what it holds, parents first."""
    if path.is_file():
        yield path
    elif path.is_dir() and path.name != ".git" and not any(os.access(path / mark, os.F_OK) for mark in _NOT_INPUTS):
        yield path
        for entry in chosen_entries(path, None):
            yield from _walk(entry)


def _written(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None
