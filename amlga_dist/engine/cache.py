"""Remembering the results of points, up to a fixed number of them, so that none is paid for twice."""

from collections import OrderedDict
from dataclasses import replace

import numpy as np

from amlga_dist.record import Evaluations, Request, evaluated, join, point_keys

DEFAULT_SIZE = 200_000  # about 50 MB with one output, whatever the dimension

# The names of the outputs, their values, the status, the error and the texts.
_Entry = tuple[tuple[str, ...], bytes, int, str | None, dict[str, str] | None]


class Cache:
    """When it is full, the point that was asked for longest ago makes room."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._entries: OrderedDict[bytes, _Entry] = OrderedDict()
        self._waiting: dict[bytes, list[Request]] = {}  # for each point under way, the others that want it

    def split(self, request: Request) -> tuple[Request | None, Evaluations | None]:
        """The points that need a call, and the answers to those that do not. The others wait for an equal point."""
        misses, hits = [], []
        for row, key in enumerate(point_keys(request.x)):
            if key in self._entries:
                self._entries.move_to_end(key)
                hits.append(_answer(request.take(slice(row, row + 1)), self._entries[key]))
            elif key in self._waiting:
                self._waiting[key].append(request.take(slice(row, row + 1)))
            else:
                self._waiting[key] = []
                misses.append(row)
        return request.take(np.array(misses)) if misses else None, join(hits) if hits else None

    def add(self, done: Evaluations) -> list[Evaluations]:
        """Remember these results, and return the answers to the points that waited for them."""
        answers = []
        for row, (key, number) in enumerate(zip(point_keys(done.x), done.ids.tolist(), strict=True)):
            values = done.outputs[row].tobytes()
            entry = done.names, values, int(done.status[row]), done.errors.get(number), done.texts.get(number)
            self._entries[key] = entry
            answers += [_answer(request, entry) for request in self._waiting.pop(key, ())]
            if len(self._entries) > self._size:
                self._entries.popitem(last=False)
        return answers


def _answer(request: Request, entry: _Entry) -> Evaluations:
    names, values, status, error, texts = entry
    outputs = np.frombuffer(values)[None]
    done = evaluated(replace(request, attempt=0), names, outputs, np.array([status], np.uint8), np.zeros(1))
    number = int(request.ids[0])
    done.errors = {} if error is None else {number: error}
    done.texts = {} if texts is None else {number: texts}
    return done
