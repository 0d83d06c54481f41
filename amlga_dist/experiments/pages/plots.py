"""Plots, drawn without pyplot so that no window opens and no global state changes."""

import io
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from amlga_dist.search.scores import Floats
from amlga_dist.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c8c8c")
DASHES = ("-", "--", ":", "-.")
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # to search for a free place takes long
    "axes.titlepad": 10,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e8e8e8",
    "lines.linewidth": 1.4,
    "savefig.dpi": 160,  # of the crowded parts that are drawn as pixels
    "svg.hashsalt": "amlga",
    "pdf.fonttype": 42,
}
PAGE_INCHES = 10.0
MAX_COLUMNS = 4

Style = dict[str, Any]


@dataclass(frozen=True)
class Plot:
    """A grid of panels. `panels` maps each title to a function that draws on its axes.

    `name` is the stem of its files, and `legend` maps each label to the style of its lines. `row_inches` is the
    height of a row of panels, where it should not follow from their number.
    """

    name: str
    title: str
    panels: Mapping[str, Callable[["Axes"], None]]
    x_label: str
    y_label: str
    legend: Mapping[str, Style]
    note: str = ""
    columns: int = MAX_COLUMNS  # at most
    row_inches: float | None = None
    titles_below: bool = False  # each names its panel's horizontal axis
    same_y: bool = False  # the panels draw one vertical scale, so only the first of a row labels it

    def render(self) -> dict[str, bytes]:
        """The plot's files, by their suffix."""
        import matplotlib.style
        from matplotlib.layout_engine import ConstrainedLayoutEngine

        files = {}
        with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = self._draw()
            # Laid out once and for all, or each file would cost a second drawing.
            ConstrainedLayoutEngine(h_pad=0.07).execute(figure)
            figure.set_layout_engine(None)
            for suffix, undated in (("svg", "Date"), ("pdf", "CreationDate")):
                figure.savefig(buffer := io.BytesIO(), format=suffix, metadata={undated: None})
                files[suffix] = buffer.getvalue()
        return files

    def _draw(self) -> "Figure":
        from matplotlib.figure import Figure
        from matplotlib.lines import Line2D

        rows = math.ceil(len(self.panels) / self.columns)
        columns = math.ceil(len(self.panels) / rows)
        labels = [_shorten(label, 100) for label in self.legend]
        legend_columns = max(1, min(len(labels), 130 // (max(map(len, labels), default=0) + 8)))
        row_inches = self.row_inches or (3.2 if columns < 3 else 2.2)
        height = rows * row_inches + 0.4 + 0.2 * math.ceil(len(labels) / legend_columns)
        figure = Figure(figsize=(PAGE_INCHES, height), layout="constrained")
        for index, (title, draw) in enumerate(self.panels.items()):
            axes = figure.add_subplot(rows, columns, index + 1)
            draw(axes)
            if self.same_y and index % columns:
                axes.tick_params(labelleft=False)
            axes.minorticks_off()
            name = axes.set_xlabel if self.titles_below else axes.set_title
            if title:
                name(_shorten(title, 150 // columns), parse_math=False)
        if self.x_label:
            figure.supxlabel(literal(self.x_label, 100), fontsize="medium")
        if self.y_label:
            figure.supylabel(literal(self.y_label, 100), fontsize="medium")
        if labels:
            # Matplotlib hides a label that starts with _ and reads $ as mathematics, so the texts are set afterwards.
            lines = [Line2D([], [], label="line", **style) for style in self.legend.values()]
            legend = figure.legend(handles=lines, loc="outside upper center", ncols=legend_columns, frameon=False)
            for text, label in zip(legend.get_texts(), labels, strict=True):
                text.set(text=label, parse_math=False)
        return figure


def line_styles(names: Sequence[str]) -> dict[str, Style]:
    return {
        name: {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index // len(COLOURS) % len(DASHES)]}
        for index, name in enumerate(names)
    }


def drawable(numbers: ArrayLike) -> Floats:
    """The numbers, with gaps for the missing ones and for penalties so large that an axis would overflow."""
    values = np.array(numbers, float)
    return np.where(np.abs(values) < 1e150, values, np.nan)


def fit_scale(axes: "Axes") -> None:
    """Make the vertical axis logarithmic if what is drawn is positive and spans more than a decade."""
    low, high = axes.dataLim.intervaly
    if 0 < 10 * low < high:
        axes.set_yscale("log")


def literal(text: str, length: int = 30) -> str:
    """A user's text as a label, which Matplotlib will not read as mathematics."""
    return _shorten(text, length).replace("$", r"\$")


def _shorten(text: str, length: int) -> str:
    return printable(text if len(text) <= length else "…" + text[1 - length :])
