"""How the goal and the limits came along, against calls and against time."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from amlga_dist.experiments.pages import Cell, Column, Item, Plot, Table
from amlga_dist.experiments.pages.plots import Style, drawable, fit_scale
from amlga_dist.experiments.reports.run.clock import Clock
from amlga_dist.experiments.reports.run.data import Run, Series
from amlga_dist.experiments.reports.run.leaders import Leaders, leaders_of
from amlga_dist.experiments.reports.run.marks import (
    BEST,
    BLACK,
    LIMIT,
    Dots,
    draw_limits,
    draw_pauses,
    scale_of,
    thinning_note,
)
from amlga_dist.experiments.reports.run.scales import Scale
from amlga_dist.search.scores import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LIMITS = 12
LINE: Style = {"color": BLACK, "drawstyle": "steps-post"}
UNMET: Style = LINE | {"linestyle": ":"}


@dataclass(frozen=True)
class Timescale:
    """`dots` has each point's place, and `after` says where the run stood after so many calls."""

    label: str
    dots: Floats
    after: Callable[[Floats], Floats]
    pauses: Floats

    def mark(self, axes: "Axes") -> None:
        axes.locator_params("x", integer=self.label == "calls")
        draw_pauses(axes, self.pauses)


def progress_items(run: Run) -> list[Item]:
    lines = leaders_of(run)
    timescales, note = _timescales(run)
    note += thinning_note(len(run.points))
    goal = _goal_plot(run, lines, timescales, note)
    violation = _violation_plot(run, lines, timescales, note)
    limits: list[Item] = [_limits_table(run), _limits_plot(run, lines, timescales[0])]
    if run.result.feasible:
        return [goal, _gap_plot(run, lines), violation, *limits]
    return [violation, *limits, goal, _gap_plot(run, lines)]


def _timescales(run: Run) -> tuple[list[Timescale], str]:
    """Known points stand at 0."""
    known = np.zeros(len(run.points) - len(run.calls))
    if run.is_partial or not len(run.calls):
        # Each island numbers its own calls, and they keep pace.
        numbers = np.minimum((run.calls.number + 1.0) * run.plan.islands.count, run.result.nfev)
        note = ""
        if run.is_partial:
            note = " Only journaled calls have a dot and a time, so progress against time is not drawn."
        return [Timescale("calls", np.r_[known, numbers], np.asarray, np.empty(0))], note
    clock = Clock.of(run.calls)
    numbers = 1.0 + clock.ends.argsort(kind="stable").argsort()  # a call counts once it has ended
    after: Callable[..., Any] = partial(np.interp, xp=np.arange(len(numbers) + 1), fp=np.r_[0, np.sort(clock.ends)])
    by_calls = Timescale("calls", np.r_[known, numbers], np.asarray, np.empty(0))
    return [by_calls, Timescale(clock.label, np.r_[known, clock.ends], after, clock.pauses)], clock.note


def _side_by_side(timescales: list[Timescale], draw: Callable[..., None]) -> dict[str, Callable[["Axes"], None]]:
    return {one.label: partial(draw, one) for one in timescales}


def _goal_plot(run: Run, lines: list[Leaders], timescales: list[Timescale], note: str) -> Plot:
    def draw(timescale: Timescale, axes: "Axes") -> None:
        dots.draw(axes, timescale.dots, goal.values, scale)
        for line in lines:
            x, y = timescale.after(line.calls), scale.clip(line.value)
            for rows, style in ((line.violation > 0, UNMET), (line.violation == 0, LINE)):
                # A step lasts until the next one begins.
                axes.plot(x, np.where(rows | np.r_[False, rows[:-1]], y, np.nan), **style)
        if run.plan.noisy:
            end = timescale.after(np.array([result.nfev], float))
            axes.errorbar(end, scale.clip(np.array([result.fun])), error, ecolor=BLACK, capsize=4, zorder=5, **BEST)
        timescale.mark(axes)

    result = run.result
    goal = run.series[0]
    dots = Dots(run.points)
    error = 2 * float(np.nan_to_num(result.standard_error or 0.0))
    values = np.concatenate([goal.values, *(line.value for line in lines)])
    scale = Scale.of(values, [run.value], [run.value - error, run.value + error], zoom=True)
    legend = dots.legend.copy()
    if any((line.violation > 0).any() for line in lines):
        legend["nearest to the limits so far"] = UNMET
    if any((line.violation == 0).any() for line in lines):
        legend["estimate" if run.plan.noisy else "best so far"] = LINE
    if run.plan.noisy:
        legend["result ± 2 standard errors"] = BEST
        note = f"Dots are single calls. The line is the mean of fresh calls at the point believed best.{note}"
    title = f"{goal.name} ({'higher' if run.plan.maximize else 'lower'} is better)"
    if ((goal.values < scale.low) | (goal.values > scale.high)).any():
        note += " A triangle is a value beyond the scale."
    panels = _side_by_side(timescales, draw) if run.has_best and not result._front else {}
    return Plot("convergence", title, panels, "", goal.name, legend, note.strip(), titles_below=True, same_y=True)


def _gap_plot(run: Run, lines: list[Leaders]) -> Plot:
    def draw(axes: "Axes") -> None:
        axes.plot(calls, gaps, **LINE)
        axes.set_xlim(0, max(run.result.nfev, calls[-1]))
        fit_scale(axes)

    calls, gaps = np.empty((2, 0))
    if run.result.feasible and lines and not run.plan.noisy:
        (line,) = lines
        calls = line.calls
        gaps = np.abs(drawable(line.value) - drawable(run.value))
        gaps[(line.violation > 0) | (gaps == 0)] = np.nan
    # Gains of one size are plain enough in the goal's own plot.
    panels = {"": draw} if (gaps / 100 > np.nanmin(gaps, initial=np.inf)).any() else {}
    note = "How far the best so far was from the final best. Gains that still come late suggest a larger budget."
    return Plot("gap", "The last digits", panels, "calls", "distance to the best value", {}, note, row_inches=1.8)


def _violation_plot(run: Run, lines: list[Leaders], timescales: list[Timescale], note: str) -> Plot:
    def draw(timescale: Timescale, axes: "Axes") -> None:
        values = np.concatenate([run.points.violation, *(line.violation for line in lines)])
        scale = Scale.of(values, [run.result.violation], [0.0], zoom=True)
        dots.draw(axes, timescale.dots, run.points.violation, scale)
        for line in lines:
            axes.plot(timescale.after(line.calls), scale.clip(line.violation), **LINE)
        timescale.mark(axes)

    dots = Dots(run.points)
    panels = _side_by_side(timescales, draw) if run.result.violation > 0 else {}
    legend = dots.legend | {"estimate" if run.plan.noisy else "least so far": LINE}
    note = f"By how much each call missed its limits, summed in the outputs' own units. A feasible point has 0.{note}"
    title = "Violation of the limits"
    return Plot("violation", title, panels, "", "sum of the violations", legend, note, titles_below=True, same_y=True)


def _limits_table(run: Run) -> Table:
    rows: list[list[Cell]] = []
    for series in run.limited:
        values = series.values[~np.isnan(series.values)]
        margins = series.margins(values)
        share = float((margins >= 0).mean()) if len(values) else None
        safest = float(values[margins.argmax()]) if len(values) else None
        rows.append([series.name, series.asked, series.best, series.margin, share, safest])
    columns = [Column("output"), Column("limit"), Column("at the best point", ".6g"), Column("margin")]
    columns += [Column("calls that met it", ".1%"), Column("best of any call", ".6g")]
    note = "A negative margin is a miss. A limit that few calls meet is the one that holds the design back."
    rows = rows if run.has_best else []
    return Table(
        "limits", "Each limit", columns, rows, note, headline=not run.result.feasible, most_printed=MOST_LIMITS
    )


def _limits_plot(run: Run, lines: list[Leaders], timescale: Timescale) -> Plot:
    def draw(series: Series, axes: "Axes") -> None:
        scale = scale_of(series)
        draw_limits(axes, series, scale)
        dots.draw(axes, timescale.dots, series.values, scale)
        for line in traced:
            axes.plot(line.calls, scale.clip(series.values[line.rows]), **LINE)
        timescale.mark(axes)

    dots = Dots(run.points)
    traced = [line for line in lines if line.rows is not None]
    limited = [one for one in run.limited if not all(map(math.isnan, one.values))]
    panels = {f"{one.name}: {one.asked}": partial(draw, one) for one in limited[:MOST_LIMITS]}
    legend = dots.legend | {"limit": LIMIT} | ({"at the best point so far": LINE} if traced else {})
    note = f"The tightest {MOST_LIMITS} of {len(limited):,}." if len(limited) > MOST_LIMITS else ""
    return Plot("limits", "Each limited output, call by call", panels, "calls", "", legend, note, 3, row_inches=2.3)
