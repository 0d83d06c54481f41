"""Each output against each variable."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from amlga_dist.experiments.importance import Importance
from amlga_dist.experiments.pages import Item, Note, Plot
from amlga_dist.experiments.reports.run.data import Run, Series
from amlga_dist.experiments.reports.run.marks import BEST, LIMIT, Dots, draw_limits, scale_of, thinning_note
from amlga_dist.experiments.reports.run.scales import label_positions, positions, scattered

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_OUTPUTS = 12
MOST_VARIABLES = 24
MOST_PANELS = 96


def scatter_items(run: Run, found: dict[str, Importance]) -> list[Item]:
    space = run.plan.space
    every = [one for one in run.series if np.isfinite(one.values).any()]
    if not (every and space.searched):
        return []
    drawn = every[:MOST_OUTPUTS]
    count = min(MOST_VARIABLES, MOST_PANELS // len(drawn))
    text = (
        "Each dot is a call. The other variables differ from dot to dot, and the search crowds its calls near the best "
        "point, so a trend here is only a hint. A triangle is a value beyond the scale."
    ) + thinning_note(len(run.points))
    if len(every) > len(drawn):
        text += f" Of the {len(every):,} outputs, these are the first {len(drawn)}, with the tightest limits first."
    if len(space.searched) > count:
        text += (
            f" Each has {count} of the {len(space.searched):,} variables: those that matter most, where that is known."
        )
    goal = found.get(run.series[0].name)
    plots = [
        _plot(run, f"scatter-{number}", series, _columns(run, found.get(series.name, goal), count))
        for number, series in enumerate(drawn, 1)
    ]
    return [Note(text), *plots]


def _columns(run: Run, found: Importance | None, count: int) -> list[int]:
    """In the user's order, so that a variable keeps its place from plot to plot."""
    space = run.plan.space
    searched = np.flatnonzero(space.low < space.high)
    order = np.argsort(-found.total.share) if found and found.total else np.arange(len(searched))
    return sorted(searched[order[:count]].tolist())


def _plot(run: Run, name: str, series: Series, columns: list[int]) -> Plot:
    def draw(column: int, axes: "Axes") -> None:
        variable = space.variables[column]
        applies = space.conditions.active(run.points.x)[:, column]
        draw_limits(axes, series, scale)
        dots.draw(axes, np.where(applies, scattered(variable, run.points.x[:, column]), np.nan), series.values, scale)
        axes.plot(positions(variable, run.best_x[column]), scale.clip(np.array(series.best)), **BEST)
        label_positions(axes.xaxis, variable)

    space = run.plan.space
    dots = Dots(run.points)
    scale = scale_of(series)
    panels = {space.names[column]: partial(draw, column) for column in columns}
    legend = dots.legend | {"best point, estimated" if run.plan.noisy else "best point": BEST}
    legend |= {"limit": LIMIT} if series.limits else {}
    title = f"{series.name} ({series.asked})" if series.limits else series.name
    inches = 1.75 if len(columns) > 2 else 2.6
    return Plot(name, title, panels, "", series.name, legend, row_inches=inches, titles_below=True, same_y=True)
