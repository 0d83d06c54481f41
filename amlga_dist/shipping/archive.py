"""Sending our packages and the user's files to nodes that share no disk with the driver, and checking them there."""

import contextlib
import json
import os
import secrets
import socket
import tempfile
import threading
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from amlga_dist.errors import RunError
from amlga_dist.evaluation.objective import Objective
from amlga_dist.evaluation.program import Program
from amlga_dist.process.threads import worker_environment
from amlga_dist.shipping.packing import pack
from amlga_dist.shipping.selection import OUR_PACKAGES, Cargo, import_folders, objective_folders
from amlga_dist.shipping.unpacking import FILES, MANIFEST, Manifest
from amlga_dist.store.files import writing

RuntimeEnvironment = dict[str, Any]

_RENEWAL_SECONDS = 60
_CHECK_SECONDS = 60


@contextlib.contextmanager
def archived(objectives: Sequence[Objective]) -> Iterator[RuntimeEnvironment]:
    """A runtime environment for `ray.init`."""
    with tempfile.TemporaryDirectory(prefix="amlga-") as folder:
        path = Path(folder, "shipment.zip")
        write_archive(path, objectives)
        yield {"working_dir": str(path), "env_vars": worker_environment()}


@contextlib.contextmanager
def uploaded(objectives: Sequence[Objective]) -> Iterator[RuntimeEnvironment]:
    """A runtime environment for the actors and tasks of a Ray that is connected already."""
    from ray._private.runtime_env.packaging import get_uri_for_package, pin_runtime_env_uri, upload_package_to_gcs

    with archived(objectives) as environment:
        archive = Path(environment["working_dir"])
        uri = get_uri_for_package(archive)
        upload_package_to_gcs(uri, archive.read_bytes())
    ended = threading.Event()

    def keep() -> None:
        """Ray soon drops an upload that belongs to no job, and a node may join at any time."""
        while True:
            pin_runtime_env_uri(uri, expiration_s=10 * _RENEWAL_SECONDS)
            if ended.wait(_RENEWAL_SECONDS):
                return

    (keeper := threading.Thread(target=keep, daemon=True)).start()
    try:
        yield environment | {"working_dir": uri}
    finally:
        ended.set()
        keeper.join(1)


def write_archive(path: Path, objectives: Sequence[Objective]) -> None:
    cargo, (first, later) = Cargo(), import_folders()
    folders: list[Path] = []
    if not (shared_disk := os.environ.get("AMLGA_SHARED_DISK", "0") not in ("", "0")):
        programs = [objective.fun.folder for objective in objectives if isinstance(objective.fun, Program)]
        folders = objective_folders({name for one in objectives for name in pack(one).modules}, programs)
        for folder in folders:
            cargo.add_whole(folder)
        for folder in first + later:
            if folder not in cargo.folders:
                cargo.add_code(folder)
    manifest = Manifest(
        numpy=np.__version__,
        shared_disk=shared_disk,
        folders=list(map(str, folders)),
        imports_first=list(map(str, first)),
        imports_later=list(map(str, later)),
        executables=[str(file) for file in cargo.files if os.access(file, os.X_OK)],
        ignored=list(map(str, cargo.ignored)),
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
        for entry in (*sorted(cargo.folders), *cargo.files):
            with contextlib.suppress(FileNotFoundError):  # another program's passing file
                archive.write(entry, f"{FILES}{entry}")


def check_nodes(node_ids: Sequence[str], objectives: Sequence[Objective], environment: RuntimeEnvironment) -> None:
    """Have each node load the objectives. One that is lost or slow is left to fail or to join later."""
    import ray
    from ray.exceptions import RayError, RuntimeEnvSetupError
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    def complaint(pickled: bytes) -> str | None:
        """Local, so that it travels by value and runs even where this package cannot be imported."""
        import pickle

        try:
            for objective in pickle.loads(pickled):
                objective.load()
        except ImportError as error:
            return f"{socket.gethostname()} lacks what amlga-dist needs ({error}): install amlga-dist on every node"
        except RuntimeError as error:
            return str(error)
        return None

    pickled = ray.put(cloudpickle.dumps([pack(objective) for objective in objectives]))
    task = ray.remote(num_cpus=0, max_retries=0, runtime_env=environment)(complaint)
    calls = [
        task.options(scheduling_strategy=NodeAffinitySchedulingStrategy(node_id, soft=False)).remote(pickled)
        for node_id in node_ids
    ]
    for call in ray.wait(calls, num_returns=len(calls), timeout=_CHECK_SECONDS)[0] if calls else ():
        try:
            if found := ray.get(call):
                raise RunError(found)
        except RuntimeEnvSetupError as error:
            raise RunError(f"a node cannot take the objective's files: {error}") from None
        except RayError:
            continue
