"""What the search needs from a stage. To add one, write it in a file of its own, list it in `STAGES`, and tag it."""

from typing import ClassVar, Protocol, Self

from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Indices
from amlga_dist.search.surrogate.context import Context


class Stage(Protocol):
    """A dataclass of plain state."""

    setting: ClassVar[str]  # the switch that leaves it out

    @classmethod
    def start(cls, context: Context) -> Self: ...

    def learn(self, context: Context, own: Indices) -> None:
        """Begin a round. These rows of the archive are its results since the last one."""

    def weight(self, context: Context) -> float:
        """Its claim on this round's points, before its gains are counted."""

    def propose(self, context: Context, count: int) -> Points:
        """Up to `count` points."""
