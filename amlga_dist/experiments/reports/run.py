"""A single run's report."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from amlga_dist.errors import SettingsError
from amlga_dist.experiments.pages import Cell, Column, Page, Plot, Section, Table
from amlga_dist.experiments.pages.plots import COLOURS, Style, drawable, fit_scale, line_styles
from amlga_dist.islands.searcher import Row
from amlga_dist.result import Result, read_run
from amlga_dist.spec.space import Space
from amlga_dist.spec.variable import Variable, are_numbers
from amlga_dist.store.run_folder import read_settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMED_ISLANDS = 16
MOST_LISTED = 12
KINDS = {"migrant": "migrants", "memory": "memories"}


def run_page(folder: Path, reference: str | None) -> Page:
    if reference is not None:
        raise SettingsError(f"{folder} holds a single run, so there is no reference algorithm to choose")
    result, plan = read_run(folder), read_settings(folder).plan
    history = _grouped(result.history.to_pylist(), "island")
    arrivals = result.migrations.drop_columns("x").to_pylist() if result.migrations else []
    sections = [
        Section("Result", [_outcome(result), _best_point(result, plan.space), *_outputs(result)]),
        Section("Islands", [*_progress_plots(history, result), _islands(history, arrivals)]),
        Section("Migration", [_kept_by_epoch(arrivals), _routes(arrivals)]),
    ]
    text = f"{plan.algorithm!r}, {plan.space.dim:,} variables, seed {plan.seed}. Islands: {plan.islands.count}."
    return Page(f"Run {folder.resolve().name}", text, sections)


def _outcome(result: Result) -> Table:
    facts = {
        "stopped": result.message,
        "best value": result._value_text(),
        "violation": f"{result.violation:g} (infeasible)" if result.violation > 0 else None,
        "evaluations": f"{result.nfev:,}",
        "generations": f"{result.nit:,}",
        "failed evaluations": result.failures and f"{result.failures:,}",
        "first error": result.first_error and result.first_error.strip().rpartition("\n")[2],
    }
    rows: list[list[Cell]] = [[name, text] for name, text in facts.items() if text]
    return Table("outcome", "Outcome", [Column("item"), Column("value")], rows, headline=True)


def _best_point(result: Result, space: Space) -> Table:
    values = result.variables
    columns = [Column("variable"), Column("value", ".12g"), Column("low", "g"), Column("high", "g")]
    rows: list[list[Cell]] = []
    for variable in space.variables:
        value = values[variable.name]
        sides = [variable.low, variable.high] if are_numbers(variable.listed) and not variable.unordered else [None] * 2
        rows.append([variable.name, str(value) if isinstance(value, bool) else value, *sides])
    if any(variable.has_grid or variable.when for variable in space.variables):
        columns.append(Column("takes"))
        rows = [[*row, _takes(variable)] for row, variable in zip(rows, space.variables, strict=True)]
    return Table("best-point", "Best point", columns, rows)


def _takes(variable: Variable) -> str:
    listed = ", ".join(map(str, variable.listed[:MOST_LISTED])) + ", ..." * (len(variable.listed) > MOST_LISTED)
    parts = listed, variable.step and f"steps of {variable.step:g}", variable.when and f"when {variable.condition}"
    return "; ".join(part for part in parts if isinstance(part, str) and part)


def _outputs(result: Result) -> list[Table]:
    rows: list[list[Cell]] = [list(line) for line in result._output_lines()]
    columns = [Column("output"), Column("value"), Column("asked for"), Column("missed")]
    return [Table("outputs", "Outputs at the best point", columns, rows, headline=True)] if rows else []


def _progress_plots(history: dict[Any, list[Row]], result: Result) -> list[Plot]:
    def draw(column: str, axes: "Axes") -> None:
        for (island,), rows in history.items():
            style = legend.get(f"island {island}", {"color": COLOURS[0], "alpha": 0.4})
            feasible = [row for row in rows if column in ("diversity", "violation") or row["violation"] == 0]
            numbers = drawable(
                [abs(row["best"] - result.fun) or math.nan if column == "gap" else row[column] for row in feasible]
            )
            marker = "o" if len(feasible) == 1 else ""
            axes.plot([row["nfev"] for row in feasible], numbers, drawstyle="steps-post", marker=marker, **style)
        fit_scale(axes)

    names = [f"island {island}" for (island,) in history]
    legend: dict[str, Style] = line_styles(names) if len(names) <= MOST_NAMED_ISLANDS else {}
    described = {
        "best": ("convergence", "best value", "The best feasible value that each island has evaluated."),
        "gap": (
            "gap",
            "distance to the best value",
            "How far each island was from the run's best, until it got there.",
        ),
        "diversity": ("diversity", "diversity", "The population's standard deviation, as a share of the range."),
    }
    if result.standard_error is not None:
        note = "The mean of fresh calls at the point that each island believed best. The first are single values."
        described = {"best": ("convergence", "estimated value", note), "diversity": described["diversity"]}
    if not result.feasible:  # there is no feasible value to draw
        violation = (
            "violation",
            "sum of the violations",
            "How far each island's best point was from meeting the limits.",
        )
        described = {"violation": violation, "diversity": described["diversity"]}
    return [
        Plot(name, name.title(), {"": partial(draw, column)}, "evaluations on the island", label, legend, note)
        for column, (name, label, note) in described.items()
        if history
    ]


def _islands(history: dict[Any, list[Row]], arrivals: Sequence[Row]) -> Table:
    received = _grouped(arrivals, "destination", "kind")
    rows: list[list[Cell]] = [
        [
            island,
            *(steps[-1][column] for column in ("best", "nfev", "generation", "diversity")),
            *(sum(row["accepted"] for row in received.get((island, kind), [])) for kind in KINDS),
        ]
        for (island,), steps in history.items()
    ]
    titles = "evaluations", "generations", "diversity", "migrants kept", "memories merged"
    columns = [Column("island"), Column("best", ".8g"), *map(Column, titles)]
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
