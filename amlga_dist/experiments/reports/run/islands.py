"""How the islands fared, and what passed between them."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from amlga_dist.experiments.pages import Cell, Column, Plot, Section, Table
from amlga_dist.experiments.pages.plots import COLOURS, Style, drawable, fit_scale, line_styles
from amlga_dist.experiments.reports.run.data import Run
from amlga_dist.islands.searcher import Row
from amlga_dist.islands.sharing.policy import shares_a_search
from amlga_dist.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMED_ISLANDS = 16
SHARED = (
    " With a shared search, the last islands mostly evaluate its points, and the first look in other valleys."
    " An island's best is that of its own calls, and its diversity that of its own search."
)
KINDS = {"migrant": "migrants", "memory": "memories"}


def island_sections(run: Run) -> list[Section]:
    """With one island, everything in them is empty."""
    result = run.result
    has_several = run.plan.islands.count > 1
    history = _grouped(result.history.to_pylist() if has_several else [], "island")
    arrivals = result.migrations.drop_columns("x").to_pylist() if has_several and result.migrations else []
    remark = SHARED if shares_a_search(run.plan) else ""
    return [
        Section("Islands", [*_progress_plots(history, result, remark), _islands(history, arrivals, result)]),
        Section("Migration", [_kept_by_epoch(arrivals), _routes(arrivals)]),
    ]


def _progress_plots(history: dict[Any, list[Row]], result: Result, remark: str) -> list[Plot]:
    def draw(column: str, axes: "Axes") -> None:
        for (island,), rows in history.items():
            style = legend.get(f"island {island}", {"color": COLOURS[0], "alpha": 0.4})
            drawn = [row for row in rows if column != "best" or row["violation"] == 0]
            numbers = drawable([row[column] for row in drawn])
            marker = "o" if len(drawn) == 1 else ""
            axes.plot([row["nfev"] for row in drawn], numbers, drawstyle="steps-post", marker=marker, **style)
        fit_scale(axes)

    def plot(name: str, title: str, column: str, label: str, note: str) -> Plot:
        panels = {"": partial(draw, column)} if history and result.failures < result.nfev else {}
        return Plot(name, title, panels, "evaluations on the island", label, legend, note + remark)

    names = [f"island {island}" for (island,) in history]
    legend: dict[str, Style] = line_styles(names) if len(names) <= MOST_NAMED_ISLANDS else {}
    if not result.feasible:
        best = "violation", "sum of the violations", "How far each island's best point was from meeting the limits."
    elif result.standard_error is None:
        best = "best", "best value", "The best feasible value that each island has evaluated."
    else:
        note = "The mean of fresh calls at the point that each island believed best. The first are single values."
        best = "best", "estimated value", note
    spread = "The population's standard deviation, as a share of the range."
    diversity = plot("diversity", "Diversity", "diversity", "diversity", spread)
    return [diversity] if result._front else [plot("island-convergence", "Convergence", *best), diversity]


def _islands(history: dict[Any, list[Row]], arrivals: Sequence[Row], result: Result) -> Table:
    received = _grouped(arrivals, "destination", "kind")
    on_front = {part.island: len(part) for part in result._front.parts} if result._front else {}
    rows: list[list[Cell]] = [
        [
            island,
            on_front.get(island, 0) if on_front else steps[-1]["best"],
            *(steps[-1][column] for column in ("nfev", "generation", "diversity")),
            *(sum(row["accepted"] for row in received.get((island, kind), [])) for kind in KINDS),
        ]
        for (island,), steps in history.items()
    ]
    titles = "evaluations", "generations", "diversity", "migrants kept", "memories merged"
    columns = [Column("island"), Column("on the front" if on_front else "best", ".8g"), *map(Column, titles)]
    return Table("islands", "Each island at the end", columns, rows, headline=1 < len(rows) <= MOST_NAMED_ISLANDS)


def _routes(arrivals: Sequence[Row]) -> Table:
    rows: list[list[Cell]] = [
        [
            *(KINDS.get(kind, kind), "several" if source is None else str(source), destination, len(group)),
            sum(row["accepted"] for row in group),
            sum(row["slots"] for row in group) if kind == "memory" else None,
            max((row["epoch"] for row in group if row["accepted"]), default=None),
        ]
        for (kind, source, destination), group in _grouped(arrivals, "kind", "source", "destination").items()
    ]
    titles = "what", "from", "to", "arrived", "took hold", "slots changed", "last epoch that one took hold"
    note = "A migrant takes hold if the island keeps it, and a memory if it changes a slot of the island's own."
    return Table("routes", "What travelled each route", [Column(title) for title in titles], rows, note)


def _kept_by_epoch(arrivals: Sequence[Row]) -> Plot:
    def draw(rows: list[Row], axes: "Axes") -> None:
        epochs = _grouped(rows, "epoch")
        numbers = [epoch for (epoch,) in epochs]
        axes.plot(numbers, [len(group) for group in epochs.values()], **styles["arrived"])
        axes.plot(numbers, [sum(row["accepted"] for row in group) for group in epochs.values()], **styles["took hold"])
        axes.set_ylim(bottom=0)
        axes.locator_params(integer=True)

    styles: dict[str, Style] = {
        "arrived": {"color": COLOURS[0], "marker": "o", "fillstyle": "none"},
        "took hold": {"color": COLOURS[1], "marker": ".", "linestyle": "--"},
    }
    panels = {KINDS.get(kind, kind): partial(draw, rows) for (kind,), rows in _grouped(arrivals, "kind").items()}
    return Plot("migration", "Arrivals in each epoch", panels, "epoch", "count over all islands", styles)


def _grouped(rows: Sequence[Row], *columns: str) -> dict[Any, list[Row]]:
    """The rows by their values in these columns, in the order of those values. A missing one comes first."""
    groups: dict[Any, list[Row]] = defaultdict(list)
    for row in rows:
        groups[tuple(row[column] for column in columns)].append(row)
    return dict(sorted(groups.items(), key=lambda item: [(value is not None, value) for value in item[0]]))
