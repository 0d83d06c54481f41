"""How calls, limits and the best point look, alike in every plot."""

from typing import TYPE_CHECKING, Any

import numpy as np

from amlga_dist.experiments.pages.plots import COLOURS, Style
from amlga_dist.experiments.reports.run.calls import Calls
from amlga_dist.experiments.reports.run.data import Series
from amlga_dist.experiments.reports.run.scales import Scale
from amlga_dist.search.scores import Floats, Indices, Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, RED, GREEN, PURPLE, ORANGE, SKY, BLACK, GREY = COLOURS
DOT: Style = {"linestyle": "", "marker": "o", "markersize": 3.5, "markeredgewidth": 0}
FAILED: Style = {"linestyle": "", "marker": "x", "markersize": 4, "color": RED}
BEST: Style = {"linestyle": "", "marker": "*", "markersize": 12, "color": "#ffd23f", "markeredgecolor": BLACK}
LIMIT: Style = {"color": RED, "linewidth": 1, "linestyle": "--"}
OUT_OF_LIMITS = "#fbe9df"
MOST_DRAWN = 3000
MOST_PAUSES = 100
# More marks than this are drawn as pixels, which keeps the files small.
MOST_VECTORS = 400


def changed(style: Style, **changes: Any) -> Style:
    return style | changes


def thinned(count: int) -> Indices:
    """Rows to draw: the first, which are the best spread, and the others at even steps."""
    if count <= MOST_DRAWN:
        return np.arange(count)
    first = MOST_DRAWN // 3
    return np.append(np.arange(first), np.linspace(first, count - 1, MOST_DRAWN - first).astype(np.intp))


def thinning_note(count: int) -> str:
    return f" The dots are {MOST_DRAWN:,} of the {count:,} calls." if count > MOST_DRAWN else ""


class Dots:
    """A dot for each call, in the style of its kind. Failures have no value, so they line the top."""

    def __init__(self, calls: Calls) -> None:
        is_drawn = np.zeros(len(calls), bool)
        is_drawn[thinned(len(calls))] = True
        current = ~(calls.failed | calls.known | calls.old)
        meets = calls.violation == 0
        good = "meets the limits" if (calls.violation > 0).any() else "call"
        kinds: dict[str, tuple[Mask, Style]] = {
            "misses a limit": (current & ~meets, DOT | {"color": GREY, "alpha": 0.55}),
            "earlier revision": (calls.old & ~calls.failed, DOT | {"color": PURPLE, "marker": "s"}),
            "known before": (calls.known & ~calls.old & ~calls.failed, DOT | {"color": GREEN, "marker": "D"}),
            good: (current & meets, DOT | {"color": BLUE, "alpha": 0.65}),
        }
        self._kinds = [(rows & is_drawn, style) for rows, style in kinds.values() if rows.any()]
        failures = np.flatnonzero(calls.failed)
        self._failures = failures[thinned(len(failures))]
        self._as_pixels = len(calls) > MOST_VECTORS
        self.legend = {label: style for label, (rows, style) in kinds.items() if rows.any()}
        if len(failures):
            self.legend["failed"] = FAILED

    def draw(self, axes: "Axes", x: Floats, y: Floats, scale: Scale) -> None:
        scale.apply(axes)
        common: Style = {"rasterized": self._as_pixels, "clip_on": False, "in_layout": False}
        sides = {"": (scale.low <= y) & (y <= scale.high), "^": y > scale.high, "v": y < scale.low}
        for rows, style in self._kinds:
            for marker, side in sides.items():
                if (chosen := rows & side).any():
                    arrow: Style = {"marker": marker, "markersize": 5} if marker else {}
                    axes.plot(x[chosen], scale.clip(y[chosen]), **style | arrow | common)
        top = np.full(len(self._failures), 1.03)
        axes.plot(x[self._failures], top, transform=axes.get_xaxis_transform(), alpha=0.6, **FAILED | common)


def scale_of(series: Series) -> Scale:
    """A limit that is far from all values is left off, unless it is missed."""
    needed = [series.best, *series.limits] if series.margin < 0 else [series.best]
    return Scale.of(series.values, needed, series.limits)


def draw_pauses(axes: "Axes", pauses: Floats) -> None:
    for pause in pauses[:MOST_PAUSES]:
        axes.axvline(pause, color=GREY, linestyle=":", linewidth=1)


def draw_limits(axes: "Axes", series: Series, scale: Scale) -> None:
    for limit, edge in ((series.low, scale.low), (series.high, scale.high)):
        if scale.low < limit < scale.high:
            axes.axhspan(limit, edge, color=OUT_OF_LIMITS, linewidth=0, zorder=0)
            axes.axhline(limit, **LIMIT)
