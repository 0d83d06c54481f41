"""Remembering the scores of points, up to a fixed number of them."""

import hashlib
from collections import OrderedDict

from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Score

DEFAULT_SIZE = 200_000  # about 40 MB, whatever the dimension


def key_of(point: Points) -> bytes:
    return hashlib.blake2b((point + 0.0).tobytes(), digest_size=16).digest()


class Cache:
    """When it is full, the point that was asked for longest ago makes room."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._scores: OrderedDict[bytes, Score] = OrderedDict()

    def get(self, key: bytes) -> Score | None:
        if key in self._scores:
            self._scores.move_to_end(key)
        return self._scores.get(key)

    def put(self, key: bytes, score: Score) -> None:
        self._scores[key] = score
        if len(self._scores) > self._size:
            self._scores.popitem(last=False)
