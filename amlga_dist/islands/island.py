"""One island's epoch, as a search that turns its state at the start into its state at the end."""

import copy
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from amlga_dist.islands.answers import Answers
from amlga_dist.islands.coordinator import Delivery, Parcel
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.tally import Tally
from amlga_dist.search.algorithm import make_searcher
from amlga_dist.search.protocol import Members, Role, Search
from amlga_dist.search.scores import Score, failed

Row = dict[str, Any]

# History gets a row when the evaluations have grown by this factor, so its size is logarithmic in the budget.
HISTORY_GROWTH = 1.02


@dataclass
class IslandState:
    rng: dict[str, Any]
    budget: int | None = None
    searcher: Any = None
    tally: Tally = field(default_factory=Tally)
    dropped_step: bool = False
    in_history: int = 0  # the evaluations that the last row of history covers


@dataclass(frozen=True)
class Task:
    """An epoch that is ready to run. Running it again gives the same report."""

    island: int
    epoch: int
    leg: int
    state: IslandState
    delivery: Delivery | None
    answers: Answers | None = None  # evaluations of it that are already paid for


@dataclass(frozen=True)
class Report:
    state: IslandState
    parcel: Parcel
    history: list[Row]
    migrations: list[Row]


def reached_target(plan: Plan, tally: Tally) -> bool:
    return plan.target is not None and bool(tally.best <= complex(0, plan.sign * plan.target))


def out_of_evaluations(state: IslandState) -> bool:
    return state.budget is not None and state.tally.spent >= state.budget


def is_finished(plan: Plan, leg: int, state: IslandState) -> bool:
    return out_of_evaluations(state) or state.tally.generation >= (plan.legs[leg].max_generations or math.inf)


def is_barren(plan: Plan, state: IslandState) -> bool:
    """Whether the island has tried long enough without one evaluation succeeding."""
    return state.tally.best_point is None and (state.tally.spent >= plan.patience() or out_of_evaluations(state))


def history_row(plan: Plan, island: int, epoch: int, tally: Tally, diversity: float | None) -> Row:
    value, violation = readable(plan, tally.best)
    return {
        "island": island,
        "epoch": epoch,
        "generation": tally.generation,
        "nfev": tally.spent,
        "best": value,
        "violation": violation,
        "diversity": diversity,
        "failures": tally.failures,
    }


def readable(plan: Plan, score: Score) -> tuple[float, float]:
    """The user's value and the violation."""
    return (math.nan, math.nan) if score.real == math.inf else (plan.sign * float(score.imag), float(score.real))


class Island:
    """Whoever drives `evolve` adds each batch to `state.tally` before sending its scores."""

    def __init__(self, plan: Plan, task: Task) -> None:
        self._plan, self._task = plan, task
        self.state = copy.deepcopy(task.state)
        self._rng = np.random.default_rng(0)
        self._rng.bit_generator.state = self.state.rng
        role = Role(task.island, plan.islands.count, self.state.budget or plan.expected_share(task.leg))
        self._searcher = make_searcher(plan.algorithm, plan.space.box, role, self._rng, self.state.searcher)
        self._was_barren = is_barren(plan, self.state)
        self._history: list[Row] = []

    def evolve(self) -> Search[Report]:
        plan, state, tally, searcher = self._plan, self.state, self.state.tally, self._searcher
        migrations = self._receive(self._task.delivery) if self._task.delivery else []
        generations, evaluations = plan.epoch_length(self._task.leg)
        last_generation = min(
            _next_multiple(tally.generation, generations), plan.legs[self._task.leg].max_generations or math.inf
        )
        last_evaluation = _next_multiple(tally.spent, evaluations)
        if state.searcher is None:
            yield from self._spend(self._try_starts())
        while tally.generation < last_generation and tally.spent < last_evaluation and not self._must_stop():
            if state.dropped_step:
                self._restore_best()
            yield from self._spend(searcher.step())
            tally.generation = searcher.generation
            if tally.spent > state.in_history * HISTORY_GROWTH:
                self._add_history()
        if tally.spent > state.in_history and (self._must_stop() or is_finished(plan, self._task.leg, state)):
            self._add_history()
        state.searcher, state.rng = searcher.state, dict(self._rng.bit_generator.state)
        parcel = Parcel(searcher.elites(plan.islands.migrants), searcher.memory if plan.islands.merge_memory else None)
        return Report(state, parcel, self._history, migrations)

    def _spend(self, step: Search[None]) -> Search[None]:
        """Run a step as far as the budget and the target allow. Its last batch is cut to fit."""
        state = self.state
        try:
            points = next(step)
            while not self._must_stop():
                if state.budget is not None and len(points) > state.budget - state.tally.spent:
                    yield points[: state.budget - state.tally.spent]
                else:
                    points = step.send((yield points))
        except StopIteration:
            return
        step.close()
        state.dropped_step = True

    def _must_stop(self) -> bool:
        if self.state.tally.best_point is None:
            # Ending the epoch at once lets the scheduler see whether any island has done better.
            return out_of_evaluations(self.state) or (not self._was_barren and is_barren(self._plan, self.state))
        return out_of_evaluations(self.state) or reached_target(self._plan, self.state.tally)

    def _try_starts(self) -> Search[None]:
        """The starting points are dealt out to the islands in turn, and evaluated as they are."""
        points = self._plan.space.reduce(self._plan.starts[self._task.island :: self._plan.islands.count])
        if len(points):
            scores = yield points
            if (usable := ~failed(scores)).any():
                self._searcher.welcome(Members(points[usable], scores[usable]))

    def _restore_best(self) -> None:
        """The searcher never saw the end of a dropped step, where the best point may have been found."""
        tally, self.state.dropped_step = self.state.tally, False
        if tally.best_point is not None:
            self._searcher.welcome(Members(tally.best_point[None].copy(), np.array([tally.best])))

    def _receive(self, delivery: Delivery) -> list[Row]:
        if is_finished(self._plan, self._task.leg, self.state):
            return []
        rows, migrants = [], copy.deepcopy(delivery.migrants)
        arrival = {"epoch": self._task.epoch, "destination": self._task.island}
        if len(migrants.scores):
            points = self._plan.space.expand(migrants.points).tolist()
            kept = self._searcher.welcome(migrants).tolist()
            for source, point, score, took in zip(delivery.migrant_sources, points, migrants.scores, kept, strict=True):
                value, violation = readable(self._plan, score)
                found = {"value": value, "violation": violation, "x": point}
                rows.append(arrival | {"kind": "migrant", "source": source, "accepted": took} | found)
        if delivery.memory:
            slots = self._searcher.remember(delivery.memory)
            source_alone = delivery.memory_sources[0] if len(delivery.memory_sources) == 1 else None
            rows.append(arrival | {"kind": "memory", "source": source_alone, "accepted": slots > 0, "slots": slots})
        return rows

    def _add_history(self) -> None:
        task, tally = self._task, self.state.tally
        self._history.append(history_row(self._plan, task.island, task.epoch, tally, self._searcher.diversity()))
        self.state.in_history = tally.spent


def _next_multiple(count: int, step: int | None) -> float:
    return math.inf if step is None else (count // step + 1) * step
