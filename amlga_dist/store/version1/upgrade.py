"""From a checkpoint of version 1 to one of today.

Version 1 saved the islands at the start of an epoch, with the scores that had come since. Here each island is taken
through those scores again by the algorithm of that time, which gives their points, and is then saved as it stands.
"""

import dataclasses
import functools
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from amlga_dist.islands.adapter import AdapterState, StepSearcher, first_adapter_state
from amlga_dist.islands.archipelago import ArchipelagoState
from amlga_dist.islands.island import Conditions, Island
from amlga_dist.islands.marks import Mark, level_of
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.seen import Seen
from amlga_dist.islands.state import IslandState
from amlga_dist.islands.tally import Tally
from amlga_dist.islands.timeline import TimelineState
from amlga_dist.record import Evaluations, Request, join_by_id
from amlga_dist.search.algorithm import is_published, make_stepper
from amlga_dist.search.protocol import Members, Role, Stepper
from amlga_dist.store import frames
from amlga_dist.store.checkpoint import Checkpoint
from amlga_dist.store.journal import stored_evaluations
from amlga_dist.store.tables import HISTORY, MIGRATIONS, TableFormat
from amlga_dist.store.version1.mamlga.searcher import Memetic
from amlga_dist.store.version1.mamlga.settings import MemeticSettings
from amlga_dist.store.version1.types import CODEC, Answers


def upgrade_folder(path: Path, plan: Plan, old: Any) -> Checkpoint:
    def rows_before_the_epoch(table: TableFormat) -> int:
        parts = table.parts(path).items()
        return sum(len(table.read_part(part)) for first_epoch, part in parts if first_epoch < old.state.epoch)

    journaled: dict[int, list[Evaluations]] = defaultdict(list)
    for done in stored_evaluations(path, plan):
        journaled[done.island].append(done)
    checkpoint = _upgrade(plan, old, journaled, is_optimizer=False)
    return replace(
        checkpoint, history_rows=rows_before_the_epoch(HISTORY), migration_rows=rows_before_the_epoch(MIGRATIONS)
    )


def upgrade_optimizer(plan: Plan, old: Any) -> tuple[Checkpoint, list[Request]]:
    """Also gives the points that its `ask` returns."""
    checkpoint = _upgrade(plan, old, {}, is_optimizer=True)
    return checkpoint, [request for island in checkpoint.islands.islands for request in island.pending]


def _upgrade(plan: Plan, old: Any, journaled: dict[int, list[Evaluations]], is_optimizer: bool) -> Checkpoint:
    epoch = old.state.epoch
    states, read, unread, mailboxes = [], [], [], []
    for index, before in enumerate(old.state.islands):
        mailbox = {epoch + ahead: mail[index] for ahead, mail in enumerate(old.state.mail)}
        # An optimizer's islands all waited for each other at the end of an epoch.
        island = _island(plan, index, old, {epoch: mailbox[epoch]} if is_optimizer else mailbox)
        read.append(_last_mark(island, epoch))
        calls = join_by_id(journaled[index]) if journaled.get(index) else None
        _catch_up(island, _paid_for(plan, index, old, calls), must_ask=is_optimizer)
        if calls:
            island.add_journaled(calls)
        state = island.snapshot()
        states.append(replace(state, searcher=_adapter_of_today(plan, state, calls, before.dropped_step)))
        unread.append(island.marks)
        mailboxes.append(mailbox)
    wasted = max(0, old.made - sum(tally.spent - tally.cache_hits for tally in old.tallies))
    return Checkpoint(ArchipelagoState(states, TimelineState(epoch, read, unread, mailboxes)), wasted)


def _stepper_of_version_1(plan: Plan, role: Role, rng: np.random.Generator, state: Any) -> Stepper:
    if is_published(plan.algorithm):
        return make_stepper(plan.algorithm, plan.space.box, role, rng, state)
    settings = {one.name: plan.algorithm.settings[one.name] for one in dataclasses.fields(MemeticSettings)}
    return Memetic(MemeticSettings(**settings), plan.space.box, role, rng, state)


def _island(plan: Plan, index: int, old: Any, mailbox: dict[int, Any]) -> Island:
    before = old.state.islands[index]
    tally = _tally(plan, index, before.tally)
    state = IslandState(None, old.state.leg, before.budget, tally, tally.spent, epoch=old.state.epoch)
    state.level = level_of(plan, tally.spent)
    state.in_history = before.in_history
    island = Island(plan, index, state, mailbox, Conditions(None, 0))
    build = functools.partial(_stepper_of_version_1, plan)
    if before.dropped_step and tally.best:  # the search never saw the end of the step that a budget cut short
        stepper = build(island.role, np.random.default_rng(0), before.searcher)
        stepper.add_migrants(Members(before.tally.best_point[None], np.array([tally.score])))
    adapter = replace(first_adapter_state(plan, before.rng, before.searcher, tally.spent), skips_repeats=False)
    island.searcher = StepSearcher(plan, island.role, adapter, 0, build)
    return island


def _tally(plan: Plan, index: int, old: Any) -> Tally:
    best = None
    if old.best_point is not None:
        answer = Answers(index, np.array([old.best_number]), None, np.array([old.best]), [])
        best = answer.upgraded(plan, plan.space.expand(old.best_point[None]))
    return Tally(
        spent=old.spent,
        failures=old.failures,
        cache_hits=old.cache_hits,
        score=old.best,
        best=best,
        first_error=old.first_error,
        first_error_id=old.first_error_number,
        generation=old.generation,
    )


def _last_mark(island: Island, epoch: int) -> Mark:
    state = island.state
    if not epoch:
        return Mark(0, 0, Tally(), [], [])
    finished = island.why_finished()
    state.finished = bool(finished)
    return Mark(epoch - 1, state.level, state.tally.copy(), [], [], island.searcher.send(), finished)


def _paid_for(plan: Plan, index: int, old: Any, calls: Evaluations | None) -> Evaluations | None:
    """The island's results since the start of the epoch. A point that was not stored is NaN."""
    parts = [
        answers.upgraded(plan, np.full((len(answers.numbers), plan.space.dim), np.nan))
        for answers in old.answers
        if answers.island == index
    ]
    parts += filter(None, (_tally(plan, index, old.tallies[index]).best, calls))
    return join_by_id(parts) if parts else None


def _catch_up(island: Island, paid: Evaluations | None, must_ask: bool) -> None:
    while must_ask or (paid and paid.ids[-1] >= island.state.asked):
        request = island.ask(1)
        if request is None or paid is None:
            return
        start, end = paid.ids.searchsorted([request.ids[0], request.ids[-1] + 1])
        if start == end:
            return
        done = paid.take(slice(start, end))
        done.x = np.where(np.isnan(done.x), request.x[done.ids - request.ids[0]], done.x)
        island.tell(done)


def _adapter_of_today(plan: Plan, island: IslandState, calls: Evaluations | None, was_cut: bool) -> AdapterState:
    state: AdapterState = island.searcher
    origin = replace(state.steps.origin, state=frames.CODEC.decode(CODEC.encode(state.steps.origin.state)))
    fresh = first_adapter_state(plan, origin.rng, asked=island.asked)
    assert fresh.seen is not None
    seen = Seen(state.seen or fresh.seen)
    if calls:  # only those that the search has been told, or it would skip the others and their ids would shift
        told = calls.take((calls.ids < island.asked).nonzero()[0][island.asked - fresh.seen_until :])
        seen.add(told.x, plan.outputs.scores(told))
    # A step that was cut short starts again, and would ask for the same points.
    skips = fresh.skips_repeats or (was_cut and island.finished)
    steps = replace(state.steps, origin=origin)
    return replace(state, steps=steps, seen=seen.snapshot(), seen_until=fresh.seen_until, skips_repeats=skips)
