"""State as bytes, without pickle: MessagePack, with arrays and the dataclasses that store/types.py lists."""

import dataclasses
from typing import Any

import msgpack
import numpy as np

from amlga_dist.store.types import CLASSES, TAGS

_ARRAY, _SCALAR, _RECORD, _TUPLE, _LONG_INTEGER, _COMPLEX = range(6)


def encode(value: Any) -> bytes:
    packed: bytes = msgpack.packb(value, default=_extend, strict_types=True)
    return packed


def decode(data: bytes) -> Any:
    return msgpack.unpackb(data, ext_hook=_restore, strict_map_key=False)


def _extend(value: Any) -> msgpack.ExtType:
    if isinstance(value, np.ndarray | np.generic):
        # The memory order is kept, because it decides how sums and matrix products round.
        array = np.asarray(value)
        order: Any = "F" if np.isfortran(array) else "C"
        content = [array.dtype.str, list(array.shape), order, array.tobytes(order)]
        return msgpack.ExtType(_ARRAY if isinstance(value, np.ndarray) else _SCALAR, encode(content))
    if isinstance(value, tuple):
        return msgpack.ExtType(_TUPLE, encode(list(value)))
    if isinstance(value, int):
        return msgpack.ExtType(_LONG_INTEGER, str(value).encode())
    if isinstance(value, complex):
        return msgpack.ExtType(_COMPLEX, encode([value.real, value.imag]))
    if type(value) not in TAGS:
        raise TypeError(f"cannot store a {type(value).__name__}")
    fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return msgpack.ExtType(_RECORD, encode([TAGS[type(value)], fields]))


def _restore(code: int, data: bytes) -> Any:
    if code == _LONG_INTEGER:
        return int(data)
    content = decode(data)
    if code == _TUPLE:
        return tuple(content)
    if code == _COMPLEX:
        return complex(*content)
    if code == _RECORD:
        name, fields = content
        return CLASSES[name](**fields)
    dtype, shape, order, raw = content
    array = np.frombuffer(raw, dtype).reshape(shape, order=order).copy(order)
    return array if code == _ARRAY else array[()]
