"""All the islands of a run: how they share the budget, and when the run is over."""

from dataclasses import dataclass

import numpy as np

from amlga_dist.islands.adapter import AdapterState
from amlga_dist.islands.front.candidates import Candidates
from amlga_dist.islands.front.front import Front
from amlga_dist.islands.front.growth import LastGain
from amlga_dist.islands.history import history_row
from amlga_dist.islands.island import Conditions, Island, best_of
from amlga_dist.islands.marks import ENDS_THE_RUN
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.random_states import seeded_state
from amlga_dist.islands.searcher import Row
from amlga_dist.islands.searchers import first_searcher_state, has_models
from amlga_dist.islands.sharing.participant import ParticipantState
from amlga_dist.islands.state import IslandState
from amlga_dist.islands.tally import Tally, leader, total_spent
from amlga_dist.islands.timeline import Timeline, TimelineState, first_timeline_state
from amlga_dist.record import Evaluations
from amlga_dist.search.scores import Floats, Score

# A run that ends for one of these reasons has the result of its last reading, whatever work ran ahead of that.
STOPS_AT_A_READING = *ENDS_THE_RUN, "stall", "callback", "failed", "infeasible"


@dataclass(frozen=True)
class ArchipelagoState:
    islands: list[IslandState]
    timeline: TimelineState
    late_gain_at: int = 0  # the evaluations spent when a result that came out of turn was last a gain
    last_gain: LastGain | None = None  # of a front's hypervolume, where `stall` watches it


def first_archipelago_state(plan: Plan) -> ArchipelagoState:
    streams = plan.streams()[0].spawn(plan.islands.count)
    budgets = _budgets(plan.budget_phases[0].max_evals, [0] * len(streams))
    searchers = [
        first_searcher_state(plan.on_island(index), seeded_state(stream)) for index, stream in enumerate(streams)
    ]
    timeline = first_timeline_state(plan)
    if timeline.coordinator.shared:
        searchers = [ParticipantState(searcher) for searcher in searchers if isinstance(searcher, AdapterState)]
    candidates = Candidates() if plan.outputs.has_front else None
    islands = [
        IslandState(searcher, budget=budget, tally=Tally(candidates=candidates))
        for searcher, budget in zip(searchers, budgets, strict=True)
    ]
    if plan.known:
        islands = [_with_known(plan, index, state, plan.known) for index, state in enumerate(islands)]
    return ArchipelagoState(islands, timeline)


def _with_known(plan: Plan, index: int, state: IslandState, known: Evaluations) -> IslandState:
    island = Island(plan, index, state, {}, Conditions(plan.batch, longest_replay=0))
    island.learn(known)
    return island.snapshot()


class Archipelago:
    def __init__(self, plan: Plan, state: ArchipelagoState, history: list[Row], conditions: Conditions) -> None:
        self.plan = plan
        self.conditions = conditions
        self.timeline = Timeline(plan, state.timeline, history)
        self.islands = [self._build(index, island) for index, island in enumerate(state.islands)]
        self._late_gain_at = state.late_gain_at
        self._last_gain = state.last_gain

    @property
    def has_models(self) -> bool:
        """Whether models still choose the points."""
        return any(has_models(island.state.searcher) for island in self.islands)

    def change_conditions(self, conditions: Conditions) -> None:
        """Build the islands again. Whatever they have pending is sent anew."""
        self.conditions = conditions
        self.islands = [self._build(island.index, island.snapshot()) for island in self.islands]

    def put_back(self, index: int, state: IslandState) -> Island:
        """Take over an island that has been run elsewhere."""
        self.islands[index] = self._build(index, state)
        return self.islands[index]

    def collect_marks(self, island: Island) -> None:
        if island.marks:
            self.timeline.add(island.index, island.marks)
            island.marks = []

    def enter_due_phase(self) -> bool:
        """Go on to later limits: once the islands have finished, or at once if those limits are tighter."""
        phases = self.plan.budget_phases
        phase = self.islands[0].state.phase
        if phase + 1 == len(phases):
            return False
        tighter = not all(phases[phase].within(limits) for limits in phases[phase + 1 :])
        if not (tighter or all(mark.finished for mark in self.timeline.read)) or self._ending_mark():
            return False
        self.timeline.reopen()
        budgets = _budgets(phases[phase + 1].max_evals, [tally.spent for tally in self.accounts()])
        for island, budget in zip(self.islands, budgets, strict=True):
            island.enter_phase(phase + 1, budget, self.timeline.epoch)
            self.collect_marks(island)
        self.enter_due_phase()
        return True

    def stop_reason(self, give_up_after: float) -> str | None:
        """Why the run is over, if it is. It fails after `give_up_after` evaluations without a value."""
        marks = self.timeline.read
        tallies = self._tallies_for_stops()
        finished = all(mark.finished for mark in marks) and all(mark.epoch < self.timeline.epoch for mark in marks)
        ending = self._ending_mark()
        if not any(tally.best for tally in tallies):
            if ending and not total_spent(tallies):
                return "infeasible"
            return "failed" if finished or ending or total_spent(tallies) >= give_up_after else None
        if (finished or self.plan.order == "arrival") and leader(tallies).has_reached_target(self.plan):
            return "target"
        if ending:
            return ending
        if finished:
            return "max_evals" if all(mark.finished == "max_evals" for mark in marks) else "max_generations"
        return "stall" if self.plan.stall and self._since_last_gain(tallies) >= self.plan.stall else None

    def tell(self, done: Evaluations) -> Island:
        island = self.islands[done.island]
        before = island.state.tally.score
        island.tell(done)
        if self.plan.order == "arrival":
            self._note_late_gain(island, before)
        return island

    def replace_failures(self, done: Evaluations) -> None:
        """Take the new results of failures that were tried again."""
        island = self.islands[done.island]
        if stored := island.state.stored:
            island.add_journaled(done)
            done = done.take(~np.isin(done.ids, stored.ids))
        if not len(done):
            return
        before = island.state.tally.score
        island.state.tally.replace_failures(done, self.plan.outputs.scores(done))
        for mark in self.timeline.marks_of(done.island):
            if counted := done.take(done.ids < mark.tally.spent):
                mark.tally.replace_failures(counted, self.plan.outputs.scores(counted))
        island.searcher.tell(done)
        self._note_late_gain(island, before)

    def accounts(self) -> list[Tally]:
        return [island.account() for island in self.islands]

    def tallies(self, stopped: str | None) -> list[Tally]:
        """What the result is made of."""
        return self.timeline.tallies if self._is_at_a_reading(stopped) else self.accounts()

    def latest_rows(self, stopped: str | None) -> tuple[list[Row], list[Row]]:
        """The history and migrations after the last reading, so that each island's history ends with its tally."""
        history: list[Row] = []
        migrations: list[Row] = []
        if self._is_at_a_reading(stopped):
            epochs = [mark.epoch for mark in self.timeline.read]
        else:
            history += [row for mark in self.timeline.unread() for row in mark.history]
            history += [row for island in self.islands for row in island.state.history]
            migrations += [row for mark in self.timeline.unread() for row in mark.migrations]
            epochs = [island.state.epoch for island in self.islands]
        covered = self.timeline.in_history | {row["island"]: row["nfev"] for row in history}
        for index, tally in enumerate(self.tallies(stopped)):
            if tally.spent > covered.get(index, 0):
                history.append(
                    history_row(self.plan, index, epochs[index], tally, tally.front(self.plan), diversity=None)
                )
        return history, migrations

    def snapshot(self) -> ArchipelagoState:
        islands = [island.snapshot() for island in self.islands]
        return ArchipelagoState(islands, self.timeline.snapshot(), self._late_gain_at, self._last_gain)

    def best(self) -> Evaluations | None:
        return best_of(self.islands)

    def _is_at_a_reading(self, stopped: str | None) -> bool:
        return stopped in STOPS_AT_A_READING and self.plan.order == "fixed"

    def _build(self, index: int, state: IslandState) -> Island:
        return Island(self.plan, index, state, self.timeline.mailboxes[index], self.conditions)

    def _tallies_for_stops(self) -> list[Tally]:
        """In fixed order a stop follows the last reading. In arrival order a result counts as soon as it has come."""
        return self.timeline.tallies if self.plan.order == "fixed" else self.accounts()

    def _ending_mark(self) -> str | None:
        """One island's success ends the run: in fixed order, once the others have finished that epoch."""
        timeline = self.timeline
        if self.plan.order == "fixed":
            reasons = {mark.finished for mark in timeline.read if mark.epoch < timeline.epoch}
        else:
            reasons = {mark.finished for mark in (*timeline.read, *timeline.unread())}
        return next((reason for reason in ENDS_THE_RUN if reason in reasons), None)

    def _note_late_gain(self, island: Island, before: Score) -> None:
        score = island.state.tally.score
        if score < before and all(score < other.state.tally.score for other in self.islands if other is not island):
            self._late_gain_at = total_spent(self._tallies_for_stops())

    def _watch_front(self, tallies: list[Tally]) -> LastGain | None:
        """None until a point is feasible."""

        def front() -> Floats:
            return Front.of([tally.candidates for tally in tallies], self.plan.outputs, roughly=True).goals

        spent = total_spent(tallies)
        if self._last_gain:
            self._last_gain = self._last_gain.after(spent, self.plan.stall or 1, front)
        elif len(goals := front()):
            self._last_gain = LastGain(goals, spent, spent)
        return self._last_gain

    def _since_last_gain(self, tallies: list[Tally]) -> int:
        """A result in its turn is dated by its id, and the islands count as keeping pace with each other."""
        if self.plan.outputs.has_front and (last_gain := self._watch_front(tallies)):
            return total_spent(tallies) - last_gain.spent
        if self.plan.noisy:
            estimates = [tally.estimate for tally in tallies if tally.estimate]
            gained_at = min(estimates, key=lambda one: one.lowest).gained_at if estimates else total_spent(tallies)
            return sum(max(0, tally.spent - gained_at - 1) for tally in tallies)
        best = min(tally.score for tally in tallies)
        found_at = min(int(tally.best.ids[0]) for tally in tallies if tally.best and tally.score == best)
        found_at = max(found_at, -1)  # known evaluations have ids below 0
        since_asked = sum(max(0, tally.spent - found_at - 1) for tally in tallies)
        return min(since_asked, total_spent(tallies) - self._late_gain_at)


def _budgets(total: int | None, spent: list[int]) -> list[int | None]:
    """Each island's budget: what it has spent, and an equal part of what is left."""
    if total is None:
        return [None] * len(spent)
    share, spare = divmod(max(0, total - sum(spent)), len(spent))
    return [used + share + (index < spare) for index, used in enumerate(spent)]
