"""When each node was at work."""

import heapq
from typing import TYPE_CHECKING

import numpy as np

from amlga_dist.experiments.pages import Cell, Column, Item, Note, Plot, Table
from amlga_dist.experiments.pages.plots import Style, literal
from amlga_dist.experiments.reports.run.calls import Calls
from amlga_dist.experiments.reports.run.clock import Clock
from amlga_dist.experiments.reports.run.data import Run
from amlga_dist.experiments.reports.run.marks import BLUE, PURPLE, RED, draw_pauses
from amlga_dist.search.scores import Floats, Indices

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMED_NODES = 30
# A white outline would hide a call that takes less than this share of the time.
LEAST_OUTLINED = 0.003
PLACES = 2000  # that can be told apart along the time
MOST_VECTORS = 2000
# A start and a duration come from two clocks, so calls that follow each other may seem to overlap by this share,
# and by the rounding of the starts.
OVERLAP = 0.05
ROUNDING = 2e-6


def worker_items(run: Run) -> list[Item]:
    calls = run.calls.take(~np.isnan(run.calls.started))
    untimed = len(run.calls) - len(calls)
    note = Note(f"{untimed:,} calls are from a release that kept no starts, and are not shown." if untimed else "")
    if not len(calls):
        return [note]
    clock = Clock.of(calls)
    nodes = {node: np.flatnonzero(calls.node == node) for node in sorted(set(calls.node.tolist()))}
    lanes = {node: _lanes(calls.started[rows], calls.duration[rows]) for node, rows in nodes.items()}
    return [note, _timeline(calls, clock, nodes, lanes), _table(calls, clock, nodes, lanes)]


def _lanes(starts: Floats, durations: Floats) -> Indices:
    """The first lane that is free for each call, so that there are as many as ever were under way at once."""
    slack = ROUNDING + OVERLAP * np.minimum(durations, np.median(durations))
    busy: list[tuple[float, int]] = []
    free: list[int] = []
    lanes = []
    for start, end in zip((starts + slack).tolist(), (starts + durations - slack).tolist(), strict=True):
        while busy and busy[0][0] <= start:
            heapq.heappush(free, heapq.heappop(busy)[1])
        lanes.append(heapq.heappop(free) if free else len(busy))
        heapq.heappush(busy, (end, lanes[-1]))
    return np.array(lanes)


def _timeline(calls: Calls, clock: Clock, nodes: dict[str, Indices], lanes: dict[str, Indices]) -> Plot:
    def draw(axes: "Axes") -> None:
        from matplotlib.collections import PolyCollection

        y = np.empty(len(calls))
        for (node, own), first in zip(nodes.items(), firsts, strict=False):
            y[own] = first + lanes[node]
        across = np.column_stack([clock.starts, clock.ends, clock.ends, clock.starts])
        corners = np.stack([across, y[:, None] + [-0.4, -0.4, 0.4, 0.4]], axis=-1)
        is_wide = clock.ends - clock.starts > LEAST_OUTLINED * clock.ends.max()
        for rows, colour in kinds.values():
            style: Style = {"facecolor": colour, "linewidth": 0.5, "rasterized": rows.sum() > MOST_VECTORS}
            axes.add_collection(PolyCollection(list(corners[rows & is_wide]), edgecolor="white", **style))
            narrow = np.flatnonzero(rows & ~is_wide)
            # Of the calls that begin at one place in a lane, one is enough.
            places = np.rint(PLACES * clock.starts[narrow] / (clock.ends.max() or 1)) + 1j * y[narrow]
            narrow = narrow[np.unique(places, return_index=True)[1]]
            axes.add_collection(PolyCollection(list(corners[narrow]), edgecolor=colour, **style))
        draw_pauses(axes, clock.pauses)
        step = len(nodes) // MOST_NAMED_NODES + 1
        axes.set_yticks((firsts[:-1] + (counts - 1) / 2)[::step], [literal(node) for node in nodes][::step])
        axes.set(xlim=(0, clock.ends.max() or 1), ylim=(firsts[-1] - 0.9, -0.6))
        axes.grid(visible=False)

    counts = np.array([own.max() + 1 for own in lanes.values()])
    firsts = np.r_[0, (counts + 0.5).cumsum()]
    every = {
        "call": (~calls.failed & ~calls.old, BLUE),
        "earlier revision": (~calls.failed & calls.old, PURPLE),
        "failed": (calls.failed, RED),
    }
    kinds = {label: kind for label, kind in every.items() if kind[0].any()}
    legend: dict[str, Style] = {label: {"color": colour, "linewidth": 7} for label, (_, colour) in kinds.items()}
    note = f"Each bar is a call. A node has as many lanes as it had calls under way at once.{clock.note}"
    inches = min(0.5 + 0.2 * firsts[-1], 7.0)
    return Plot("timeline", "Timeline", {"": draw}, clock.label, "", legend, note, row_inches=inches)


def _table(calls: Calls, clock: Clock, nodes: dict[str, Indices], lanes: dict[str, Indices]) -> Table:
    rows: list[list[Cell]] = []
    for node, own in nodes.items():
        count = int(lanes[node].max()) + 1
        busy = float((clock.ends - clock.starts)[own].sum() / (count * clock.ends.max() or 1))
        durations = calls.duration[own]
        rows.append([node, len(own), count, busy, float(np.median(durations)), float(durations.max())])
    columns = [Column("node"), Column("calls"), Column("most at once"), Column("busy", ".0%")]
    columns += [Column("median seconds", ".3g"), Column("longest", ".3g")]
    return Table("workers", "Each node", columns, rows, "Busy is the share of its lanes' time that went to calls.")
