"""State as bytes, without pickle: MessagePack, with arrays and this package's own dataclasses.

Classes and fields are stored by name, so renaming one changes the format.
"""

import dataclasses
import functools
import importlib
import pkgutil
from typing import Any

import msgpack
import numpy as np

_ARRAY, _SCALAR, _RECORD, _TUPLE, _LONG_INTEGER, _COMPLEX = range(6)
_PACKAGES_WITH_STATE = ("amlga_dist.search", "amlga_dist.islands")


def encode(value: Any) -> bytes:
    packed: bytes = msgpack.packb(value, default=_extend, strict_types=True)
    return packed


def decode(data: bytes) -> Any:
    return msgpack.unpackb(data, ext_hook=_restore, strict_map_key=False)


@functools.cache
def storable_classes() -> dict[str, type]:
    """The only classes that a file can make us build."""
    classes: dict[str, type] = {}
    for package in map(importlib.import_module, _PACKAGES_WITH_STATE):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            for member in vars(importlib.import_module(found.name)).values():
                is_record = isinstance(member, type) and dataclasses.is_dataclass(member)
                if is_record and classes.setdefault(member.__name__, member) is not member:
                    raise TypeError(f"two stored classes are named {member.__name__}")
    return classes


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
    if not dataclasses.is_dataclass(value) or storable_classes().get(type(value).__name__) is not type(value):
        raise TypeError(f"cannot store a {type(value).__name__}")
    fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return msgpack.ExtType(_RECORD, encode([type(value).__name__, fields]))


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
        return storable_classes()[name](**fields)
    dtype, shape, order, raw = content
    array = np.frombuffer(raw, dtype).reshape(shape, order=order).copy(order)
    return array if code == _ARRAY else array[()]
