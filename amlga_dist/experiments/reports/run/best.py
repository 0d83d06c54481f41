"""The best point against its bounds and its limits."""

import math
from typing import TYPE_CHECKING

import numpy as np

from amlga_dist.experiments.pages import Cell, Column, Item, Note, Plot, Table
from amlga_dist.experiments.pages.plots import Style, literal
from amlga_dist.experiments.reports.run.data import Run, Series
from amlga_dist.experiments.reports.run.marks import (
    BLACK,
    BLUE,
    DOT,
    GREY,
    OUT_OF_LIMITS,
    RED,
    SKY,
    changed,
    scale_of,
    thinned,
)
from amlga_dist.experiments.reports.run.scales import positions, shown
from amlga_dist.search.scores import Floats, ranking
from amlga_dist.spec.variable import Value, Variable, are_numbers
from amlga_dist.text import listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LISTED = 12
MOST_CHOICES = 8
MOST_STOPS = 40
MOST_ROWS = 30
MOST_RUNNERS_UP = 50
MOST_TICKS = 200
ROW_INCHES = 0.34
# A real variable is on a bound if it is this near, as a share of its range.
NEAR = 1e-3
# An output is at its limit if its margin is no more than this share of its value and of its range.
AT_LIMIT = 1e-5
INSIDE: Style = DOT | {"markersize": 8, "color": BLUE}
FLAGGED: Style = DOT | {"markersize": 8, "color": RED, "marker": "D"}
OTHERS: Style = {"linestyle": "", "marker": "|", "markersize": 7, "color": SKY, "alpha": 0.6}
ABOVE: Style = {"xytext": (0, 5.5), "textcoords": "offset points", "ha": "center", "fontsize": "small"}


def best_items(run: Run) -> list[Item]:
    if not run.has_best:
        return []
    sides = [_side(*pair) for pair in zip(run.plan.space.variables, run.best_x, strict=True)]
    return [_on_bounds(run, sides), _bounds_plot(run, sides), _limits_plot(run), _best_point(run, sides), _outputs(run)]


def _side(variable: Variable, number: float) -> str:
    """The bound that the number is on. Choices have none, and of two values both would be."""
    if variable.unordered or variable.count <= 2:
        return ""
    position = positions(variable, np.array(number))
    near = NEAR if variable.count == math.inf else 1e-12
    if position <= near:
        return "low"
    return "high" if position >= 1 - near else ""


def _on_bounds(run: Run, sides: list[str]) -> Note:
    names = [f"{name} ({side})" for name, side in zip(run.plan.space.names, sides, strict=True) if side]
    text = f"On a bound: {listed(names, MOST_LISTED)}. If you are free to widen it, a better point may lie beyond."
    return Note(text if names else "", warning=True)


def _best_point(run: Run, sides: list[str]) -> Table:
    variables = run.plan.space.variables
    columns = [Column("variable"), Column("value", ".12g"), Column("low", "g"), Column("high", "g")]
    rows: list[list[Cell]] = []
    for variable, value in zip(variables, run.result.variables.values(), strict=True):
        ends = [variable.low, variable.high] if are_numbers(variable.listed) and not variable.unordered else [None] * 2
        rows.append([variable.name, str(value) if isinstance(value, bool) else value, *ends])
    for title, texts in {"takes": [_takes(variable) for variable in variables], "on a bound": sides}.items():
        if any(texts):
            columns.append(Column(title))
            rows = [[*row, text] for row, text in zip(rows, texts, strict=True)]
    return Table("best-point", "Best point", columns, rows, headline=True, most_printed=MOST_ROWS)


def _takes(variable: Variable) -> str:
    parts = [
        listed([str(value) for value in variable.listed], MOST_LISTED),
        f"steps of {variable.step:g}" if variable.step else "",
        "log scale" if variable.log else "",
        f"when {variable.condition}" if variable.when else "",
    ]
    return "; ".join(filter(None, parts))


def _outputs(run: Run) -> Table:
    margins = {one.name: one.margin for one in run.limited}
    lines = run.result._output_lines()
    rows: list[list[Cell]] = []
    for name, text, asked, _ in lines:
        value = run.result.outputs[name]
        rows.append([name, value if isinstance(value, float) else text, asked, margins.get(name)])
    columns = [Column("output"), Column("value", ".8g"), Column("asked for"), Column("margin")]
    if any(missed for *_, missed in lines):
        columns.append(Column("missed"))
        rows = [[*row, missed] for row, (*_, missed) in zip(rows, lines, strict=True)]
    note = "Each is the mean of fresh calls at that point." if run.plan.noisy else ""
    return Table("outputs", "Outputs at the best point", columns, rows, note, headline=True, most_printed=MOST_ROWS)


def _runners_up(run: Run) -> Floats:
    """The front, or the best tenth of the calls, with NaN where a variable does not apply."""
    points = run.points
    front = run.result._front
    x = front.points if front else points.x[ranking(points.scores)[: (~points.failed).sum() // 10]]
    x = x[:: len(x) // MOST_RUNNERS_UP + 1]
    return np.where(run.plan.space.conditions.active(x), x, np.nan)


def _bounds_plot(run: Run, sides: list[str]) -> Plot:
    def draw_rows(axes: "Axes") -> None:
        for row, (variable, value) in enumerate(zip(variables, run.result.variables.values(), strict=True)):
            _draw_track(axes, row, variable, value)
            axes.plot(others[row], np.full(len(others[row]), row), **OTHERS)
            if value is None:
                axes.annotate("does not apply", (0.5, row), color=GREY, **ABOVE)
                continue
            inwards: Style = ABOVE | {"ha": "left" if best[row] < 0.04 else "right" if best[row] > 0.96 else "center"}
            axes.plot(best[row], row, **(FLAGGED if sides[row] else INSIDE))
            axes.annotate(literal(shown(value)), (best[row], row), color=RED if sides[row] else BLACK, **inwards)
        names = [f"{variable.name} (log)" if variable.log else variable.name for variable in variables]
        _name_rows(axes, names, (-0.12, 1.12))

    def draw_columns(axes: "Axes") -> None:
        flagged = np.array(sides) != ""
        for rows, style in ((~flagged, INSIDE), (flagged, FLAGGED)):
            axes.plot(np.flatnonzero(rows), best[rows], **changed(style, markersize=4))
        named = range(0, len(variables), math.ceil(len(variables) / 50))
        axes.set_xticks(named, [literal(variables[row].name, 16) for row in named], rotation=90, fontsize="small")
        axes.set_yticks([0, 0.5, 1], ["low bound", "middle", "high bound"])
        axes.set_ylim(-0.05, 1.05)

    variables = run.plan.space.variables
    best = np.array([positions(*pair) for pair in zip(variables, run.best_x, strict=True)])
    others = [positions(*pair) for pair in zip(variables, _runners_up(run).T, strict=True)]
    legend = {"best point": INSIDE} | ({"on a bound": FLAGGED} if any(sides) else {})
    title = "The best point between its bounds"
    if len(variables) > MOST_ROWS:
        return Plot("bounds", title, {"": draw_columns}, "", "", legend)
    legend["the front" if run.result._front else "the best tenth of the calls"] = OTHERS
    note = "Each variable on the scale on which it was searched."
    return Plot("bounds", title, {"": draw_rows}, "", "", legend, note, row_inches=ROW_INCHES * len(variables))


def _draw_track(axes: "Axes", row: int, variable: Variable, value: Value | None) -> None:
    """Choices are places side by side, with nothing between them and no ends."""
    if 1 < variable.count <= MOST_STOPS:
        stops = np.linspace(0, 1, int(variable.count))
        axes.plot(stops, np.full(len(stops), row), **changed(DOT, color="#bbbbbb", markersize=6))
    if variable.unordered:
        for index, choice in enumerate(variable.listed if 1 < variable.count <= MOST_CHOICES else ()):
            if value not in (choice, None):
                axes.annotate(literal(shown(choice), 14), (stops[index], row), color=GREY, **ABOVE)
        return
    axes.plot([0, 1], [row, row], color="#dddddd", linewidth=3, zorder=1)
    for place, number, side in ((-0.015, variable.low, "right"), (1.015, variable.high, "left")):
        text = literal(shown(variable.value_of(number)), 14)
        axes.text(place, row, text, ha=side, va="center", color="#666666", fontsize="small")


def _limits_plot(run: Run) -> Plot:
    limited = [one for one in run.limited if not math.isnan(one.best)]
    drawn = limited[:MOST_ROWS]

    def draw(axes: "Axes") -> None:
        for row, series in enumerate(drawn):
            _draw_limit_row(axes, row, series)
        _name_rows(axes, [series.name for series in drawn], (-0.02, 1.36))

    kinds = {"meets its limit": INSIDE, "misses it": FLAGGED}
    legend = {label: style for label, style in kinds.items() if any(_style(one) is style for one in drawn)}
    legend |= {"other calls": OTHERS, "outside the limit": {"color": OUT_OF_LIMITS, "linewidth": 8}}
    note = "Each output on a scale of its own."
    if len(limited) > len(drawn):
        note += f" These are the tightest {len(drawn)} of {len(limited):,}."
    panels = {"": draw} if drawn else {}
    inches = 1.2 * ROW_INCHES * len(drawn)
    return Plot("margins", "The best point against its limits", panels, "", "", legend, note, row_inches=inches)


def _style(series: Series) -> Style:
    return FLAGGED if series.margin < 0 else INSIDE


def _draw_limit_row(axes: "Axes", row: int, series: Series) -> None:
    scale = scale_of(series)
    low, high, best = scale.positions(np.array([series.low, series.high, series.best]))
    axes.barh(row, [low, 1 - high], left=[0, high], height=0.45, color=OUT_OF_LIMITS)
    axes.plot([0, 1], [row, row], color="#dddddd", linewidth=1)
    values = series.values[thinned(len(series.values))]
    others = scale.positions(values[:: 1 + len(values) // MOST_TICKS])
    axes.plot(others, np.full(len(others), row), **changed(OTHERS, alpha=0.35))
    limits = {place: limit for place, limit in ((low, series.low), (high, series.high)) if 0 < place < 1}
    axes.vlines(list(limits), row - 0.23, row + 0.23, color=RED, linewidth=1.2, zorder=3)
    labels = {place: shown(limit, 6) for place, limit in limits.items()}
    if len(labels) == 2 and high - low < 0.1:  # a narrow band has room for one label
        labels = {(low + high) / 2: " to ".join(dict.fromkeys(labels.values()))}
    for place, label in labels.items():
        axes.annotate(label, (place, row), color=RED, **changed(ABOVE, xytext=(0, 8)))
    axes.plot(best, row, **_style(series), zorder=4)
    words = f"misses by {-series.margin:.3g}" if series.margin < 0 else f"margin {series.margin:.3g}"
    if 0 <= series.margin <= AT_LIMIT * min(abs(series.best) or math.inf, scale.high - scale.low):
        words = "right at the limit"
    axes.text(1.03, row, f"{series.best:.6g}, {words}", va="center", color=RED if series.margin < 0 else BLACK)


def _name_rows(axes: "Axes", names: list[str], ends: tuple[float, float]) -> None:
    axes.set_yticks(range(len(names)), [literal(name) for name in names])
    axes.set(xticks=[], xlim=ends, ylim=(len(names) - 0.6, -0.7), frame_on=False)
    axes.tick_params(length=0)
    axes.grid(visible=False)
