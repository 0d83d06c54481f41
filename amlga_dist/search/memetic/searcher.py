"""One island's mamlga: it gives turns to the stages, and translates between their cube and the box."""

from dataclasses import dataclass

import numpy as np

from amlga_dist.search.memetic.cube import Cube, clip
from amlga_dist.search.memetic.descent import Descent
from amlga_dist.search.memetic.elites import Elites
from amlga_dist.search.memetic.schedule import SHARES, Account, begin
from amlga_dist.search.memetic.settings import MemeticSettings
from amlga_dist.search.memetic.stage import Context, better, settled
from amlga_dist.search.memory import Memory
from amlga_dist.search.protocol import Box, Members, Points, Role, Search
from amlga_dist.search.scores import FAILED, Mask, failed


@dataclass
class MemeticState:
    elites: Elites
    accounts: list[Account]
    generation: int = 0
    spent: int = 0
    turn: int = 0
    turn_start: int = 0
    turn_score: complex = complex(FAILED)
    leader: int = 0
    spread: float = 12**-0.5


class Memetic:
    def __init__(
        self,
        settings: MemeticSettings,
        box: Box,
        role: Role,
        rng: np.random.Generator,
        state: MemeticState | None = None,
    ) -> None:
        self._cube, self._role = Cube(box), role
        names = [name for name in SHARES if getattr(settings, "cmaes" if name == "wide" else name)]
        self.state = state or MemeticState(Elites.empty(box.dim, settings.memory), [Account(name) for name in names])
        self._context = Context(rng, self.state.elites, self._cube.grain, settings.width)

    @property
    def generation(self) -> int:
        return self.state.generation

    @property
    def memory(self) -> Memory | None:
        return self.state.elites.memory

    def step(self) -> Search[None]:
        state, context = self.state, self._context
        if state.elites.score.real == np.inf:
            count = max(context.width, min(2 * context.dim + 4, 24))
            yield from self._evaluate(
                context.rng.uniform(*((0.0, 1.0) if state.spent else (0.2, 0.8)), (count, context.dim))
            )
            state.generation += 1
            return
        account = state.accounts[state.turn]
        if account.attempt is None:
            account.attempt = begin(account, context, self._role, state.spent)
            account.attempts += 1
        search = account.attempt.step(context)
        try:
            points = next(search)
            while True:
                points = search.send((yield from self._evaluate(points)))
        except StopIteration as stop:
            over = stop.value
        state.generation += 1
        if over:
            attempt, account.attempt = account.attempt, None
            state.elites.admit(attempt.point, attempt.score)
            if (
                attempt.score == state.elites.score
                and better(attempt.score, state.turn_score)
                and not isinstance(attempt, Descent)
            ):
                account.attempt = Descent.start(attempt.point, 1e-3)
                return
        used = state.spent - state.turn_start
        if over or used > max(100 * context.dim, state.spent // 10):
            if not settled(state.turn_score, state.elites.score, state.elites.score, 0):
                state.leader = state.turn
            account.charged += used / SHARES[account.name] / (3 if state.leader == state.turn else 1)
            delays = {"wide": 2000 * context.dim, "de": 10000 * context.dim}
            state.turn = int(
                np.argmin([max(a.charged, min(delays.get(a.name, 0), self._role.budget * 0.3)) for a in state.accounts])
            )
            state.turn_start, state.turn_score = state.spent, state.elites.score

    def _evaluate(self, points: Points) -> Search[np.ndarray]:
        state, context, count = self.state, self._context, len(points)
        if count < context.width:
            shape = context.width - count, context.dim
            sizes = 10 ** context.rng.uniform(-4, -0.5, (shape[0], 1))
            points = np.concatenate([points, clip(state.elites.point + sizes * context.rng.standard_normal(shape))])
        scores = yield self._cube.to_box(points)
        state.spent += len(points)
        state.elites.notice(points, scores)
        return scores[:count]

    def elites(self, count: int) -> Members:
        elites = self.state.elites
        others = np.flatnonzero(elites.scores != elites.score)
        points, scores = (
            np.vstack([elites.point, elites.points[others]]),
            np.append(elites.score, elites.scores[others]),
        )
        kept = np.flatnonzero(~failed(scores))[:count]
        return Members(self._cube.to_box(points[kept]), scores[kept])

    def welcome(self, arrivals: Members) -> Mask:
        elites, points = self.state.elites, self._cube.from_box(arrivals.points)
        if len(points):
            elites.notice(points, arrivals.scores)
        return np.array([elites.admit(p, complex(s)) for p, s in zip(points, arrivals.scores, strict=True)], bool)

    def remember(self, memory: Memory) -> int:
        elites = self.state.elites
        if elites.memory is None:
            return 0
        changed = int(memory.beats(elites.memory).sum())
        elites.memory = elites.memory.merge(memory)
        return changed

    def diversity(self) -> float:
        elites = self.state.elites
        return float(np.vstack([elites.point, elites.points]).std(axis=0).mean())
