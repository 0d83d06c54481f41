"""An algorithm's generators, in a form that can be saved in the middle of a step.

A generator cannot be stored. What is stored is the algorithm's state before an earlier step, with the scores that
it has been sent since, and restoring it sends those again.
"""

import copy
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from amlga_dist.islands.random_states import jumped, restored_rng
from amlga_dist.search.protocol import Box, Members, Points, Role, Search, Stepper
from amlga_dist.search.scores import Floats, Indices, Score, Scores, failed

Build = Callable[[Role, np.random.Generator, Any], Stepper]

# Points that differ by less than this share of the range differ by another processor's rounding.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Origin:
    """An algorithm between two steps. It has no state before its first."""

    state: Any
    rng: dict[str, Any]
    role: Role | None = None


@dataclass(frozen=True)
class StepsState:
    origin: Origin
    sizes: Indices  # of the batches since the origin, the open one included
    last_points: Points  # of each of those batches, by which a replay that strays is known
    scores: Scores  # of all but the open one
    residuals: dict[int, Floats] = field(default_factory=dict)  # of those that had any, by their place


def first_steps_state(origin: Origin) -> StepsState:
    return StepsState(origin, np.empty(0, np.intp), np.empty((0, 0)), np.empty(0, Score))


class Steps:
    """`points` is the batch of the box that waits for its scores, or None between two steps.

    The origin moves up once a replay would send `longest_replay` scores. With None, nothing can be saved.
    """

    algorithm: Stepper
    points: Points | None
    begun: bool
    _role: Role
    _step: Search[None]

    def __init__(
        self, build: Build, box: Box, starts: Points, role: Role, state: StepsState, longest_replay: int | None
    ) -> None:
        self._build = build
        self._tolerance = ROUNDING * (box.high - box.low)
        self._starts = starts
        self._longest_replay = longest_replay
        self._go_back_to(state.origin, role)
        self.strayed = not self._replay(state)
        if self.strayed:
            # The same random numbers would ask for nearly the points that are paid for.
            self._go_back_to(replace(state.origin, rng=jumped(state.origin.rng, 1)), role)

    def forget_origin(self) -> None:
        """Have the next step start a new origin: the algorithm was changed from outside, or replays got dear."""
        self._stale = True

    def add_members(self, members: Members) -> None:
        """Between two steps, or in place of the step that evaluates starting points."""
        self.algorithm.add_migrants(copy.deepcopy(members))
        self.begun = True
        self.forget_origin()

    def begin(self, role: Role) -> None:
        """Start a step. The first one evaluates the starting points, if there are any."""
        if role is not self._role and role != self._role:
            self._role = role
            self.algorithm = self._build(role, self._rng, self.algorithm.state)
            self._stale = True
        if self._longest_replay is not None and (self._stale or self._sent >= self._longest_replay):
            self._set_origin(self._new_origin() if self.begun else self._origin)
        self._begin()

    def send(self, scores: Scores, residuals: Floats | None = None) -> None:
        if residuals is not None and residuals.size and not self.on_starts:
            self.algorithm.take_residuals(residuals)
            if self._longest_replay is not None:
                self._residuals[len(self._scores)] = residuals
        if self._longest_replay is not None:
            self._scores.append(scores)
            self._sent += len(scores)
        try:
            self._open(self._step.send(scores))
        except StopIteration:
            self.points = None

    def snapshot(self) -> StepsState:
        if self.points is None:
            return first_steps_state(self._new_origin())
        scores = np.concatenate([np.empty(0, Score), *self._scores])
        origin = Origin(self._origin.state, self._origin.rng, self._role)
        return StepsState(origin, np.array(self._sizes), np.array(self._last_points), scores, dict(self._residuals))

    def _go_back_to(self, origin: Origin, role: Role) -> None:
        self._rng = restored_rng(origin.rng)
        self._role = origin.role or role
        self.algorithm = self._build(self._role, self._rng, _copy_of(origin.state))
        self.begun = origin.state is not None
        self.on_starts = False
        self.points = None
        self._set_origin(origin)

    def _set_origin(self, origin: Origin) -> None:
        self._origin = origin
        self._sizes: list[int] = []
        self._last_points: list[Floats] = []
        self._scores: list[Scores] = []
        self._residuals: dict[int, Floats] = {}
        self._sent = 0
        self._stale = False

    def _new_origin(self) -> Origin:
        if not self.begun:
            return self._origin
        return Origin(_copy_of(self.algorithm.state), dict(self._rng.bit_generator.state), self._role)

    def _begin(self) -> None:
        self.on_starts = not self.begun and len(self._starts) > 0
        self._step = self._try_starts() if self.on_starts else self.algorithm.step()
        self.begun = True
        self._open(next(self._step))

    def _open(self, points: Points) -> None:
        self.points = points
        if self._longest_replay is not None:
            self._sizes.append(len(points))
            self._last_points.append(points[-1].copy())

    def _try_starts(self) -> Search[None]:
        scores = yield self._starts
        if (usable := ~failed(scores)).any():
            self.algorithm.add_migrants(Members(self._starts[usable], scores[usable]))

    def _replay(self, state: StepsState) -> bool:
        """Send the stored scores again, and say whether the algorithm asked for the same points."""
        sent = 0
        for size, last_point in zip(state.sizes.tolist(), state.last_points, strict=True):
            if self.points is None:
                self._begin()
            assert self.points is not None
            if len(self.points) != size or (np.abs(self.points[-1] - last_point) > self._tolerance).any():
                return False
            if sent < len(state.scores):
                self.send(state.scores[sent : sent + size].copy(), state.residuals.get(len(self._scores)))
                sent += size
        return True


def _copy_of(state: Any) -> Any:
    """Several times quicker than `deepcopy`."""
    return pickle.loads(pickle.dumps(state, protocol=4))
