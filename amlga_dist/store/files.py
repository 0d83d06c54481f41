"""Writing files so that a kill or a full disk leaves the old ones good."""

import contextlib
import fcntl
import json
import math
import os
import time
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

from amlga_dist.errors import RunError, SettingsError


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report a failure of the disk in plain words."""
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}. What was saved before is intact.") from None


def write_atomically(path: Path, data: bytes | memoryview) -> None:
    # Some readers take every file in a table's folder for a part of it.
    in_table = path.parent.suffix == ".parquet"
    draft = path.parent.with_name(f".{path.parent.name}.draft") if in_table else path.with_name(f".{path.name}.draft")
    with writing(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
            sync_folder(path.parent)
        finally:
            draft.unlink(missing_ok=True)


def sync_folder(folder: Path) -> None:
    """A new name outlasts a loss of power only after this. Some file systems cannot do it."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def require_version(path: Path, kind: str, version: int, header: Mapping[str, Any]) -> None:
    if header.get("format") != kind or not isinstance(header.get("version"), int):
        raise SettingsError(f"{path} is not in the format {kind!r}")
    if header["version"] > version:
        raise SettingsError(f"{path} has format version {header['version']}: upgrade amlga-dist to read it")


def write_json(path: Path, kind: str, version: int, content: Mapping[str, Any]) -> None:
    document = {"format": kind, "version": version, **content}
    write_atomically(path, json.dumps(document, indent=2, allow_nan=False).encode() + b"\n")


def to_json(value: Any) -> Any:
    """JSON has no NaN and no infinity: the one becomes null, and the other the text "inf" or "-inf"."""
    if isinstance(value, dict):
        return {name: to_json(entry) for name, entry in value.items()}
    if isinstance(value, list):
        return [to_json(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def from_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: from_json(entry) for name, entry in value.items()}
    if isinstance(value, list):
        return [from_json(entry) for entry in value]
    if value is None:
        return math.nan
    return float(value) if value in ("inf", "-inf") else value


def read_json(path: Path, kind: str, version: int) -> dict[str, Any]:
    try:
        document = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise SettingsError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    require_version(path, kind, version, document if isinstance(document, dict) else {})
    return {key: value for key, value in document.items() if key not in ("format", "version")}


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Be the folder's only writer, creating it if need be. The lock ends with the process, however that ends."""
    if "/runtime_resources/working_dir_files/" in str(folder.absolute()):
        message = f"{folder} is in a Ray Job's working_dir, which Ray deletes in time: give an absolute path outside it"
        warnings.warn(message, stacklevel=1)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / ".lock").open("a")
    with lock:
        try:
            _lock(lock)
        except BlockingIOError:
            raise SettingsError(f"{folder} is in use by another run") from None
        except OSError:
            warnings.warn(f"{folder} is on a file system without locks: do not run twice in it", stacklevel=1)
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_UN)  # a child that the objective forked shares it


def is_locked(folder: Path) -> bool:
    try:
        with (folder / ".lock").open() as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _lock(file: IO[str]) -> None:
    """A reader holds the lock for a moment, to see whether the run is alive."""
    for _ in range(10):
        with contextlib.suppress(BlockingIOError):
            return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        time.sleep(0.02)
    return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
