"""The folder in which a program runs one evaluation, with its own copy of the problem's files."""

import contextlib
import itertools
import os
import shutil
import tempfile
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from amlga_dist.errors import SettingsError
from amlga_dist.process.streams import say

SCRATCH_VARIABLE = "AMLGA_SCRATCH"  # a sandbox sets it to a folder that it removes at its end
# No more than this is copied for a call. The largest files and folders are linked instead.
MOST_BYTES = 2**24
MOST_FILES = 1000
_NOT_INPUTS = ".lock", "history.parquet", "pyvenv.cfg"  # what marks a folder of results, and a Python environment


def chosen_entries(folder: Path, patterns: Sequence[str] | None, setting: str = "files") -> list[Path]:
    if patterns is None:
        return [entry for entry in sorted(folder.iterdir()) if os.access(entry, os.R_OK)]
    entries = []
    for pattern in patterns:
        found = _matches(folder, pattern)
        if not found:
            raise SettingsError(f"{setting} names {pattern!r}, which matches nothing inside {folder}")
        entries += found
    return list(dict.fromkeys(entries))


def _matches(folder: Path, pattern: str) -> list[Path]:
    if not pattern.strip("./") or pattern.startswith("/") or ".." in Path(pattern).parts:  # not inside the folder
        return []
    return [folder / pattern] if (folder / pattern).exists() else sorted(folder.glob(pattern))


def walk(path: Path) -> Iterator[Path]:
    """A file, or a folder with what it holds, parents first."""
    if path.is_file():
        yield path
    elif path.is_dir() and path.name != ".git" and not any(os.access(path / mark, os.F_OK) for mark in _NOT_INPUTS):
        yield path
        for entry in chosen_entries(path, None):
            yield from walk(entry)


class Scratch:
    """`own` names the files that are each call's own: the filled-in templates, and those that hold its outputs."""

    def __init__(self, folder: Path, patterns: Sequence[str] | None, own: Collection[Path]) -> None:
        self._folder = folder
        self._knows_inputs = patterns is not None
        self._has_warned = False
        self._copied: list[Path] = []
        self.linked: list[Path] = []
        self._mtimes: dict[Path, int | None] = {}
        self._last: tempfile.TemporaryDirectory[str] | None = None
        self._choose(list(self._apart_from(chosen_entries(folder, patterns), {folder / name for name in own})))

    def fresh(self) -> Path:
        """It lasts until `clear`."""
        self._last = tempfile.TemporaryDirectory(dir=os.environ.get(SCRATCH_VARIABLE), ignore_cleanup_errors=True)
        scratch = Path(self._last.name)
        self._mtimes = {}
        for path in self._copied:
            self._put(path, scratch, link=False)
        for path in self.linked:
            self._put(path, scratch, link=True)
        return scratch

    def is_unchanged_input(self, place: Path) -> bool:
        return place in self._mtimes and self._mtimes[place] == _mtime(place)

    def clear(self) -> None:
        if self._last:
            self._report_rewritten(Path(self._last.name))
            self._last.cleanup()
            self._last = None

    def _apart_from(self, entries: list[Path], own: set[Path]) -> Iterator[Path]:
        """A folder that holds a call's own file is never linked, or the call would write into the original."""
        for entry in entries:
            if entry.is_dir() and any(entry in path.parents for path in own):
                self._copied.append(entry)
                yield from self._apart_from(chosen_entries(entry, None), own)
            elif entry not in own:
                yield entry

    def _choose(self, entries: list[Path]) -> None:
        trees = {entry: list(itertools.islice(walk(entry), MOST_FILES + 1)) for entry in entries}
        sizes = {entry: sum(path.stat().st_size for path in tree) for entry, tree in trees.items()}
        room = MOST_BYTES
        for entry in sorted(entries, key=lambda entry: sizes[entry] / MOST_BYTES + len(trees[entry]) / MOST_FILES):
            if 0 < len(trees[entry]) <= MOST_FILES - len(self._copied) and sizes[entry] <= room:
                self._copied += trees[entry]
                room -= sizes[entry]
            else:
                self.linked.append(entry)

    def _put(self, path: Path, scratch: Path, link: bool) -> None:
        place = scratch / path.relative_to(self._folder)
        place.parent.mkdir(parents=True, exist_ok=True)
        # It may have been removed since the run began, or be named twice.
        with contextlib.suppress(FileNotFoundError, FileExistsError, shutil.SameFileError):
            if link:
                place.symlink_to(path)
            elif path.is_dir():
                place.mkdir()
            else:
                shutil.copy2(path, place)
        if place.is_file():
            self._mtimes[place] = _mtime(place)

    def _report_rewritten(self, scratch: Path) -> None:
        """An old output would be read as a new one wherever the program fails to write it."""
        for place, mtime in self._mtimes.items():
            if self._has_warned or _mtime(place) in (mtime, None):
                continue
            name = place.relative_to(scratch)
            if place.is_symlink():
                self._has_warned = True
                say(
                    f"warning: the program has changed {self._folder / name} itself, as that is too large to copy "
                    'for each call. If it is an output, leave it out of files = ["..."]'
                )
            elif not self._knows_inputs:
                self._has_warned = True
                say(
                    f"warning: the program rewrites {name}, which every evaluation gets from {self._folder}. "
                    'If that is an old output, delete it there. Naming the inputs in files = ["..."] ends this warning.'
                )


def _mtime(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None
