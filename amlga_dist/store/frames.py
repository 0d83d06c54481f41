"""Files of checksummed frames: a length, a CRC-32 and an encoded value. The first frame names the format."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from amlga_dist.errors import SettingsError
from amlga_dist.store import codec
from amlga_dist.store.files import require_version, write_atomically

_HEAD = struct.Struct("<QI")


def frame(value: Any) -> bytes:
    payload = codec.encode(value)
    return _HEAD.pack(len(payload), zlib.crc32(payload)) + payload


def header(kind: str, version: int) -> bytes:
    return frame({"format": kind, "version": version})


def read_frames(path: Path, kind: str, version: int) -> Iterator[Any]:
    """The values after the header, as far as the file is whole."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise SettingsError(f"cannot read {path}: {error.strerror}") from None
    position = 0
    while position + _HEAD.size <= len(data):
        length, checksum = _HEAD.unpack_from(data, position)
        start = position + _HEAD.size
        payload = data[start : start + length]
        if not length or len(payload) < length or zlib.crc32(payload) != checksum:
            return
        try:
            value = codec.decode(payload)
        except (KeyError, TypeError, ValueError) as error:
            raise SettingsError(f"{path} holds something that this version cannot read: {error}") from None
        if position:
            yield value
        else:
            require_version(path, kind, version, value if isinstance(value, dict) else {})
        position = start + length


def write_value(path: Path, kind: str, version: int, value: Any) -> None:
    write_atomically(path, header(kind, version) + frame(value))


def read_value(path: Path, kind: str, version: int) -> Any:
    """The file's one value, or None if the file is damaged."""
    return next(read_frames(path, kind, version), None)
