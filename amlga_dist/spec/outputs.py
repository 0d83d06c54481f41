"""What an evaluation gives: the goal and the limits, and the ranking of points that follows from them."""

import functools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from amlga_dist.record import Evaluations
from amlga_dist.search.residuals import no_residuals
from amlga_dist.search.scores import FAILED, Floats, Score, Scores

VALUE = "value"  # the goal of an objective that returns a number
RETURNED = "g"  # the constraint values that come with that number
# The first release kept only the sum of the violations. Its evaluations have that in a column of this name.
SUMMED_VIOLATION = "(violation)"
EQUALITY_TOLERANCE = 1e-4
MOST_GOALS = 5

_ENTRY = re.compile(r"(.+)\[(\d+)\]", re.DOTALL)
_LARGEST = np.finfo(float).max


@dataclass(frozen=True)
class Output:
    """An output may be a vector, with the columns name[0], name[1], ... It has one limit for all, or one for each."""

    name: str
    goal: str | None = None
    low: tuple[float, ...] = (-math.inf,)
    high: tuple[float, ...] = (math.inf,)
    cheap: bool = False  # it is known before the call

    @property
    def limited(self) -> bool:
        return max(self.low) > -math.inf or min(self.high) < math.inf

    def __str__(self) -> str:
        """What is asked of it, in words."""
        parts = [f"goal: {self.goal}"] if self.goal else []
        for words, side in ("at least", self.low), ("at most", self.high):
            if any(map(math.isfinite, side)):
                parts.append(f"{words} {side[0]:.12g}" if len(side) == 1 else f"{words} {list(side)}")
        return ", ".join(parts)

    def limits_at(self, index: int) -> tuple[float, float]:
        return self.low[index % len(self.low)], self.high[index % len(self.high)]

    def residuals(self, values: Floats) -> Floats:
        """For rows of its values."""
        count = values.shape[1]
        return _Limits(list(range(count)), np.resize(self.low, count), np.resize(self.high, count)).residuals(values)


@dataclass(frozen=True)
class _Limits:
    """One output's columns in a record, with the limits of each."""

    columns: list[int]
    low: Floats
    high: Floats
    cheap: bool = False

    def excess(self, outputs: Floats) -> Floats:
        """How far each value lies outside its limits. A gap in the record breaks none."""
        values = outputs[:, self.columns]
        with np.errstate(invalid="ignore", over="ignore"):
            above = np.where(values > self.high, values - self.high, 0.0)
            return np.where(values < self.low, self.low - values, above)

    def residuals(self, outputs: Floats) -> Floats:
        values = outputs[:, self.columns]
        with np.errstate(invalid="ignore", over="ignore"):
            both = np.hstack([values - self.high, self.low - values])
        return both[:, np.isfinite(np.concatenate([self.high, self.low]))]


class _Layout(NamedTuple):
    """Where a record has the goal, and each output that has limits."""

    goal: int | None
    limits: list[_Limits]


class Outputs:
    """`named` says that the objective returns a mapping. Otherwise it returns the goal's value."""

    def __init__(self, listed: Sequence[Output], named: bool) -> None:
        self.listed = tuple(listed)
        self.named = named
        self.goals = tuple(output for output in listed if output.goal)
        self.has_front = len(self.goals) > 1
        self.goal = self.goals[0]  # a score holds this one alone
        self.signs = np.array([-1.0 if output.goal == "max" else 1.0 for output in self.goals])
        self.maximize = self.goal.goal == "max"
        self.sign = -1.0 if self.maximize else 1.0  # turns the user's values into those that are minimised, and back
        self._layouts: dict[tuple[str, ...], _Layout] = {}

    def scores(self, done: Evaluations) -> Scores:
        """The rank keys of search/scores.py."""
        if done.scores is not None:
            return done.scores
        goal, limits = self._layouts.get(done.names) or self._layout(done.names)  # saves a call for each result
        scores = done.scores = np.zeros(len(done.ids), Score)
        if goal is not None:
            scores.imag = -done.outputs[:, goal] if self.maximize else done.outputs[:, goal]
        if limits:
            with np.errstate(over="ignore"):
                scores.real = np.minimum(sum(one.excess(done.outputs).sum(axis=1) for one in limits), _LARGEST)
        if done.failures:
            scores[done.status > 0] = FAILED
        return scores

    def goal_values(self, done: Evaluations) -> Floats:
        """A column for each goal, to be minimised. A failure may have NaN."""
        if not all(output.name in done.names for output in self.goals):
            return np.full((len(done), len(self.goals)), np.nan)
        values: Floats = done.outputs.take([done.names.index(output.name) for output in self.goals], 1) * self.signs
        return values

    def residuals(self, done: Evaluations) -> Floats:
        """Those of search/residuals.py, with the cheap constraints first."""
        limits = self._layout(done.names).limits
        if not limits:
            return no_residuals(len(done))
        found = np.hstack([one.residuals(done.outputs) for one in sorted(limits, key=lambda one: not one.cheap)])
        found[done.status > 0] = np.nan
        return np.ascontiguousarray(found)  # the order in memory decides how sums round

    def for_search(self, done: Evaluations) -> tuple[Scores, Floats]:
        """Scores and residuals. An infinite goal counts as a failure, or the limits would draw a search to it."""
        scores = self.scores(done)
        residuals = self.residuals(done)
        if not residuals.size:
            return scores, residuals
        is_useless = scores.imag == np.inf
        residuals[is_useless] = np.nan
        return np.where(is_useless, FAILED, scores), residuals

    def limited(self, done: Evaluations) -> Floats:
        """Three rows: the first evaluation's outputs that have limits, their low limits, and their high ones."""
        limits = self._layout(done.names).limits
        return np.hstack([np.empty((3, 0)), *([done.outputs[0, one.columns], one.low, one.high] for one in limits)])

    @classmethod
    def unnamed(cls, maximize: bool) -> "Outputs":
        """Of an objective that returns a value, and perhaps constraint values."""
        return cls([Output(VALUE, "max" if maximize else "min"), Output(RETURNED, high=(0.0,))], named=False)

    def with_constraints(self, separate: Sequence[Output]) -> "Outputs":
        return Outputs([self.listed[0], *separate, *self.listed[1:]], self.named)

    def without_constraints(self, count: int) -> "Outputs":
        """Those that the objective returns, where so many constraint functions were added to them."""
        if not self.named:
            return Outputs.unnamed(self.maximize)
        return Outputs([self.listed[0], *self.listed[1 + count :]], named=True)

    def readable(self, score: Score) -> tuple[float, float]:
        """The user's value and the violation."""
        if score.real == math.inf:
            return math.nan, math.nan
        return self.sign * float(score.imag), float(score.real)

    def by_name(self, done: Evaluations) -> dict[str, Any]:
        """The first row's outputs, with each vector as a list."""
        listed = {output.name for output in self.listed}
        found: dict[str, Any] = {}
        for column, value in done.outputs_at(0).items():
            name, index = (column, None) if column in listed else _split(column)
            if index == 0 and name not in found:
                found[name] = [value]
            elif isinstance(found.get(name), list) and index == len(found[name]):
                found[name].append(value)
            elif column != SUMMED_VIOLATION:
                found[column] = value
        return found | done.texts.get(int(done.ids[0]), {})

    def broken_limits(self, done: Evaluations) -> list[tuple[str, float, float]]:
        """For each limit that the first row breaks: the output, its value, and the limit."""
        broken = []
        for limits in self._layout(done.names).limits:
            for column, low, high in zip(limits.columns, limits.low.tolist(), limits.high.tolist(), strict=True):
                name = done.names[column]
                value = float(done.outputs[0, column])
                if name != SUMMED_VIOLATION and (value < low or value > high):
                    broken.append((name, value, low if value < low else high))
        return broken

    def _layout(self, names: tuple[str, ...]) -> _Layout:
        if layout := self._layouts.get(names):
            return layout
        parts = [_split(name) for name in names]
        limits = []
        for output in (*self.listed, Output(SUMMED_VIOLATION, high=(0.0,))):
            found = {
                column: output.limits_at(index or 0)
                for column, (name, index) in enumerate(parts)
                if output.name in (name, names[column])
            }
            if found and output.limited:
                low, high = np.array(list(found.values())).T
                limits.append(_Limits(list(found), low, high, output.cheap))
        if len(self._layouts) > 1000:  # an objective may make up new names for ever
            self._layouts.clear()
        goal = names.index(self.goal.name) if self.goal.name in names else None
        self._layouts[names] = _Layout(goal, limits)
        return self._layouts[names]


@functools.lru_cache(maxsize=1024)
def column_names(name: str, count: int) -> tuple[str, ...]:
    return tuple(f"{name}[{index}]" for index in range(count))


def _split(column: str) -> tuple[str, int | None]:
    match = _ENTRY.fullmatch(column)
    return (match[1], int(match[2])) if match else (column, None)


def outputs_to_json(outputs: Outputs) -> list[dict[str, Any]]:
    def side(limits: tuple[float, ...]) -> list[float | str]:
        return [limit if math.isfinite(limit) else str(limit) for limit in limits]

    return [
        {"name": one.name, "goal": one.goal, "min": side(one.low), "max": side(one.high), "cheap": one.cheap}
        for one in outputs.listed
    ]


def outputs_from_json(entries: Sequence[Mapping[str, Any]], named: bool) -> Outputs:
    listed = [
        Output(
            entry["name"],
            entry["goal"],
            tuple(map(float, entry["min"])),
            tuple(map(float, entry["max"])),
            entry.get("cheap", False),
        )
        for entry in entries
    ]
    return Outputs(listed, named)
