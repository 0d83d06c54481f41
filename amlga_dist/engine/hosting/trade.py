"""A host's trade with the exchange: parcels out, and deliveries into the islands' mailboxes."""

import bisect
from dataclasses import replace

from amlga_dist.engine.hosting.messages import CutOff, Link, Parcels
from amlga_dist.islands.island import Island, Mailbox
from amlga_dist.islands.marks import Mark
from amlga_dist.islands.searcher import Delivery
from amlga_dist.islands.tally import Tally


def parcels_in(island: int, marks: list[Mark]) -> Parcels:
    """Without what only the driver needs."""
    return [(island, replace(mark, tally=Tally(), history=[], migrations=[])) for mark in marks if mark.parcel]


class Trade:
    def __init__(self, islands: dict[int, Island]) -> None:
        self.mailboxes: dict[int, dict[int, Delivery | None]] = {}
        self.hurry_to = 0
        self._islands = islands
        self._link: Link | None = None
        self._outbox: Parcels = []
        self._awaited = -1  # the island that the outbox last waited for
        self._is_ordered = False

    @property
    def is_cut_off(self) -> bool:
        return self._link is None

    def connect(self, link: Link, unreported: Parcels) -> None:
        """A new exchange knows only what the driver did."""
        self._link = link
        self._outbox = []
        self.add(unreported)
        self._is_ordered = False

    def open_mailbox(self, island: int, known: Mailbox) -> Mailbox:
        self._is_ordered = False
        self.mailboxes[island] = dict(known)
        return self.mailboxes[island]

    def add(self, parcels: Parcels) -> None:
        for parcel in parcels:
            bisect.insort(self._outbox, parcel, key=lambda one: one[1].epoch)

    def send(self, at_once: bool = False) -> None:
        """Parcels wait for those of this host's other islands, without which the exchange can do nothing."""
        if not (self._outbox and self._link):
            return
        awaited = self._islands.get(self._awaited)
        if awaited and self._holds_up(awaited) and not at_once:
            return
        self._awaited = next((index for index, one in self._islands.items() if self._holds_up(one)), -1)
        if at_once or self._awaited < 0:
            self._link.post(self._outbox)
            self._outbox = []

    def receive(self, turn: int, patience: float) -> list[Island]:
        """The islands that have new deliveries."""
        if self._link is None:
            return []
        if not self._is_ordered:
            self._is_ordered = True
            self._link.order(
                {index: self._first_missing_epoch(index) for index in self._islands}, max(turn, self.hurry_to)
            )
        try:
            mail = self._link.mail(patience)
        except CutOff:
            self._link = None
            return []
        if mail is None:
            return []
        self._is_ordered = False
        self.hurry_to = max(self.hurry_to, mail.hurry_to)
        served = [self._islands[index] for index in mail.deliveries if index in self._islands]
        for island in served:
            mailbox = self.mailboxes[island.index]
            mailbox.update(mail.deliveries[island.index])
            for epoch in [epoch for epoch in mailbox if epoch < island.state.epoch]:
                del mailbox[epoch]
        return served

    def _holds_up(self, island: Island) -> bool:
        return island.state.epoch <= self._outbox[0][1].epoch and not island.is_waiting

    def _first_missing_epoch(self, index: int) -> int:
        state = self._islands[index].state
        begun = state.epoch - 1 if state.epoch_end is None else state.epoch
        return max([begun, *self.mailboxes[index]]) + 1
