"""What the process that carries a run on says of itself, for others to read."""

from dataclasses import asdict, dataclass
from pathlib import Path

from amlga_dist.store.files import read_json, write_json

STATUS = "status.json"
FORMAT = "amlga-status", 1


@dataclass(frozen=True)
class Flight:
    """A call that a worker has. Times are seconds since 1970."""

    island: int
    number: int
    x: list[float]
    since: float


@dataclass(frozen=True)
class Pulse:
    host: str
    pid: int
    written: float
    began: float | None  # None while workers start
    deadline: float | None
    spent_before: int  # of the budget, when this process took the run up
    workers: int
    in_flight: int | None  # None where whole islands run in the workers
    flights: list[Flight]  # the oldest of them
    outage: str | None
    ended: bool


def write_pulse(folder: Path, pulse: Pulse) -> None:
    write_json(folder / STATUS, *FORMAT, asdict(pulse))


def read_pulse(folder: Path) -> Pulse | None:
    if not (folder / STATUS).exists():
        return None
    data = read_json(folder / STATUS, *FORMAT)
    data["flights"] = [Flight(**flight) for flight in data["flights"]]
    return Pulse(**data)
