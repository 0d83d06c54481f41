"""The record of evaluations. It goes unchanged from the worker to the search and to the disk."""

import functools
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats, Indices, Mask, Scores

Rows = slice | Indices | Mask
Codes = NDArray[np.uint8]

KEY_BYTES = 16  # of a point's hash
RETURNED_NAN = "the objective or a constraint returned NaN"
# A NaN with bits of its own, for an output that other calls gave and this one did not.
_GAP = np.uint64(0x7FF8_0000_0000_0001)


class Status(IntEnum):
    """The numbers are stored."""

    OK = 0
    NAN = 1
    ERROR = 2
    TIMEOUT = 3
    CRASH = 4


@dataclass(frozen=True)
class FilesWanted:
    """Which of a program's calls should send their files back, and in how many bytes."""

    room: int
    up_to: complex  # those with this score or a better one
    failures: bool


@dataclass(slots=True)
class Request:
    """Points of one island that wait for a call, in the user's units. An island numbers its points from 0."""

    island: int
    ids: Indices
    x: Points
    attempt: int = 1
    losses: int = 0  # workers that vanished while they held these points
    sent: int = 0  # its place in the order in which requests went to workers
    seed_place: int | None = None  # in a noisy run, the calls' seeds follow from this and their ids
    files: FilesWanted | None = field(default=None, init=False)  # it is set for each sending, and never stored

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, rows: Rows) -> "Request":
        return Request(self.island, self.ids[rows], self.x[rows], self.attempt, self.losses, self.sent, self.seed_place)


@dataclass(slots=True)
class Evaluations:
    """Finished evaluations of one island, in columns, so that quick objectives stay vectorized."""

    island: int
    ids: Indices
    x: Points
    names: tuple[str, ...]  # of the columns of `outputs`
    outputs: Floats  # the goal, constraint values and side results, in the user's units; NaN where there is none
    status: Codes
    attempt: Indices  # 0 where the cache answered
    seconds: Floats
    node: str = ""
    errors: dict[int, str] = field(default_factory=dict)  # by id, for each failure other than a NaN
    texts: dict[int, dict[str, str]] = field(default_factory=dict)  # by id, the side results that are no numbers
    started: float | None = None  # the first call, in seconds since 1970 by its node's clock
    revision: int = 0  # of the simulator
    scores: Scores | None = field(default=None, init=False, repr=False)  # `Outputs.scores` keeps its answer here
    failures: int = field(init=False)

    def __post_init__(self) -> None:
        self.failures = len(self.status) - self.status.tobytes().count(Status.OK)  # quicker than NumPy on a batch

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def from_cache(self) -> bool:
        return not self.attempt.item(0)

    def take(self, rows: Rows) -> "Evaluations":
        ids = self.ids[rows]
        return Evaluations(
            self.island,
            ids,
            self.x[rows],
            self.names,
            self.outputs[rows],
            self.status[rows],
            self.attempt[rows],
            self.seconds[rows],
            self.node,
            _only(self.errors, ids),
            _only(self.texts, ids),
            self.started,
            self.revision,
        )

    def row(self, row: int) -> "Evaluations":
        """A copy of one row, which does not keep the whole batch in memory."""
        return self.take(np.array([row]))

    def outputs_at(self, row: int) -> dict[str, float]:
        """Those that this call gave."""
        values = self.outputs[row]
        columns = zip(self.names, values.tolist(), (values.view(np.uint64) != _GAP).tolist(), strict=True)
        return {name: value for name, value, given in columns if given}

    def error_at(self, row: int) -> str:
        return self.errors.get(int(self.ids[row]), RETURNED_NAN)

    def request(self, attempt: int = 1) -> Request:
        """The request that evaluates these points again."""
        return Request(self.island, self.ids, self.x, attempt)


def evaluated(request: Request, names: tuple[str, ...], outputs: Floats, status: Codes, seconds: Floats) -> Evaluations:
    """The record of the first points of a request: as many as there are rows of `outputs`."""
    count = len(outputs)
    if count < len(request.ids):
        request = request.take(slice(count))
    attempt = _constant(count, request.attempt)
    return Evaluations(request.island, request.ids, request.x, names, outputs, status, attempt, seconds)


def failed_evaluations(request: Request, status: Status, error: str, seconds: float) -> Evaluations:
    count = len(request)
    done = evaluated(request, (), np.empty((count, 0)), np.full(count, status, np.uint8), np.full(count, seconds))
    done.errors = dict.fromkeys(request.ids.tolist(), error)
    return done


def join(parts: Sequence[Evaluations]) -> Evaluations:
    """The parts as one record, which has every output that any of them has."""
    if len(parts) == 1:
        return parts[0]
    names, outputs = join_columns([(part.names, part.outputs) for part in parts])
    return Evaluations(
        parts[0].island,
        np.concatenate([part.ids for part in parts]),
        np.concatenate([part.x for part in parts]),
        names,
        outputs,
        np.concatenate([part.status for part in parts]),
        np.concatenate([part.attempt for part in parts]),
        np.concatenate([part.seconds for part in parts]),
        parts[0].node,
        {number: error for part in parts for number, error in part.errors.items()},
        {number: texts for part in parts for number, texts in part.texts.items()},
        parts[0].started,
        parts[0].revision,
    )


def join_by_id(parts: Sequence[Evaluations]) -> Evaluations:
    """The parts in the order of their ids. Where an id comes twice, the later evaluation stands."""
    whole = join(parts)
    if len(parts) == 1 and (whole.ids[1:] > whole.ids[:-1]).all():
        return whole
    from_the_end = np.unique(whole.ids[::-1], return_index=True)[1]
    latest = whole.take(len(whole) - 1 - from_the_end)
    latest.errors = _only(latest.errors, latest.ids[latest.status > Status.NAN])
    return latest


def join_columns(blocks: Sequence[tuple[tuple[str, ...], Any]]) -> tuple[tuple[str, ...], Floats]:
    """Blocks of rows, each with the names of its columns, as one table with NaN in the gaps."""
    layouts = dict.fromkeys(names for names, _ in blocks)
    if len(layouts) == 1:
        return blocks[0][0], np.concatenate([rows for _, rows in blocks])
    all_names = tuple(dict.fromkeys(name for names in layouts for name in names))
    column = {name: index for index, name in enumerate(all_names)}
    table = np.full((sum(len(rows) for _, rows in blocks), len(all_names)), _GAP).view(float)
    start = 0
    for names, rows in blocks:
        table[start : start + len(rows), [column[name] for name in names]] = rows
        start += len(rows)
    return all_names, table


def cause_of(error: str) -> str:
    """The line that names a failure's cause: a traceback's last, and otherwise the first."""
    lines = error.strip().splitlines() or [""]
    if not lines[0].lstrip(" +").startswith(("Traceback (", "Exception Group Traceback (")):
        return lines[0]
    last_frame = max((row for row, line in enumerate(lines) if line.startswith("  File ")), default=0)
    return next((line for line in lines[last_frame + 1 :] if not line.startswith(" ")), lines[-1])


def point_keys(points: Points) -> list[bytes]:
    """A hash of each point, by which a repeat is known."""
    plain = np.ascontiguousarray(points + 0.0)  # adding 0 turns -0 into 0
    rows: list[bytes] = plain.view(f"V{plain.shape[1] * plain.itemsize}").ravel().tolist()
    return [hashlib.blake2b(row, digest_size=KEY_BYTES).digest() for row in rows]


@functools.lru_cache(maxsize=64)
def _constant(count: int, value: int) -> Indices:
    return np.broadcast_to(np.intp(value), count)


def _only(by_id: dict[int, Any], ids: Indices) -> dict[int, Any]:
    return {number: by_id[number] for number in ids.tolist() if number in by_id} if by_id else {}
