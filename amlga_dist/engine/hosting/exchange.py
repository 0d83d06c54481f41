"""The coordinator's side of islands mode. It takes parcels as they come, and has the deliveries ready at once."""

from amlga_dist.engine.hosting.messages import Mail, Parcels
from amlga_dist.islands.marks import Mark
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.timeline import Timeline, TimelineState


class Exchange:
    """It runs ahead of the driver's timeline, which gets the same marks later, and from which it can start again."""

    def __init__(self, plan: Plan, state: TimelineState) -> None:
        self._timeline = Timeline(plan, state, [])
        self._next_epochs = [self._timeline.next_to_end(island) for island in range(plan.islands.count)]
        self._early: dict[tuple[int, int], Mark] = {}
        self._hurried: dict[int, int] = {}
        self._read_on()

    def post(self, parcels: Parcels) -> bool:
        """They may come twice, or out of order, from an island that has moved. Says whether there is new mail."""
        for island, mark in parcels:
            if mark.epoch >= self._next_epochs[island]:
                self._early[island, mark.epoch] = mark
            while due := self._early.pop((island, self._next_epochs[island]), None):
                self._timeline.add(island, [due])
                self._next_epochs[island] += 1
        return self._read_on()

    def hurry(self, host: int, turn: int) -> None:
        self._hurried[host] = max(turn, self._hurried.get(host, 0))

    def mail(self, host: int, wanted: dict[int, int], turn: int) -> Mail | None:
        deliveries = {}
        for island, first in wanted.items():
            if found := {epoch: one for epoch, one in self._timeline.mailboxes[island].items() if epoch >= first}:
                deliveries[island] = found
        hurry_to = self._hurried.get(host, 0)
        return Mail(deliveries, hurry_to) if deliveries or hurry_to > turn else None

    def _read_on(self) -> bool:
        timeline = self._timeline
        epoch = timeline.epoch
        while timeline.advance():
            timeline.history.clear()
            timeline.migrations.clear()
        return timeline.epoch > epoch
