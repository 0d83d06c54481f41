"""Which calls of a program keep their files."""

import shutil
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from amlga_dist.evaluation.programs.files import CallFiles
from amlga_dist.islands.plan import Plan
from amlga_dist.record import Evaluations, FilesWanted, Request
from amlga_dist.search.front import pareto
from amlga_dist.search.front.frame import worst_scaled_goals
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import FAILED
from amlga_dist.store.kept import KeptCall, keep_call, link_best, read_kept

KEEPS = "best", "all", "none"
KEEP_MB = 1000.0
BEST_CALLS = 5
FIRST_FAILURES = 5

# Whether an island believes in one of these points. Under noise, that is not the one with the best value.
Believes = Callable[[int, Points], bool]


class KeepPolicy:
    """The best calls and the first failures each have a part of the cap. With `all`, others get what those leave."""

    def __init__(self, folder: Path, plan: Plan, revision: int, keep: str, megabytes: float) -> None:
        self._folder = folder
        self._plan = plan
        self._revision = revision
        self._keeps_all = keep == "all"
        self._cap = int(megabytes * 1e6)
        self._has_warned = False
        self._is_full = False
        stored = sorted(read_kept(folder), key=lambda call: (call.number, call.island))
        self._calls = {(call.island, call.number): call for call in stored}
        self._size = sum(call.size for call in stored)
        self._chosen = _best(stored) + self._first_failures(stored)
        # A resume removes nothing that an earlier setting kept, unless the cap says so.
        self._others = [call for call in stored if call not in self._chosen]

    def wanted(self, request: Request, believes: Believes) -> FilesWanted:
        wants_any = self._keeps_all and not self._is_full
        is_new_belief = believes(request.island, request.x) and not self._call_at(request.x)
        worst = FAILED if wants_any or is_new_belief else _worst_wanted(self._chosen, self._plan.outputs.has_front)
        failures = wants_any or len(self._first_failures(self._chosen)) < FIRST_FAILURES
        return FilesWanted(self._cap // (BEST_CALLS + FIRST_FAILURES + 1), worst, failures)

    def take(self, done: Evaluations, files: Mapping[int, CallFiles], believes: Believes) -> None:
        for row, number in enumerate(done.ids.tolist()):
            if earlier_attempt := self._calls.get((done.island, number)):
                self._remove(earlier_attempt)
            if number in files:
                self._add(done.row(row), files[number])
                self._choose(believes)

    def link_to(self, best: Evaluations | None) -> None:
        link_best(self._folder, self._call_at(best.x) if best else None)

    def first_failure(self) -> Path | None:
        return next((call.path for call in self._first_failures(self._chosen)), None)

    def _call_at(self, points: Points) -> KeptCall | None:
        calls = self._chosen + self._others if self._plan.noisy else self._chosen
        return next((call for call in calls if call.rank and np.all(points == call.x, axis=1).any()), None)

    def _first_failures(self, calls: list[KeptCall]) -> list[KeptCall]:
        return [call for call in calls if not call.rank and call.revision == self._revision][:FIRST_FAILURES]

    def _add(self, done: Evaluations, files: CallFiles) -> None:
        try:
            call = keep_call(self._folder, self._plan, done, files)
        except OSError as error:
            self._warn(f"a call's files could not be kept in {self._folder}: {error.strerror or error}")
            return
        self._calls[call.island, call.number] = call
        self._chosen.append(call)
        self._size += call.size

    def _choose(self, believes: Believes) -> None:
        calls = self._chosen
        beliefs = {call.x.tobytes(): call for call in reversed(calls) if call.rank and believes(call.island, call.x)}
        self._chosen = list(dict.fromkeys([*beliefs.values(), *_best(calls), *self._first_failures(calls)]))
        for call in calls:
            if call in self._chosen:
                continue
            if self._keeps_all:
                self._others.append(call)
            else:
                self._remove(call)
        while self._size > self._cap and (self._others or len(self._chosen) > 1):
            self._remove((self._others or self._chosen)[-1])
            self._is_full = True
            self._warn(f"the kept files have reached keep_mb={self._cap / 1e6:g}: the best points' come first")

    def _remove(self, call: KeptCall) -> None:
        shutil.rmtree(call.path, ignore_errors=True)
        del self._calls[call.island, call.number]
        self._size -= call.size
        for calls in self._chosen, self._others:
            if call in calls:
                calls.remove(call)

    def _warn(self, text: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(text, stacklevel=1)


def _worst_wanted(calls: list[KeptCall], has_front: bool) -> complex:
    """A call that ranks behind this cannot join the best. Any feasible one may join a front."""
    ranks = sorted(call.rank for call in calls if call.rank)
    has_feasible = any(violation == 0 for violation, _ in ranks)
    if has_front and has_feasible:
        return complex(0, np.inf)
    return complex(*ranks[BEST_CALLS - 1]) if len(ranks) >= BEST_CALLS else FAILED


def _best(calls: list[KeptCall]) -> list[KeptCall]:
    """Ties go as they do in a run's result. With several goals they are the front, from its compromise outwards."""
    if feasible := sorted((call for call in calls if call.goals), key=lambda call: (call.island, call.number)):
        goals = np.array([call.goals for call in feasible])
        rows = np.flatnonzero(pareto.non_dominated(goals))
        return [feasible[row] for row in rows[worst_scaled_goals(goals[rows]).argsort(kind="stable")]]
    ranked = sorted((call for call in calls if call.rank), key=lambda call: (call.rank, call.island, call.number))
    return ranked[:BEST_CALLS]
