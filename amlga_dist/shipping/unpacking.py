"""The driver's files as a node of a cluster has them. shipping/archive.py sends them.

Ray unpacks one archive on each node and puts it on PYTHONPATH. It holds our own packages, a manifest, and under
`files/` the user's files at their absolute paths, so that the ways from one to another stay the same.
"""

import contextlib
import functools
import json
import os
import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from amlga_dist.errors import RunError

MANIFEST = "amlga_shipment.json"
FILES = "files"


@dataclass(frozen=True)
class Manifest:
    """Every path is the driver's. Only the code that travels with a manifest reads it, so it has no version."""

    numpy: str
    shared_disk: bool
    folders: list[str]  # of the objective; paths into them lead to the copy
    imports_first: list[str]  # the user's import path, before and after the standard library
    imports_later: list[str]
    executables: list[str]
    ignored: list[str]
    serial: str  # so that no node reuses a copy to which an earlier run has written


@dataclass(frozen=True)
class Shipment:
    root: Path
    manifest: Manifest

    def copy_of(self, path: str) -> Path:
        return self.root / FILES / os.path.normpath(path).lstrip("/")

    def relocate(self, path: str) -> str:
        """The node's copy of what the driver has at `path`, or else `path` itself."""
        inside = any(Path(path).is_relative_to(folder) for folder in self.manifest.folders)
        with contextlib.suppress(OSError, ValueError):  # any text that starts with a slash comes here
            copy = self.copy_of(path)
            if copy.is_file() or (inside and copy.is_dir()):
                return f"{copy}/" if path.endswith("/") else str(copy)
        return path

    def install(self) -> None:
        for path in self.manifest.executables:  # Ray unpacks without modes
            self.copy_of(path).chmod(0o755)
        for path in self.manifest.ignored:
            if Path(path).exists():  # on a shared disk, or put there by the user
                with contextlib.suppress(FileExistsError):
                    self.copy_of(path).symlink_to(path)
        self._set_import_path()

    def _set_import_path(self) -> None:
        """What the node itself has at the driver's paths, or has installed under the same names, may be stale."""
        manifest = self.manifest
        first, later = (
            [folder if manifest.shared_disk else str(self.copy_of(folder)) for folder in folders]
            for folders in (manifest.imports_first, manifest.imports_later)
        )
        dropped = {*manifest.imports_first, *manifest.imports_later, *first, *later, str(self.root)}
        kept = [folder for folder in sys.path if folder not in dropped]
        installed = sysconfig.get_path("purelib")
        at = kept.index(installed) if installed in kept else len(kept)
        sys.path[:] = [str(self.root), *first, *kept[:at], *later, *kept[at:]]


@functools.cache
def received() -> Shipment | None:
    """The shipment that this process was started with, ready for use."""
    for folder in filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep)):
        if (path := Path(folder, MANIFEST)).is_file():
            shipment = Shipment(path.parent, Manifest(**json.loads(path.read_bytes())))
            _require_numpy(shipment.manifest.numpy)
            shipment.install()
            return shipment
    return None


def _require_numpy(version: str) -> None:
    if version.split(".")[:2] != np.__version__.split(".")[:2]:
        raise RunError(
            f"the driver has NumPy {version} and a node has {np.__version__}, so a seed would not decide the result: "
            f"install numpy=={version} on every node"
        )
