"""A table, as HTML, CSV, LaTeX and terminal text. In each of them a name stays text, whatever it holds."""

import csv
import html
import io
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from amlga_dist.experiments.pages.latex import latex_table
from amlga_dist.text import printable

if TYPE_CHECKING:
    import rich.table

_LONGEST_UNBROKEN = 45


@dataclass(frozen=True)
class Spread:
    """A number ± another."""

    centre: float
    width: float


Cell = str | int | float | Spread | None


@dataclass(frozen=True)
class Column:
    """`style` formats the column's floats. `spread` names what follows the ±, which CSV gives a column of its own."""

    title: str
    style: str = ".4g"
    spread: str | None = None

    def show(self, cell: Cell) -> str:
        if isinstance(cell, Spread):
            width = format(cell.width, self.style if self.style.endswith(("f", "%")) else ".2g")
            return self.show(cell.centre) + ("" if math.isnan(cell.width) else f" ± {width}")
        if isinstance(cell, str):
            return printable(cell)
        if isinstance(cell, int):
            return f"{cell:,}"
        return "-" if cell is None or math.isnan(cell) else format(cell, self.style)

    def export(self, cell: Cell) -> list[object]:
        parts = [cell.centre, cell.width] if isinstance(cell, Spread) else [cell, None]
        return [csv_field(part) for part in parts[: 2 if self.spread else 1]]


@dataclass(frozen=True)
class Table:
    """`name` is the stem of its files. A `headline` table is also printed, up to `most_printed` rows."""

    name: str
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    headline: bool = False
    most_printed: int | None = None
    folded: bool = False  # the page shows it on a click

    def as_html(self) -> str:
        def cell(tag: str, text: str, is_text: bool) -> str:
            kind = "text long" if len(text) > _LONGEST_UNBROKEN else "text"
            start = f'<{tag} class="{kind}">' if is_text else f"<{tag}>"
            return f"{start}{html.escape(text)}</{tag}>"

        def line(tag: str, texts: Sequence[str]) -> str:
            return "<tr>" + "".join(cell(tag, *pair) for pair in zip(texts, text_columns, strict=True)) + "</tr>"

        text_columns = self._text_columns()
        body = "\n".join(line("td", texts) for texts in self._shown())
        return f"<table><thead>{line('th', self._titles())}</thead><tbody>\n{body}\n</tbody></table>"

    def as_csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text)
        titles = []
        for column in self.columns:
            titles.append(column.title)
            if column.spread:
                titles.append(f"{column.title} {column.spread}")
        writer.writerow(map(csv_field, titles))
        for row in self.rows:
            cells = zip(self.columns, row, strict=True)
            writer.writerow(part for column, cell in cells for part in column.export(cell))
        return text.getvalue()

    def as_latex(self) -> str:
        return latex_table(printable(self.title), self._titles(), list(self._shown()), self._text_columns())

    def as_terminal(self, short_names: Mapping[str, str], width: int) -> "rich.table.Table":
        """Where the columns cannot stand side by side without breaking a word or a number, each row is a paragraph."""
        import rich.box
        import rich.table
        from rich.text import Text

        titles = self._titles()
        are_texts = self._text_columns()
        shown = itertools.islice(self._shown(), self.most_printed)
        rows = [[short_names.get(text, text) for text in texts] for texts in shown]
        if widths := _widths(are_texts, list(zip(titles, *rows, strict=True)), width - 2 * len(titles)):
            table = rich.table.Table(box=rich.box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
            for title, is_text, own in zip(titles, are_texts, widths, strict=True):
                table.add_column(Text(title), justify="left" if is_text else "right", overflow="fold", width=own)
        else:
            table = rich.table.Table(
                rich.table.Column(overflow="fold"), box=rich.box.SIMPLE, show_header=False, leading=1
            )
            rows = [["\n".join(map(": ".join, zip(titles, texts, strict=True)))] for texts in rows]
        for texts in rows:
            table.add_row(*map(Text, texts))
        if table.row_count < len(self.rows):
            table.add_row(f"and {len(self.rows) - table.row_count:,} more")
        return table

    def _titles(self) -> list[str]:
        return [printable(column.title + (f" ± {column.spread}" if column.spread else "")) for column in self.columns]

    def _shown(self) -> Iterator[list[str]]:
        for row in self.rows:
            yield [column.show(cell) for column, cell in zip(self.columns, row, strict=True)]

    def _text_columns(self) -> list[bool]:
        return [any(isinstance(row[index], str) for row in self.rows) for index in range(len(self.columns))]


def _widths(are_texts: list[bool], columns: list[tuple[str, ...]], room: int) -> list[int]:
    """The widest columns are narrowed until all fit. There are none if even the least widths do not."""
    least = [_least_width(is_text, *texts) for is_text, texts in zip(are_texts, columns, strict=True)]
    if sum(least) > room:
        return []
    widths = [min(max(map(len, texts)), room) for texts in columns]
    while sum(widths) > room:
        widths[max(range(len(widths)), key=lambda column: widths[column] - least[column])] -= 1
    return widths


def _least_width(is_text: bool, title: str, *texts: str) -> int:
    pieces = [*title.split(), *(" ".join(texts).split() if is_text else texts)]
    return min(max(map(len, pieces), default=0), _LONGEST_UNBROKEN)


def csv_field(value: object) -> object:
    if isinstance(value, str):
        # A spreadsheet would run such a field as a formula.
        return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return None if isinstance(value, float) and math.isnan(value) else value
