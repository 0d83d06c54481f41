"""Which variables matter for the goal and for each limited output, and how far to trust that."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from amlga_dist.experiments.importance import Importance, importance
from amlga_dist.experiments.pages import Cell, Column, Item, Note, Plot, Table
from amlga_dist.experiments.pages.plots import Style, literal
from amlga_dist.experiments.reports.run.data import Run
from amlga_dist.experiments.reports.run.marks import BLACK, BLUE, SKY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The work grows with the outputs times the variables.
MOST_OUTPUTS = 8
MOST_PAIRS = 120
MOST_BARS = 15
MOST_NAMED = 4
LEAST_NAMED = 0.02
TRUST = {
    "good": "good: the ranges should hold",
    "fair": "fair: trust only the large differences",
    "poor": "poor: do not rely on it",
    "too few points": "too few well-spread points to tell",
    "too many variables": "too many variables to tell",
    "no model": "no model could be fitted",
    "constant": "it hardly varies",
}
EXPLANATION = (
    "Variables are ranked by their total effect (Sobol's total index): the share of an output's variance that involves "
    "the variable, alone or with others, as all variables range over their whole bounds. The main effect is the part "
    "that it causes alone. Totals add up to more than 100% where variables interact. Wider bounds make a variable "
    "matter more, and one that matters little here may still matter close to the best point."
)


def estimates(run: Run) -> dict[str, Importance]:
    """For the goal and the tightest limits. A lone variable has nothing to be compared with."""
    space = run.plan.space
    if len(space.searched) < 2 or not run.has_best:
        return {}
    count = min(MOST_OUTPUTS, max(1, MOST_PAIRS // len(space.searched)))
    return {one.name: importance(space, run.points.x, one.values) for one in run.asked[:count]}


def effect_items(run: Run, found: dict[str, Importance]) -> list[Item]:
    names = run.plan.space.searched
    modelled = {output: one for output, one in found.items() if one.total}
    explanation = Note(EXPLANATION + _caveats(run, found) if modelled else "")
    return [explanation, _summary(names, found), _plot(names, modelled), _shares(names, modelled)]


def _caveats(run: Run, found: dict[str, Importance]) -> str:
    space = run.plan.space
    is_screened = space.linear or space.loose or any(output.cheap for output in run.plan.outputs.listed)
    left_out = len(run.asked) - len(found)
    caveats = ""
    if run.points.failed.any():
        caveats += " Where calls failed, the model carries on from those that worked."
    if is_screened:
        caveats += " The bounds include points that the constraints rule out, where no call was made."
    if run.plan.noisy:
        caveats += " Noise is not counted as variance, but it lowers the fit."
    if left_out:
        caveats += f" The {left_out:,} limited outputs that were easiest to meet are left out, to save time."
    return caveats


def _summary(names: tuple[str, ...], found: dict[str, Importance]) -> Table:
    rows: list[list[Cell]] = []
    for output, one in found.items():
        shares = one.total.share if one.total and one.verdict != "poor" else np.empty(0)
        leading = [column for column in np.argsort(-shares) if shares[column] >= LEAST_NAMED]
        ranking = ", ".join(f"{names[column]} {shares[column]:.0%}" for column in leading[:MOST_NAMED])
        if len(leading) > MOST_NAMED:
            ranking += ", ..."
        scale = {"plain": "values", "logarithm": "logarithms", "rank": "ranks"}[one.scale] if one.total else ""
        if one.penalties:
            scale += f", less {one.penalties:,} penalties"
        rows.append([output, ranking, TRUST[one.verdict], one.fit, one.points, scale])
    columns = [Column("output"), Column("largest total effects"), Column("trust"), Column("fit", ".0%")]
    columns += [Column("points"), Column("model of")]
    note = (
        "The effects are those of a model, fitted to well-spread points. The fit is the share of the variance that it "
        "predicts at points that it has not seen, and is lowered if the points leave much of the box open. Logarithms "
        "or ranks stand in where a few values dwarf the rest."
    )
    return Table("importance-summary", "What matters most over the whole bounds", columns, rows, note, headline=True)


def _shares(names: tuple[str, ...], modelled: dict[str, Importance]) -> Table:
    rows: list[list[Cell]] = []
    for output, one in modelled.items():
        assert one.total and one.main is not None
        for column in np.argsort(-one.total.share):
            rows.append([output, names[column], *(float(part[column]) for part in (*one.total, one.main)), one.verdict])
    shares = [Column(title, ".1%") for title in ("total effect", "at least", "at most", "main effect")]
    columns = [Column("output"), Column("variable"), *shares, Column("trust")]
    return Table("importance", "Every effect", columns, rows, folded=True)


def _plot(names: tuple[str, ...], modelled: dict[str, Importance]) -> Plot:
    def draw(one: Importance, axes: "Axes") -> None:
        assert one.total and one.main is not None
        order = np.argsort(-one.total.share)[:MOST_BARS]
        share, low, high = (100 * part[order] for part in one.total)
        rows = np.arange(len(order))
        outer, inner = ("#dddddd", "#bbbbbb") if one.verdict == "poor" else (SKY, BLUE)
        axes.barh(rows, share, 0.72, color=outer, zorder=2)
        axes.barh(rows, 100 * one.main[order], 0.72, color=inner, zorder=2)
        axes.hlines(rows, low, high, color=BLACK, linewidth=1.2, zorder=3)
        for row in range(len(order)):
            axes.text(high[row] + 1.5, row, f"{share[row]:.0f}%", va="center", fontsize="small")
        axes.set_yticks(rows, [literal(names[column], 22) for column in order])
        axes.set(xlim=(0, 110), xticks=range(0, 101, 25), ylim=(len(rows) - 0.4, -0.6))
        axes.grid(visible=False, axis="y")

    panels = {_title(output, one): partial(draw, one) for output, one in modelled.items()}
    legend: dict[str, Style] = {
        "total effect: the whole bar": {"color": SKY, "linewidth": 7},
        "main effect: its dark part": {"color": BLUE, "linewidth": 7},
        "likely range of the total": {"color": BLACK},
    }
    note = "Where two ranges overlap, the order of those variables is open. Grey bars come from a poor model."
    if len(names) > MOST_BARS:
        note += f" These are the first {MOST_BARS} of {len(names)} variables."
    inches = 0.6 + 0.19 * min(len(names), MOST_BARS)
    return Plot("importance", "Total effects", panels, "share of the variance, %", "", legend, note, 2, inches)


def _title(output: str, one: Importance) -> str:
    subject = output if one.scale == "plain" else f"{one.scale} of {output}"
    return f"{subject} (trust: {one.verdict}, fit {one.fit:.0%})"
