"""Large data, such as an array's, travels beside a pickle, so that it is copied only where it is used."""

from collections.abc import Sequence
from dataclasses import dataclass
from io import BufferedReader
from multiprocessing.connection import Connection
from pickle import PickleBuffer
from typing import Any, SupportsIndex

LEAST_BYTES = 2**12  # smaller data stays in the pickle


@dataclass(frozen=True)
class Block:
    """A view of memory that is the user's own in the driver, and Ray's object store in a worker."""

    data: Any
    writable: bool  # as the original was
    private: bool = False  # `data` was received for one use, so it need not be copied

    def take(self) -> bytes | bytearray:
        """The data, for the caller alone."""
        if self.private:
            data: bytes | bytearray = self.data
            return data
        return bytearray(self.data) if self.writable else bytes(self.data)

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        data = PickleBuffer(self.data) if int(protocol) >= 5 else bytes(self.data)
        return Block, (data, self.writable)


def as_block(part: object) -> Block | None:
    """For a part of a pickle that is worth one. NumPy hands over an array's data as a `PickleBuffer`."""
    if type(part) not in (bytes, bytearray, PickleBuffer):
        return None
    view = PickleBuffer(part).raw()  # type: ignore[arg-type]
    return Block(view, writable=not view.readonly) if view.nbytes >= LEAST_BYTES else None


def send_blocks(connection: Connection, blocks: Sequence[Block]) -> None:
    """The other side must answer before anything more is sent, as `receive_blocks` may read ahead."""
    views = [memoryview(block.data) for block in blocks]
    connection.send([(view.nbytes, block.writable) for view, block in zip(views, blocks, strict=True)])
    with open(connection.fileno(), "wb", closefd=False) as stream:
        stream.writelines(views)


def receive_blocks(connection: Connection) -> list[Block]:
    layout = connection.recv()
    with open(connection.fileno(), "rb", closefd=False) as stream:
        return [_receive(stream, size, writable) for size, writable in layout]


def _receive(stream: BufferedReader, size: int, writable: bool) -> Block:
    data: bytes | bytearray
    if writable:
        data = bytearray(size)
        arrived = stream.readinto(data)
    else:
        data = stream.read(size)
        arrived = len(data)
    if arrived < size:
        raise EOFError
    return Block(data, writable, private=True)
