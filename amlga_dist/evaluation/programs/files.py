"""A call's files on their way to the driver, which may share no disk with the worker."""

import contextlib
import os
import stat
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from amlga_dist.process.command import Finished
from amlga_dist.text import CUT

BLOCK_BYTES = 4096  # even an empty file takes about this much of a disk
_MOST_LISTED = 100


@dataclass
class CallFiles:
    command: list[str] = field(default_factory=list)
    lines: dict[str, str] = field(default_factory=dict)  # from which each output was read
    streams: dict[str, bytes] = field(default_factory=dict)
    contents: dict[str, bytes] = field(default_factory=dict)  # by their paths in the scratch folder
    executable: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    def add_streams(self, finished: Finished, room: int) -> int:
        """Each gets up to a quarter of the room. Returns what is left of it."""
        most = room // 4
        for name, printed in finished.streams.items():
            self.streams[name] = printed if len(printed) <= most else CUT.encode() + printed[-most:]
        return room - sum(map(len, self.streams.values()))

    def add_folder(self, folder: Path, room: int, is_unchanged_input: Callable[[Path], bool]) -> None:
        """What the call wrote comes first, and small files before large ones. Links are left out."""
        found = {path: path.lstat() for path in _below(folder)}
        for path in sorted(found, key=lambda path: (is_unchanged_input(path), found[path].st_size)):
            name = str(path.relative_to(folder))
            size = max(found[path].st_size, BLOCK_BYTES)
            if stat.S_ISREG(found[path].st_mode) and size <= room:
                with contextlib.suppress(OSError):
                    self.contents[name] = path.read_bytes()
                    if found[path].st_mode & stat.S_IXUSR:
                        self.executable.append(name)
                    room -= size
            if name not in self.contents and len(self.left_out) < _MOST_LISTED:
                self.left_out.append(name)


def _below(folder: Path) -> list[Path]:
    """Unlike a glob, a walk follows no link."""
    paths = [Path(parent, name) for parent, _, files in os.walk(folder) for name in files]
    return [path for path in paths if os.path.lexists(path)]
