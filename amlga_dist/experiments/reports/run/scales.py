"""Axes for a variable and for an output."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from amlga_dist.experiments.importance import penalties
from amlga_dist.experiments.pages.plots import drawable, literal
from amlga_dist.search.scores import Floats
from amlga_dist.spec.variable import Value, Variable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# A search's first calls are spread over the box, so they show which values are ordinary.
EARLY_CALLS = 60
# A value is off the scale if it lies so many times the ordinary range beyond that range.
FENCE = 2.0
# Positive values that span this factor get a logarithmic axis.
LOG_FACTOR = 10
TICK_CHARACTERS = 32  # that fit under a small panel


def shown(value: Value | None, digits: int = 4) -> str:
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def positions(variable: Variable, numbers: Floats) -> Floats:
    """From 0 at the low bound to 1 at the high one, in the search's scale. Listed values are evenly spaced."""
    first, last = variable.span
    coordinates = np.where(np.isnan(numbers), np.nan, variable.coordinates_of(numbers))
    if first == last:
        return np.where(np.isnan(numbers), np.nan, 0.5)
    if variable.log:
        return np.asarray((np.log(coordinates) - math.log(first)) / (math.log(last) - math.log(first)))
    return (coordinates - first) / (last - first)


def scattered(variable: Variable, numbers: Floats) -> Floats:
    """The positions, shaken a little where the values are so few that points would hide each other."""
    reach = 0.15 / variable.count if variable.count <= 20 else 0.0
    return positions(variable, numbers) + np.random.default_rng(0).uniform(-reach, reach, len(numbers))


def label_positions(axis: "Axis", variable: Variable) -> None:
    ticks = _ticks(variable)
    labels = [shown(variable.value_of(tick) if variable.listed or variable.integer else tick, 6) for tick in ticks]
    fitting = max(2, TICK_CHARACTERS // (min(max(map(len, labels)), 8) + 1))
    step = math.ceil(len(ticks) / (12 if variable.unordered else fitting))
    texts = [literal(label, 14) for label in labels[::step]]
    axis.set_ticks(positions(variable, np.array(ticks[::step])), texts, fontsize="small")
    if axis.axis_name == "x" and sum(len(text) + 1 for text in texts) > TICK_CHARACTERS + 4:  # type: ignore[attr-defined]
        axis.set_tick_params(labelrotation=45)
    room = max(0.05, 0.5 / variable.count)
    axis.axes.set(**{f"{axis.axis_name}lim": (-room, 1 + room)})  # type: ignore[attr-defined]


def _ticks(variable: Variable) -> list[float]:
    from matplotlib.ticker import MaxNLocator

    low, high = variable.low, variable.high
    if variable.listed:
        return list(variable.numbers_at(np.arange(variable.count)).tolist())
    if variable.log:
        ticks: Floats = 10.0 ** np.arange(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1, dtype=float)
    else:
        ticks = np.array(MaxNLocator(4, integer=variable.integer).tick_values(low, high))
    if variable.step:
        ticks = np.unique(variable.numbers_at(variable.coordinates_of(ticks)))
    inside = ticks[np.abs(positions(variable, ticks) - 0.5) <= 0.5 + 1e-9]
    return list(inside.tolist()) if len(inside) > 1 else [low, high]


@dataclass(frozen=True)
class Scale:
    """The part of an output's values that is worth the room. The others are drawn at its edges."""

    low: float
    high: float
    log: bool

    @classmethod
    def of(
        cls, values: Floats, needed: Sequence[float] = (), wanted: Sequence[float] = (), zoom: bool = False
    ) -> "Scale":
        """It has all that is `needed`, and what is `wanted` and near. With `zoom`, the needed may make it log."""
        values = _finite(values)
        kept = _finite(np.array(needed))
        values = values[~penalties(values, values[:EARLY_CALLS])] if len(values) else kept
        if not len(values):
            return cls(0.0, 1.0, log=False)
        ordinary = np.quantile(values[:EARLY_CALLS], [0.1, 0.9])
        if ordinary[0] == ordinary[1]:
            ordinary = np.quantile(values, [0, 1])
        least = kept.min(initial=ordinary[0]) if zoom else ordinary[0]
        log = bool(np.r_[values, kept].min() > 0 and ordinary[1] > LOG_FACTOR * least)
        others = np.r_[values, _finite(np.array(wanted))]
        if log:
            ordinary = np.log10(ordinary)
            kept = np.log10(kept)
            others = np.log10(others[others > 0])
        ordinary = np.r_[ordinary, kept]
        reach = FENCE * np.ptp(ordinary[:2])
        inside = np.r_[kept, others[(others >= ordinary.min() - reach) & (others <= ordinary.max() + reach)]]
        low, high = float(inside.min()), float(inside.max())
        room = max(0.06 * (high - low), 1e-12 * abs(high)) if low < high else 0.05 * abs(high)
        room = room if room > 1e-280 else 1.0  # Matplotlib cannot draw a range that small
        if log:
            return cls(10 ** max(low - room, -300), 10 ** (high + room), log=True)
        return cls(low - room, high + room, log=False)

    def clip(self, values: Floats) -> Floats:
        return np.clip(values, self.low, self.high)

    def positions(self, values: Floats) -> Floats:
        """From 0 to 1."""
        ends = np.array([self.low, self.high])
        inside = self.clip(values)
        if self.log:
            ends = np.log(ends)
            inside = np.log(inside)
        low, high = ends
        return np.asarray((inside - low) / (high - low))

    def apply(self, axes: "Axes") -> None:
        from matplotlib.ticker import LogLocator

        if self.log:
            axes.set_yscale("log")
            is_short = self.high < 100 * self.low
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 3) if is_short else (1,), numticks=6))
        # As many digits as tell the ticks apart, since a common offset above the axis is easily missed.
        digits = 4 + max(0, round(math.log10(max(-self.low, self.high) / (self.high - self.low))))
        axes.yaxis.set_major_formatter(f"{{x:.{digits}g}}")
        axes.set_ylim(self.low, self.high)


def _finite(values: Floats) -> Floats:
    return values[np.isfinite(drawable(values))]
