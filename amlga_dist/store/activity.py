"""What the process that carries a run on says of itself, for others to read."""

from dataclasses import asdict, dataclass, field
from pathlib import Path

from amlga_dist.store.files import read_json, write_json

STATUS = "status.json"
FORMAT = "amlga-status", 1


@dataclass(frozen=True)
class CallInFlight:
    """A call that a worker has. Times are seconds since 1970."""

    island: int
    number: int
    x: list[float]
    since: float


@dataclass(frozen=True)
class Activity:
    host: str
    pid: int
    written: float = 0.0
    began: float | None = None  # None while workers start
    deadline: float | None = None
    spent_before: int = 0  # of the budget, when this process took the run up
    workers: int = 1
    in_flight: int | None = 0  # None where whole islands run in the workers
    flights: list[CallInFlight] = field(default_factory=list)  # the oldest of them
    outage: str | None = None
    ended: bool = False
    visit: int = 0  # how often the process had taken the run up before


def write_activity(folder: Path, activity: Activity) -> None:
    write_json(folder / STATUS, *FORMAT, asdict(activity))


def read_activity(folder: Path) -> Activity | None:
    if not (folder / STATUS).exists():
        return None
    data = read_json(folder / STATUS, *FORMAT)
    data["flights"] = [CallInFlight(**flight) for flight in data["flights"]]
    return Activity(**data)
