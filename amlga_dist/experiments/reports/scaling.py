"""A scaling experiment's report."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING

import numpy as np

from amlga_dist.experiments.pages import Cell, Column, Page, Plot, Section, Spread, Table
from amlga_dist.experiments.pages.plots import Style, line_styles
from amlga_dist.experiments.reports.machines import start_items
from amlga_dist.experiments.scaling.folder import Experiment, Row, read_experiment, read_rows
from amlga_dist.experiments.scaling.series import (
    PARTS,
    Series,
    common_target,
    group_series,
    rate,
    seconds_to,
    time_spent,
)
from amlga_dist.text import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Measure = Callable[[Series, Row], float]

IDEAL: Style = {"color": "#8c8c8c", "linestyle": "--", "linewidth": 1}
PART_COLOURS = dict(zip(PARTS, ("#009e73", "#0072b2", "#d55e00", "#bdbdbd"), strict=True))
SIZE_COLUMNS = [Column("Scaling"), Column("Series"), Column("Workers")]
MEDIANS = "Points are medians, and bars span the repeats."


def scaling_page(folder: Path) -> Page:
    experiment = read_experiment(folder)
    rows = read_rows(folder)
    series = group_series(rows)
    speed_up = _curves(
        series,
        Series.speed_up,
        ("speed-up", "Speed-up in evaluations per second", "times one worker's rate"),
        f"Evaluations per second, start-up aside, against those of one worker. {MEDIANS}",
        ideal=_linear,
    )
    efficiency = _curves(
        series,
        lambda one, row: 100 * one.efficiency(row),
        ("efficiency", "Efficiency", "percent"),
        f"Speed-up divided by workers. {MEDIANS}",
        ideal=lambda _: 100,
    )
    sections = [
        Section("Time to target", _time_to_target(experiment, series, rows)),
        Section("Evaluations per second", [_overview(series), speed_up, efficiency]),
        Section("Where the time went", _time_spent(series, rows)),
        Section("Where it ran", [_placement(series), *start_items(experiment.starts)]),
    ]
    settings = "; ".join(f"{name}: {value}" for name, value in experiment.settings.items())
    return Page(f"Scaling {folder.resolve().name}", f"Runs: {len(rows):,}; {settings}.{_machines(rows)}", sections)


def _linear(workers: int) -> float:
    """The ideal speed-up."""
    return float(workers)


def _machines(rows: Sequence[Row]) -> str:
    if not rows:
        return ""
    largest = max(rows, key=lambda row: row["workers"])
    text = f" The largest run had {largest['cores']} cores on {counted(largest['nodes'], 'node')}."
    if any(row["workers"] > row["cores"] for row in rows):
        text += " With more workers than cores, only an objective that sleeps or waits can gain."
    return text


def _overview(series: Sequence[Series]) -> Table:
    columns = [
        *SIZE_COLUMNS,
        Column("Mode"),
        Column("Runs"),
        Column("Seconds", ".2f", "SD"),
        Column("Evals/s", ",.1f"),
        Column("Speed-up", ".2f"),
        Column("Efficiency", ".0%"),
        Column("Speed-up with start-up", ".2f"),
    ]
    table: list[list[Cell]] = []
    for one in series:
        for workers, rows in one.runs.items():
            seconds = [row["run_seconds"] for row in rows]
            spread = Spread(median(seconds), float(np.std(seconds, ddof=1)) if len(rows) > 1 else math.nan)
            modes = ", ".join(sorted({row["parallel"] for row in rows}))
            measures: list[Callable[[Row], float]] = [rate, one.speed_up, one.efficiency, one.speed_up_with_startup]
            medians = [median(map(measure, rows)) for measure in measures]
            table.append([one.scaling, one.label, workers, modes, len(rows), spread, *medians])
    note = (
        "Medians over the repeats. Strong scaling keeps the budget, and weak scaling has it for each worker. "
        "A series without a run on one worker counts its smallest size as fully efficient."
    )
    return Table("scaling", "Speed by number of workers", columns, table, note, headline=True)


def _time_to_target(experiment: Experiment, series: Sequence[Series], rows: Sequence[Row]) -> list[Table | Plot]:
    if (target := common_target(experiment, rows)) is None:
        return []
    seconds = partial(seconds_to, target, experiment.maximize)
    has_times = has_speed_ups = False
    table: list[list[Cell]] = []
    for one in series:
        for workers, runs in one.runs.items():
            times = list(map(seconds, runs))
            middle = median(times) if math.isfinite(median(times)) else None
            speed_up = middle and one.speed_up_to_target(seconds, middle)
            has_times |= middle is not None
            has_speed_ups |= speed_up is not None
            bests = [row["best"] for row in runs if row["best"] is not None]
            reached = f"{sum(map(math.isfinite, times))} of {len(times)}"
            rates = [median(map(measure, runs)) for measure in (rate, one.speed_up)]
            best = median(bests) if bests else None
            table.append([one.scaling, one.label, workers, reached, middle, speed_up, *rates, best])
    columns = [
        *SIZE_COLUMNS,
        Column("Reached"),
        Column("Median seconds", ".3g"),
        Column("Speed-up to target", ".2f"),
        Column("Evals/s", ",.1f"),
        Column("Speed-up in evals/s", ".2f"),
        Column("Median best"),
    ]
    title = f"Time to reach {target:.6g}"
    note = "Seconds after start-up until the run first reported such a value."
    if experiment.target is None:
        note += " No target was given, so this is the best value that every run reached."
    items: list[Table | Plot] = [Table("time-to-target", title, columns, table, note, headline=True)]
    note = f"{MEDIANS} A point is left out where half of the runs or more fell short."
    if has_speed_ups:
        names = "speed-up-to-target", f"Speed-up in the time to reach {target:.6g}", "times as soon as one worker"
        items.append(_curves(series, partial(_speed_up_to_target, seconds), names, note, ideal=_linear))
    if has_times:
        items.append(_curves(series, lambda _, row: seconds(row), ("time-to-target", title, "seconds"), note))
    return items


def _speed_up_to_target(seconds: Callable[[Row], float], series: Series, row: Row) -> float:
    """Without one, a run counts as the slowest, and is not drawn."""
    return series.speed_up_to_target(seconds, seconds(row)) or -math.inf


def _placement(series: Sequence[Series]) -> Table:
    rows: list[list[Cell]] = []
    for one in series:
        for workers, runs in one.runs.items():
            placed: list[Counter[str]] = [Counter(row["worker_nodes"]) for row in runs if row["worker_nodes"]]
            if placed:
                nodes = ", ".join(map(str, sorted(set(map(len, placed)))))
                fullest = max(max(counts.values()) for counts in placed)
                processors = sorted({name for row in runs for name in row["worker_processors"] or ()})
                rows.append([one.scaling, one.label, workers, nodes, fullest, "; ".join(processors)])
    columns = [*SIZE_COLUMNS, Column("Nodes used"), Column("Most workers on a node"), Column("Processors")]
    return Table("placement", "The workers of each size", columns, rows, "timings.parquet names each worker's node.")


def _time_spent(series: Sequence[Series], rows: Sequence[Row]) -> list[Table | Plot]:
    def draw(one: Series, axes: "Axes") -> None:
        seconds = np.array([time_spent(runs) for runs in one.runs.values()])
        shares = 100 * seconds / seconds.sum(axis=1, keepdims=True)
        sizes = [str(workers) for workers in one.runs]
        for index, colour in enumerate(PART_COLOURS.values()):
            bars = axes.bar(sizes, shares[:, index], 0.6, shares[:, :index].sum(axis=1), color=colour)
        axes.bar_label(bars, [f"{total:.3g} s" for total in seconds.sum(axis=1)], padding=2, fontsize="small")
        axes.set(ylim=(0, 110), axisbelow=True)
        axes.grid(False, axis="x")

    ray = max((row["ray_seconds"] for row in rows), default=0)
    note = (
        "The average worker's wall time. Waiting covers messages, idling and bookkeeping. Start-up is that of a run's "
        "workers" + (f": getting Ray ready took another {ray:.3g} s, once for all runs." if ray else ".")
    )
    panels = {f"{one.scaling}, {one.label}": partial(draw, one) for one in series}
    legend = {part: {"color": colour, "linewidth": 8} for part, colour in PART_COLOURS.items()}
    columns = [*SIZE_COLUMNS, *(Column(part.capitalize(), ".2f") for part in PARTS)]
    table: list[list[Cell]] = [
        [one.scaling, one.label, size, *time_spent(runs)] for one in series for size, runs in one.runs.items()
    ]
    return [
        Plot("time-spent", "Shares of the wall time", panels, "workers", "percent", legend, note),
        Table("time-spent", "Seconds of the average worker", columns, table, "Means over the repeats."),
    ]


def _curves(
    series: Sequence[Series],
    measure: Measure,
    names: tuple[str, str, str],
    note: str,
    ideal: Callable[[int], float] | None = None,
) -> Plot:
    """A panel for each kind of scaling. `names` are the file's, the title and the vertical axis's."""
    styles = line_styles(list(dict.fromkeys(one.label for one in series)))

    def draw(kind: str, axes: "Axes") -> None:
        shown = [one for one in series if one.scaling == kind]
        sizes = sorted({workers for one in shown for workers in one.runs})
        if ideal:
            axes.plot(sizes, list(map(ideal, sizes)), **IDEAL)
        for one in shown:
            _draw_medians(axes, one.each(partial(measure, one)), styles[one.label])
        axes.set_xscale("log", base=2)
        axes.set_xticks(sizes, list(map(str, sizes)))
        if ideal is _linear:
            axes.set_yscale("log", base=2)
            axes.yaxis.set_major_formatter("{x:g}")
        else:
            axes.set_ylim(0, 1.08 * max(axes.dataLim.y1, 1e-6))

    panels = {f"{one.scaling} scaling": partial(draw, one.scaling) for one in series}
    name, title, y_label = names
    legend = styles | {"ideal": IDEAL} if ideal else styles
    return Plot(name, title, panels, "workers", y_label, legend, note)


def _draw_medians(axes: "Axes", values: Mapping[int, list[float]], style: Style) -> None:
    finite = {size: list(filter(math.isfinite, runs)) for size, runs in values.items() if math.isfinite(median(runs))}
    axes.plot(list(finite), [median(values[size]) for size in finite], marker="o", markersize=4, **style)
    axes.vlines(list(finite), list(map(min, finite.values())), list(map(max, finite.values())), style["color"])
