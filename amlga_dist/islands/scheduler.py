"""The order of epochs, the same for every way of running them.

An island entering epoch e takes what was sent at the end of epoch e - 1 - lag, so islands may finish in any order
without changing the result. An epoch is committed when every island has finished it.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from amlga_dist.islands.coordinator import Coordinator, Delivery, Parcel
from amlga_dist.islands.island import (
    IslandState,
    Report,
    Task,
    is_barren,
    is_finished,
    out_of_evaluations,
    reached_target,
)
from amlga_dist.islands.plan import Plan

Route = Callable[[int, list[Parcel]], list[Delivery | None]]
Verdict = Literal["target", "max_evals", "max_generations", "failed"]


@dataclass(frozen=True)
class RunState:
    """A run between two committed epochs."""

    leg: int
    epoch: int
    islands: list[IslandState]
    mail: list[list[Delivery | None]]  # for this epoch and the `lag` that follow


def first_state(plan: Plan) -> RunState:
    count = plan.islands.count
    islands = [IslandState(dict(np.random.PCG64(stream).state)) for stream in plan.streams()[0].spawn(count)]
    return _enter_leg(plan, RunState(0, 0, islands, [[None] * count for _ in range(plan.islands.lag + 1)]), 0)


class Scheduler:
    def __init__(self, plan: Plan, state: RunState) -> None:
        self._plan, self.state = plan, state
        self.route: Route = Coordinator(plan).route
        self._reports: dict[int, dict[int, Report]] = defaultdict(dict)
        self._last_epoch = math.inf
        self.verdict = self._judge()
        # (epoch, island) pairs: a heap of those that may start, and the others by the commit that releases them.
        self._ready = [(state.epoch, island) for island in range(plan.islands.count)]
        self._held: dict[int, list[tuple[int, int]]] = defaultdict(list)

    def take(self) -> Task | None:
        """The earliest epoch that can start now."""
        if self.verdict or not self._ready or self._ready[0][0] > self._last_epoch:
            return None
        epoch, island = heapq.heappop(self._ready)
        ahead = epoch - self.state.epoch
        start = self._reports[epoch - 1][island].state if ahead else self.state.islands[island]
        return Task(island, epoch, self.state.leg, start, self.state.mail[ahead][island])

    def give_back(self, task: Task) -> None:
        heapq.heappush(self._ready, (task.epoch, task.island))

    def finish(self, island: int, epoch: int, report: Report) -> None:
        plan, state = self._plan, report.state
        self._reports[epoch][island] = report
        if reached_target(plan, state.tally):
            self._last_epoch = min(self._last_epoch, epoch)
        # An island with nothing useful to do does not run ahead, so no epoch is under way when a leg ends.
        lead = 0 if is_finished(plan, self.state.leg, state) or is_barren(plan, state) else plan.islands.lag
        if epoch + 1 - lead <= self.state.epoch:
            heapq.heappush(self._ready, (epoch + 1, island))
        else:
            self._held[epoch + 1 - lead].append((epoch + 1, island))

    def commit(self) -> list[Report] | None:
        """Commit the next epoch and return its reports, if every island has finished it."""
        state, count = self.state, self._plan.islands.count
        if self.verdict or len(self._reports[state.epoch]) < count:
            return None
        reports = [self._reports[state.epoch][island] for island in range(count)]
        mail = [*state.mail[1:], self.route(state.epoch, [report.parcel for report in reports])]
        del self._reports[state.epoch]
        self.state = RunState(state.leg, state.epoch + 1, [report.state for report in reports], mail)
        hopeless = all(is_barren(self._plan, island) for island in self.state.islands)
        self.verdict = "failed" if hopeless else self._judge()
        for released in self._held.pop(self.state.epoch, []):
            heapq.heappush(self._ready, released)
        return reports

    def _judge(self) -> Verdict | None:
        """Why the run is over, if it is. A leg that is over gives way to the next."""
        plan, state = self._plan, self.state
        if any(reached_target(plan, island.tally) for island in state.islands):
            return "target"
        finished = all(is_finished(plan, state.leg, island) for island in state.islands)
        later = plan.legs[state.leg + 1 :]
        if later and (finished or not all(plan.legs[state.leg].within(limits) for limits in later)):
            self.state = _enter_leg(plan, state, state.leg + 1)
            return self._judge()
        if not finished:
            return None
        if all(island.tally.best_point is None for island in state.islands):
            return "failed"
        return "max_evals" if all(map(out_of_evaluations, state.islands)) else "max_generations"


def _enter_leg(plan: Plan, state: RunState, leg: int) -> RunState:
    """Share out what is left of the leg's budget."""
    total = plan.legs[leg].max_evals
    left = max(0, (total or 0) - sum(island.tally.spent for island in state.islands))
    share, spare = divmod(left, len(state.islands))
    islands = [
        replace(island, budget=total and island.tally.spent + share + (index < spare))
        for index, island in enumerate(state.islands)
    ]
    return replace(state, leg=leg, islands=islands)
