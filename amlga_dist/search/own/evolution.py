"""The `Stepper` for the user's own algorithm. It holds the population, and a step is one call of the function."""

import copy
import math
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from amlga_dist.errors import SettingsError
from amlga_dist.search.memory import Memory
from amlga_dist.search.own.population import Population, as_values, population_of
from amlga_dist.search.own.settings import OwnSettings
from amlga_dist.search.protocol import Box, Members, Points, Role, Search
from amlga_dist.search.scores import FAILED, Floats, Indices, Mask, Score, Scores, failed, ranking

# With so many yields, a generation that takes much of the budget is most likely an endless loop.
_MANY_YIELDS = 5
_PLAIN = bool, int, float, complex, str, bytes, type(None)


@dataclass
class EvolutionState:
    points: Points
    scores: Scores
    kept: dict[str, Any] = field(default_factory=dict)  # the population's `state`
    evaluated: bool = False
    generation: int = 0
    arrived: list[int] = field(default_factory=list)  # the rows that were taken since the last generation


class Evolution:
    memory: Memory | None = None

    def __init__(
        self, settings: OwnSettings, box: Box, role: Role, rng: np.random.Generator, state: EvolutionState | None
    ) -> None:
        self._function = settings.function
        self._arguments = settings.arguments
        self._box = box
        self._rng = rng
        self._budget = role.budget
        size = settings.population
        self.state = state or EvolutionState(rng.uniform(box.low, box.high, (size, box.dim)), np.full(size, FAILED))

    @property
    def generation(self) -> int:
        return self.state.generation

    def step(self) -> Search[None]:
        state = self.state
        if not state.evaluated:
            unknown = failed(state.scores)  # the others are starting points
            state.evaluated = True
            if unknown.any():
                state.scores[unknown] = yield state.points[unknown]
                return
        population = population_of(Members(state.points, state.scores), self._box, self._rng, state.generation)
        population.state = state.kept
        population.arrived[state.arrived] = True
        found = yield from self._breed(population)
        self._set_population(population, [Members(state.points, state.scores), *found])
        state.arrived = []
        state.generation += 1

    def take_residuals(self, residuals: Floats) -> None:
        """The values carry the violations."""

    def elites(self, count: int) -> Members:
        state = self.state
        rows = ranking(state.scores)[: min(count, np.count_nonzero(~failed(state.scores)))]
        return Members(state.points[rows], state.scores[rows])

    def add_migrants(self, arrivals: Members) -> Mask:
        """Each takes the place of the worst member, if it is better and not here already."""
        state = self.state
        kept = np.zeros(len(arrivals.scores), bool)
        for row in ranking(arrivals.scores):
            worst = ranking(state.scores)[-1]
            is_better = arrivals.scores[row] < state.scores[worst]
            if is_better and not (state.points == arrivals.points[row]).all(axis=1).any():
                state.points[worst] = arrivals.points[row]
                state.scores[worst] = arrivals.scores[row]
                kept[row] = True
                self._note_arrivals([int(worst)])
        return kept

    def replace_members(self, ranks: Indices, arrivals: Members) -> None:
        rows = ranking(self.state.scores)[ranks]
        self.state.points[rows] = arrivals.points
        self.state.scores[rows] = arrivals.scores
        self._note_arrivals(rows.tolist())

    def merge_memory(self, memory: Memory) -> int:
        return 0

    def diversity(self) -> float:
        return float((self.state.points / (self._box.high - self._box.low)).std(axis=0).mean())

    def _note_arrivals(self, rows: list[int]) -> None:
        self.state.arrived = sorted({*self.state.arrived, *rows})

    def _breed(self, population: Population) -> Search[list[Members]]:
        """Run the function to its end, and give all that it yielded."""
        generation = self._function(population, **self._arguments)
        found: list[Members] = []
        values: Any = None
        spent = 0
        limit = self._budget / 3
        while True:
            try:
                yielded = generation.send(values)
            except StopIteration as end:
                if end.value is not None and end.value is not population:
                    raise self._error("returned something, and must change the population that it was given") from None
                break
            points = self._onto_the_box(yielded)
            values = np.empty(0)
            if len(points):
                scores = yield points
                found.append(Members(points, scores))
                values = as_values(scores)
                spent += len(points)
            if len(found) >= _MANY_YIELDS and spent > limit:
                limit = math.inf  # so that it warns once
                self._warn_of_one_long_generation()
            if np.ndim(yielded) == 1 and len(points):
                values = float(values[0])
        if not found:
            raise self._error("ended a generation without yielding a point")
        return found

    def _onto_the_box(self, yielded: Any) -> Points:
        """In place where that can be done, so that the function keeps the points that were evaluated."""
        box = self._box
        points = self._as_points(yielded, "yielded")
        np.clip(points, box.low, box.high, out=points)
        if isinstance(yielded, np.ndarray) and yielded.flags.writeable and yielded.dtype.kind == "f":
            yielded[...] = points.reshape(yielded.shape)
        return points

    def _as_points(self, given: Any, verb: str) -> Points:
        dim = self._box.dim
        try:
            points = np.array(given, float, order="C", ndmin=2)
        except (TypeError, ValueError):
            raise self._error(f"{verb} a {type(given).__name__} that is no array of points") from None
        if points.size and (points.ndim != 2 or points.shape[1] != dim):
            raise self._error(f"{verb} the shape {np.shape(given)}, and not a row of {dim} numbers for each point")
        if np.isnan(points).any():
            raise self._error(f"{verb} a point with a NaN")
        return points.reshape(-1, dim)

    def _set_population(self, population: Population, known: list[Members]) -> None:
        points = np.clip(self._as_points(population.x, "left in x"), self._box.low, self._box.high)
        values = np.asarray(population.values, float)
        if values.shape != (len(points),) or not len(points) or np.isnan(values).any():
            raise self._error(f"left {len(points)} points in x, and needs as many numbers in values, at least one")
        self._require_plain(population.state, "state")
        scores = np.concatenate([part.scores for part in known])
        known_values = as_values(scores)
        self._require_matching_values(points, values, np.concatenate([part.points for part in known]), known_values)
        score_of = dict(zip(known_values.tolist(), scores.tolist(), strict=True))
        self.state.points = points
        self.state.scores = np.array([score_of.get(value, complex(0, value)) for value in values.tolist()], Score)
        # A copy, as after a resume: arrays that share memory, or are views, would behave otherwise.
        self.state.kept = {key: copy.deepcopy(value) for key, value in population.state.items()}

    def _require_matching_values(self, points: Points, values: Floats, known: Points, known_values: Floats) -> None:
        """A false value would spread with the migrants. The best member stands for all."""
        best = values.argmin()
        box = self._box
        gaps = np.abs(known[known_values == values[best]] - points[best])
        tolerances = np.where(box.integer, 0.5, 1e-9 * (box.high - box.low))
        if len(gaps) and not (gaps <= tolerances).all(axis=1).any():
            raise self._error(
                "left a row in x with another point's value. Change values with x, and keep points without one in state"
            )

    def _warn_of_one_long_generation(self) -> None:
        warnings.warn(
            f"one generation of {self._function.name} has taken a third of the budget, and migrants move only between "
            "generations: let the function return, and it is called again",
            stacklevel=1,
        )

    def _require_plain(self, value: object, place: str) -> None:
        if type(value) is dict:
            for key, item in value.items():
                self._require_plain(key, f"a key of {place}")
                self._require_plain(item, f"{place}[{key!r}]")
        elif isinstance(value, list | tuple) and type(value) in (list, tuple):
            for item in value:
                self._require_plain(item, place)
        elif not _is_plain(value):
            raise self._error(
                f"keeps a {type(value).__name__} in {place}, which can hold numbers, text, arrays, lists and dicts"
            )

    def _error(self, text: str) -> SettingsError:
        return SettingsError(f"the algorithm {self._function.name} {text}")


def _is_plain(value: object) -> bool:
    return type(value) in _PLAIN or (isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufcU")
