"""An archive of our packages and the user's files, for nodes that share no disk with the driver."""

import contextlib
import json
import os
import secrets
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from amlga_dist.evaluation.objective import Objective
from amlga_dist.evaluation.programs.program import Program
from amlga_dist.process.threads import worker_environment
from amlga_dist.shipping.packing import pack
from amlga_dist.shipping.selection import OUR_PACKAGES, Selection, import_folders, objective_folders
from amlga_dist.shipping.unpacking import FILES, MANIFEST, Manifest
from amlga_dist.store.files import writing

RuntimeEnvironment = dict[str, Any]


@contextlib.contextmanager
def archived(objectives: Sequence[Objective]) -> Iterator[RuntimeEnvironment]:
    """A runtime environment for `ray.init`."""
    with tempfile.TemporaryDirectory(prefix="amlga-") as folder:
        path = Path(folder, "shipment.zip")
        write_archive(path, objectives)
        yield {"working_dir": str(path), "env_vars": worker_environment()}


def write_archive(path: Path, objectives: Sequence[Objective]) -> None:
    selection = Selection()
    first, later = import_folders()
    folders: list[Path] = []
    shared_disk = os.environ.get("AMLGA_SHARED_DISK", "0") not in ("", "0")
    if not shared_disk:
        programs = [objective.fun.folder for objective in objectives if isinstance(objective.fun, Program)]
        folders = objective_folders({name for one in objectives for name in pack(one).modules}, programs)
        for folder in folders:
            selection.add_whole(folder)
        for folder in first + later:
            if folder not in selection.folders:
                selection.add_code(folder)
    manifest = Manifest(
        numpy=np.__version__,
        shared_disk=shared_disk,
        folders=list(map(str, folders)),
        imports_first=list(map(str, first)),
        imports_later=list(map(str, later)),
        executables=[str(file) for file in selection.files if os.access(file, os.X_OK)],
        ignored=list(map(str, selection.ignored)),
        serial=secrets.token_hex(8),
    )
    with (
        writing(path),
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive,
    ):
        archive.writestr(MANIFEST, json.dumps(asdict(manifest)))
        for package in OUR_PACKAGES:
            for file in package.rglob("*"):
                if file.is_file() and file.suffix != ".pyc":
                    archive.write(file, file.relative_to(package.parent))
        for entry in (*sorted(selection.folders), *selection.files):
            with contextlib.suppress(FileNotFoundError):  # another program has removed it since
                archive.write(entry, f"{FILES}{entry}")
