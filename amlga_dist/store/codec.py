"""State as bytes, without pickle: MessagePack, with arrays and with dataclasses that have a tag."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import msgpack
import numpy as np

_ARRAY, _SCALAR, _RECORD, _TUPLE, _LONG_INTEGER, _COMPLEX = range(6)


class Codec:
    """`types` has, for each tag, a dataclass or a function that takes the stored fields."""

    def __init__(self, types: Mapping[str, Callable[..., Any]]) -> None:
        self._types = types
        self._tags = {kind: tag for tag, kind in types.items()}
        self._fields = {kind: _stored_fields(kind) for kind in self._tags if dataclasses.is_dataclass(kind)}
        self._packers: list[Any] = []

    def encode(self, value: Any) -> bytes:
        # A packer is dear to build. One is in use for each level of nesting.
        try:
            packer = self._packers.pop()
        except IndexError:
            packer = msgpack.Packer(default=self._extend, strict_types=True)
        packed: bytes = packer.pack(value)
        self._packers.append(packer)
        return packed

    def decode(self, data: bytes) -> Any:
        return msgpack.unpackb(data, ext_hook=self._restore, strict_map_key=False)

    def _extend(self, value: Any) -> msgpack.ExtType:
        if isinstance(value, np.ndarray | np.generic):
            # The memory order is kept, because it decides how sums and matrix products round.
            array = np.asarray(value)
            order: Any = "F" if np.isfortran(array) else "C"
            content = [array.dtype.str, list(array.shape), order, array.tobytes(order)]
            return _extension(_ARRAY if isinstance(value, np.ndarray) else _SCALAR, self.encode(content))
        if isinstance(value, tuple):
            return _extension(_TUPLE, self.encode(list(value)))
        if isinstance(value, int):
            return _extension(_LONG_INTEGER, str(value).encode())
        if isinstance(value, complex):
            return _extension(_COMPLEX, self.encode([value.real, value.imag]))
        if type(value) not in self._tags:
            raise TypeError(f"cannot store a {type(value).__name__}")
        fields = {name: getattr(value, name) for name in self._fields[type(value)]}
        return _extension(_RECORD, self.encode([self._tags[type(value)], fields]))

    def _restore(self, code: int, data: bytes) -> Any:
        if code == _LONG_INTEGER:
            return int(data)
        content = self.decode(data)
        if code == _TUPLE:
            return tuple(content)
        if code == _COMPLEX:
            return complex(*content)
        if code == _RECORD:
            tag, fields = content
            return self._types[tag](**fields)
        dtype, shape, order, raw = content
        array = np.frombuffer(raw, dtype).reshape(shape, order=order).copy(order)
        return array if code == _ARRAY else array[()]


def _stored_fields(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind) if field.init]


def _extension(code: int, data: bytes) -> msgpack.ExtType:
    return msgpack.ExtType._make((code, data))  # without the checks of its constructor
