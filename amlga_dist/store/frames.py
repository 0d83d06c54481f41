"""Files of checksummed frames: a length, a CRC-32 and an encoded value. The first frame names the format."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from amlga_dist.errors import SettingsError
from amlga_dist.store.codec import Codec
from amlga_dist.store.files import require_version, write_atomically
from amlga_dist.store.types import TYPES

VERSION = 2
CODEC = Codec(TYPES)
_HEAD = struct.Struct("<QI")


def frame(value: Any) -> bytes:
    payload = CODEC.encode(value)
    return _HEAD.pack(len(payload), zlib.crc32(payload)) + payload


def header(kind: str) -> bytes:
    return frame({"format": kind, "version": VERSION})


def write_value(path: Path, kind: str, value: Any) -> None:
    write_atomically(path, header(kind) + frame(value))


def read_frames(path: Path, kind: str) -> tuple[int, list[Any]]:
    """The format's version, and the values after the header as far as the file is whole."""
    try:
        payloads = _payloads(path.read_bytes())
        first = next(payloads, None)
        if first is None:
            return VERSION, []
        head = CODEC.decode(first)
        require_version(path, kind, VERSION, head if isinstance(head, dict) else {})
        return head["version"], list(map(_codec(head["version"]).decode, payloads))
    except SettingsError:
        raise
    except OSError as error:
        raise SettingsError(f"cannot read {path}: {error.strerror}") from error
    except (KeyError, TypeError, ValueError) as error:
        raise SettingsError(f"{path} holds something that this version cannot read: {error}") from None


def _codec(version: int) -> Codec:
    if version == 1:
        from amlga_dist.store.version1.types import CODEC as FIRST

        return FIRST
    return CODEC


def _payloads(data: bytes) -> Iterator[bytes]:
    position = 0
    while position + _HEAD.size <= len(data):
        length, checksum = _HEAD.unpack_from(data, position)
        position += _HEAD.size + length
        payload = data[position - length : position]
        if not length or len(payload) < length or zlib.crc32(payload) != checksum:
            return
        yield payload
