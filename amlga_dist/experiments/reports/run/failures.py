"""Failed calls by their cause, their node, and their place among the variables."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from amlga_dist.experiments.pages import Cell, Column, Item, Note, Plot, Table
from amlga_dist.experiments.pages.plots import Style, literal
from amlga_dist.experiments.reports.run.calls import Calls
from amlga_dist.experiments.reports.run.data import Run
from amlga_dist.experiments.reports.run.marks import BLACK, BLUE, DOT, FAILED, GREEN, MOST_VECTORS, PURPLE, RED, thinned
from amlga_dist.experiments.reports.run.regions import conditions, region
from amlga_dist.experiments.reports.run.scales import label_positions, scattered
from amlga_dist.record import RETURNED_NAN, cause_of
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Indices, Mask
from amlga_dist.text import listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CAUSES = 10
MOST_NAMED = 3
LONGEST_CAUSE = 200
LONGEST_EXAMPLE = 4000
MARKS = (RED, "x"), (BLUE, "+"), (GREEN, "1"), (PURPLE, "2"), (BLACK, "3")
# A program's exit status or signal tells causes apart, as does a name such as m1. Other numbers are mostly the point's.
_NUMBER = re.compile(
    r"((?:status|code|signal) -?\d+)|(?<![a-z\d])(?:0x[0-9a-f]+|[-+]?\d+\.?\d*(?:e[-+]?\d+)?)", re.IGNORECASE
)

Causes = dict[str, Indices]


def failure_items(run: Run) -> list[Item]:
    calls = run.calls
    causes = _causes(calls)
    x = np.where(run.plan.space.conditions.active(calls.x), calls.x, np.nan) if causes else calls.x
    unlisted = run.result.failures - int(calls.failed.sum())
    return [
        Note(f"{unlisted:,} of the {run.result.failures:,} failures were not journaled." if unlisted > 0 else ""),
        _by_cause(run, causes, x),
        *(_example(run, cause, rows) for cause, rows in list(causes.items())[:MOST_CAUSES]),
        _by_node(calls),
        _places(run, causes, x),
    ]


def _causes(calls: Calls) -> Causes:
    """The rows of each, with the commonest first. Where the lines differ in their numbers, those show as #."""
    lines: dict[str, set[str]] = defaultdict(set)
    rows: dict[str, list[int]] = defaultdict(list)
    for row in np.flatnonzero(calls.failed).tolist():
        line = cause_of(calls.error[row] or RETURNED_NAN)[:LONGEST_CAUSE]
        masked = _NUMBER.sub(lambda match: match[1] or "#", line)
        lines[masked].add(line)
        rows[masked].append(row)
    commonest = sorted(rows, key=lambda masked: -len(rows[masked]))
    causes = {key if len(lines[key]) > 1 else min(lines[key]): np.array(rows[key]) for key in commonest[:MOST_CAUSES]}
    if others := [row for key in commonest[MOST_CAUSES:] for row in rows[key]]:
        causes[f"{len(commonest) - MOST_CAUSES:,} other causes"] = np.sort(others)
    return causes


def _by_cause(run: Run, causes: Causes, x: Points) -> Table:
    calls = run.calls
    rows: list[list[Cell]] = [
        [
            cause,
            len(own),
            len(own) / len(calls),
            _where(run, own, x),
            _nodes(calls, own),
            listed(_kept(run, own), MOST_NAMED),
        ]
        for cause, own in causes.items()
    ]
    columns = [Column("cause"), Column("calls"), Column("share", ".1%"), Column("where"), Column("nodes")]
    columns.append(Column("files kept in"))
    if not any(row[-1] for row in rows):  # no files were kept
        columns = columns[:-1]
        rows = [row[:-1] for row in rows]
    note = (
        "A # stands for numbers that differ. A region is named only if chance would hardly gather the failures there."
    )
    return Table("failures", "Failures by cause", columns, rows, note, headline=True)


def _evidence(run: Run, rows: Indices, x: Points) -> tuple[Points, Mask]:
    """The calls that tell of a cause, and which of them it hit. One that failed for another cause tells nothing."""
    hit = np.isin(np.arange(len(x)), rows)
    is_relevant = hit | ~run.calls.failed
    return x[is_relevant], hit[is_relevant]


def _where(run: Run, rows: Indices, x: Points) -> str:
    space = run.plan.space
    x, hit = _evidence(run, rows, x)
    rule = region(space, x, hit)
    if not rule:
        return "no call worked" if hit.all() else "no clear region"
    inside = np.all([one.holds(x) for one in rule], axis=0)
    words = " and ".join(one.in_words(space) for one in rule)
    return f"{words}: {hit[inside].sum():,} of {inside.sum():,} calls there, {hit[~inside].sum():,} elsewhere"


def _nodes(calls: Calls, rows: Indices) -> str:
    counts = Counter(calls.node[rows].tolist()).most_common()
    return listed([f"{node} ({count:,})" if len(counts) > 1 else node for node, count in counts if node], MOST_NAMED)


def _kept(run: Run, rows: Indices) -> list[str]:
    keys = zip(run.calls.island[rows].tolist(), run.calls.number[rows].tolist(), strict=True)
    return [run.relative(run.kept[key]) for key in keys if key in run.kept]


def _example(run: Run, cause: str, rows: Indices) -> Note:
    row = rows[0]
    error = run.calls.error[row] or RETURNED_NAN
    if len(error) > LONGEST_EXAMPLE:
        error = f"{error[: LONGEST_EXAMPLE // 2]}\n...\n{error[-LONGEST_EXAMPLE // 2 :]}"
    point = ", ".join(f"{name} = {value!r}" for name, value in run.plan.space.by_name(run.calls.x[row]).items())
    return Note(f"An example of: {cause}", quoted=f"{error.rstrip()}\n\nat {point[:LONGEST_EXAMPLE]}")


def _by_node(calls: Calls) -> Table:
    made = Counter(calls.node.tolist())
    lost = Counter(calls.node[calls.failed].tolist())
    worst_first = sorted(made, key=lambda node: -lost[node] / made[node]) if lost and len(made) > 1 else []
    rows: list[list[Cell]] = [[node, made[node], lost[node], lost[node] / made[node]] for node in worst_first]
    columns = [Column("node"), Column("calls"), Column("failed"), Column("share", ".1%")]
    note = "A node that stands out may be at fault itself."
    return Table("failures-by-node", "Failures by node", columns, rows, note)


def _places(run: Run, causes: Causes, x: Points) -> Plot:
    def draw(across: int, up: int | None, axes: "Axes") -> None:
        first = scattered(space.variables[across], x[:, across])
        label_positions(axes.xaxis, space.variables[across])
        axes.set_xlabel(literal(space.names[across]))
        if up is None:
            second = np.arange(1.0, len(x) + 1)
            axes.set_ylabel("call")
        else:
            # Reversed, or the points would be shaken alike in both directions.
            second = scattered(space.variables[up], x[::-1, up])[::-1]
            label_positions(axes.yaxis, space.variables[up])
            axes.set_ylabel(literal(space.names[up]))
        for rows, style in groups.values():
            drawn = rows[thinned(len(rows))]
            axes.plot(first[drawn], second[drawn], rasterized=len(drawn) > MOST_VECTORS, **style)

    space = run.plan.space
    failed = run.calls.failed
    groups: dict[str, tuple[Indices, Style]] = {}
    if not failed.all():
        groups["worked"] = np.flatnonzero(~failed), DOT | {"color": "#bbbbbb"}
    panels: dict[str, Callable[[Axes], None]] = {}
    for (cause, rows), (colour, marker) in zip(causes.items(), MARKS, strict=False):
        label = cause if len(cause) <= 45 else f"{cause[:44]}…"
        label += "'" * sum(other.startswith(label) for other in groups)  # causes that are cut alike must stay apart
        groups[label] = rows, FAILED | {"color": colour, "marker": marker, "markersize": 6}
        if len(panels) < MOST_NAMED and (columns := _columns_to_draw(run, rows, x)):
            panels[label] = partial(draw, columns[0], columns[1] if len(columns) > 1 else None)
    note = "For each of the commonest causes, the two variables that best tell its failures from the other calls."
    if failed.all():
        note = "No call worked. These are the points that were tried."
    legend = {label: style for label, (_, style) in groups.items()}
    return Plot("failure-places", "Where calls failed", panels, "", "", legend, note, row_inches=3.0)


def _columns_to_draw(run: Run, rows: Indices, x: Points) -> list[int]:
    """The searched variables, from the one that says most about these failures."""
    space = run.plan.space
    x, hit = _evidence(run, rows, x)
    found = [*region(space, x, hit), *conditions(space, x, hit)]
    columns = dict.fromkeys(one.column for one in found)
    return [
        column for column in columns if space.low[column] < space.high[column] and not np.isnan(x[hit, column]).any()
    ]
