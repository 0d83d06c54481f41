"""What passes between the driver and a host, and between a host and the exchange."""

from dataclasses import dataclass, field
from typing import Protocol

from amlga_dist.engine.journal_policy import JournalPolicy
from amlga_dist.engine.outage import OutageGuard
from amlga_dist.engine.retries import RetryPolicy
from amlga_dist.errors import ObjectiveError
from amlga_dist.islands.island import Conditions, Mailbox
from amlga_dist.islands.marks import Mark
from amlga_dist.islands.searcher import Delivery
from amlga_dist.islands.state import IslandState
from amlga_dist.record import Evaluations

Parcels = list[tuple[int, Mark]]  # each with its island: the marks that end epochs


@dataclass(frozen=True)
class HostSettings:
    """What a host is told once."""

    conditions: Conditions
    policy: RetryPolicy
    journal_policy: JournalPolicy
    guard: OutageGuard


@dataclass
class Turn:
    """Leave for a host to work on until it has news. The next is always queued, so it need not wait for the driver."""

    host: int
    number: int
    exchange: int  # how often the exchange has been started
    settings: HostSettings | None = None
    arrivals: dict[int, tuple[IslandState, Mailbox]] = field(default_factory=dict)
    gives_one: bool = False  # it should hand back an island, if it has one to spare
    may_ask: bool = False  # for an island, when it has nothing to do
    is_urgent: bool = False  # an island has ended the run, whose result waits for the others' marks
    is_last: bool = False


@dataclass
class Snapshot:
    state: IslandState
    marks: list[Mark]
    has_left: bool
    error: ObjectiveError | None = None


@dataclass
class News:
    """What a turn brought. An island's marks come only with its snapshot, so the driver's copy is always whole."""

    journaled: list[Evaluations] = field(default_factory=list)
    snapshots: dict[int, Snapshot] = field(default_factory=dict)
    guard: OutageGuard | None = None
    wasted: int = 0
    objective_seconds: float = 0.0
    search_seconds: float = 0.0
    is_idle: bool = False  # it asks for an island
    is_cut_off: bool = False  # from the exchange
    traceback: str | None = None  # a search raised in the middle of a change, so the host has given up its islands


@dataclass(frozen=True)
class Mail:
    deliveries: dict[int, dict[int, Delivery | None]]  # by island and epoch
    hurry_to: int = 0  # the turns before this one should end at once


class CutOff(Exception):
    """The exchange has died, or has been started again."""


class Link(Protocol):
    """A host's way to the exchange."""

    def post(self, parcels: Parcels) -> None: ...

    def order(self, wanted: dict[int, int], turn: int) -> None:
        """Ask for each of these islands' deliveries from an epoch on, in place of any earlier order."""

    def mail(self, patience: float) -> Mail | None:
        """The answer to the order, if it comes within so many seconds. Raises `CutOff`."""
