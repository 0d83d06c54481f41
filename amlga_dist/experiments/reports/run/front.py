"""The front of a run with several goals: its shape, its growth, and the variables along it."""

import itertools
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from amlga_dist.experiments.pages import Cell, Column, Item, Note, Plot, Table
from amlga_dist.experiments.pages.plots import COLOURS, Style, literal
from amlga_dist.experiments.reports.run.data import Run
from amlga_dist.experiments.reports.run.marks import (
    BEST,
    BLACK,
    BLUE,
    DOT,
    GREY,
    MOST_VECTORS,
    ORANGE,
    PURPLE,
    changed,
    thinned,
)
from amlga_dist.experiments.reports.run.scales import label_positions, scattered
from amlga_dist.islands.front.front import Front
from amlga_dist.islands.front.growth import fronts_in_turn
from amlga_dist.search.front import crowding
from amlga_dist.search.front.frame import Frame, are_penalised
from amlga_dist.search.scores import Floats, Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_VARIABLES = 16
MOST_COLUMNS = 12
# The shares of the run at which the earlier fronts are drawn.
EARLIER = {0.1: PURPLE, 0.3: ORANGE}
MOST_EARLIER = 60
# The axes reach so far beyond the front, as a share of its range, on its good side and on its bad one.
MARGINS = 0.04, 0.25
# A positive goal gets a logarithmic axis if most of the front would lie in this share of a linear one.
CROWDED = 0.02
ON_THE_FRONT: Style = DOT | {"color": BLUE, "markersize": 4.5}
DOMINATED: Style = DOT | {"color": GREY, "alpha": 0.4}
EXPLANATION = (
    "No point of the front can be improved in one goal without losing in another. Its compromise is the point whose "
    "worst goal is best, with each scaled to its range on the front. Below, it is called the best point."
)


def front_items(run: Run) -> list[Item]:
    front = run.result._front
    if not front:
        return []
    remark = front.remark(run.plan.outputs)
    if len(front) == 1:
        return [Note(remark), _front_plot(run, front)]
    opening: list[Item] = [Note(f"{EXPLANATION} {remark}".strip()), _front_plot(run, front), _ends(run, front)]
    return [*opening, *_growth(run, front), *_by_island(run, front), _variables(run, front)]


def _front_plot(run: Run, front: Front) -> Plot:
    points = run.points.take(run.points.violation == 0)
    names = [goal.name for goal in run.plan.outputs.goals]
    others = np.column_stack([points.outputs.get(name, points.value) for name in names]) * run.plan.outputs.signs
    layers = {
        "other feasible calls": (others[thinned(len(others))], DOMINATED),
        "front": (front.goals, ON_THE_FRONT),
        "compromise": (front.goals[[front.compromise_row]], BEST),
    }
    note = "Calls far behind the front are left off."
    if are_penalised(front.goals).any():
        note += " So are the front's points that look like penalties."
    if len(names) > 2:
        note += " With more than two goals, a point that lies behind here is ahead in another."
    return _goals_plot(run, front, "front", "The front", layers, note)


def _growth(run: Run, front: Front) -> list[Item]:
    def draw(axes: "Axes") -> None:
        axes.plot(calls, history["hypervolume"], color=BLACK, drawstyle="steps-post")
        axes.set(xlim=(0, run.result.nfev or 1), ylim=(0, None))

    result = run.result
    islands = run.plan.islands.count
    history = result.history.sort_by("nfev")
    if not len(history):
        return []
    calls = np.minimum(history["nfev"].to_numpy() * islands, result.nfev)
    stored = result._stored_history
    fronts = dict(fronts_in_turn(stored["nfev"].to_pylist(), stored["joined_front"].to_pylist(), front.goals.shape[1]))
    layers = {}
    for share, colour in EARLIER.items():
        count = min(fronts, key=lambda count: abs(count - share * max(fronts)))
        shown = fronts[count][_is_within_the_axes(fronts[count], front)]
        shown = shown[crowding.thinned(shown, MOST_EARLIER)]
        layers[f"after {count * islands:,} calls"] = shown, changed(DOT, color=colour, zorder=3)
    layers["at the end"] = front.goals, ON_THE_FRONT
    note = (
        "The share of a box that the front dominates. The box reaches from the best of each goal on the final front to "
        "a tenth of its range beyond the worst. If this still rises at the end, a larger budget will pay."
    )
    left_off = "Points far behind the last are left off."
    return [
        Plot("hypervolume", "The front's hypervolume", {"": draw}, "calls", "hypervolume", {}, note, row_inches=2.2),
        _goals_plot(run, front, "front-growth", "How the front moved", layers, left_off),
    ]


def _is_within_the_axes(goals: Floats, front: Front) -> Mask:
    is_within: Mask = Frame.of(front.goals).scaled(goals).max(axis=1) <= 1 + MARGINS[1]
    return is_within


def _by_island(run: Run, front: Front) -> list[Plot]:
    if not 1 < len(front.parts) <= len(COLOURS):
        return []
    layers = {
        f"island {part.island}": (run.plan.outputs.goal_values(part), changed(DOT, color=colour))
        for part, colour in zip(front.parts, COLOURS, strict=False)
    }
    return [_goals_plot(run, front, "front-islands", "Which island found each point", layers, "")]


def _goals_plot(
    run: Run, front: Front, name: str, title: str, layers: dict[str, tuple[Floats, Style]], note: str
) -> Plot:
    def draw(pair: tuple[int, int], axes: "Axes") -> None:
        for goals, style in layers.values():
            values = (goals * outputs.signs)[:, pair].clip(-1e150, 1e150)
            axes.plot(*values.T, rasterized=len(goals) > MOST_VECTORS, **style)
        for letter, column in zip("xy", pair, strict=True):
            goal = outputs.goals[column]
            label = f"{literal(goal.name)} ({'higher' if goal.goal == 'max' else 'lower'} is better)"
            scale, limits = _axis(outputs.signs[column] * real[:, column], goal.goal == "max")
            axes.set(**{f"{letter}label": label, f"{letter}scale": scale, f"{letter}lim": limits})

    outputs = run.plan.outputs
    real = front.goals[~are_penalised(front.goals)]
    pairs = list(itertools.combinations(range(len(outputs.goals)), 2))
    # The axes name the goals, so the panels' titles are blank.
    panels = {" " * number: partial(draw, pair) for number, pair in enumerate(pairs)}
    legend = {label: style for label, (goals, style) in layers.items() if len(goals)}
    return Plot(name, title, panels, "", "", legend, note, 3, row_inches=4.2 if len(pairs) == 1 else 2.9)


def _axis(values: Floats, is_maximised: bool) -> tuple[str, Floats]:
    values = values.clip(-1e150, 1e150)
    is_log = values.min() > 0 and np.quantile(values, 0.6) < CROWDED * values.max()
    ends = np.log([values.min(), values.max()]) if is_log else np.array([values.min(), values.max()])
    span = ends[1] - ends[0] or abs(ends[0]) or 1.0
    limits = ends + span * np.array([-1, 1]) * (MARGINS[::-1] if is_maximised else MARGINS)
    return ("log", np.exp(limits)) if is_log else ("linear", limits)


def _ends(run: Run, front: Front) -> Table:
    outputs = run.plan.outputs
    space = run.plan.space
    points = front.points
    penalised = are_penalised(front.goals)
    chosen = {
        f"best {goal.name}": np.lexsort([*front.goals.T, values, penalised])[0]
        for goal, values in zip(outputs.goals, front.goals.T, strict=True)
    }
    chosen["compromise"] = front.compromise_row
    names = space.searched[:MOST_COLUMNS]
    rows: list[list[Cell]] = []
    for label, row in chosen.items():
        variables = (space.by_name(points[row])[name] for name in names)
        cells = [str(value) if isinstance(value, bool) else value for value in variables]
        rows.append([label, *(outputs.signs * front.goals[row]).tolist(), *cells])
    columns = [Column("point"), *(Column(goal.name, ".6g") for goal in outputs.goals), *map(Column, names)]
    note = f"amlga export --front writes all {len(front):,} points, with every variable and output."
    return Table("front-ends", "The ends of the front, and its compromise", columns, rows, note, headline=True)


def _variables(run: Run, front: Front) -> Plot:
    def draw(column: int, axes: "Axes") -> None:
        variable = space.variables[column]
        places = np.where(applies[:, column], scattered(variable, points[:, column]), np.nan)
        axes.plot(values, places, rasterized=len(front) > MOST_VECTORS, **changed(DOT, color=BLUE))
        label_positions(axes.yaxis, variable)
        axes.set_xscale(_axis(values, False)[0])

    space = run.plan.space
    outputs = run.plan.outputs
    is_real = ~are_penalised(front.goals)
    points = front.points[is_real]
    applies = space.conditions.active(points)
    values = (outputs.sign * front.goals[is_real, 0]).clip(-1e150, 1e150)
    searched = np.flatnonzero(space.low < space.high).tolist()
    panels = {space.names[column]: partial(draw, column) for column in searched[:MOST_VARIABLES]}
    note = "Each between its bounds. One that changes makes the trade, and one that stays level is best there."
    if len(searched) > MOST_VARIABLES:
        note += f" These are the first {MOST_VARIABLES} of {len(searched):,}."
    title = "The variables along the front"
    return Plot("front-variables", title, panels, outputs.goal.name, "", {}, note, row_inches=1.8)
