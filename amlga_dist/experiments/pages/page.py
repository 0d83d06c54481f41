"""One HTML page that needs no other file and runs no script."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path

from amlga_dist.experiments.pages.notes import Note
from amlga_dist.experiments.pages.plots import Plot
from amlga_dist.experiments.pages.tables import Table
from amlga_dist.store.files import write_atomically
from amlga_dist.text import printable

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
CSS = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 90rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere; }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc; }
h3 { margin: 1.8rem 0 .2rem; font-size: 1rem; }
p { max-width: 52rem; margin: .3rem 0 .6rem; }
nav a { margin-right: 1.2rem; white-space: nowrap; display: inline-block; }
a { color: #0072b2; }
.note { color: #555; font-size: .9rem; }
.warning { background: #fdf1e3; border-left: 4px solid #d55e00; padding: .4rem .8rem; margin: 1rem 0; }
details { margin: .4rem 0; font-size: .9rem; }
pre { background: #f6f7f8; padding: .6rem; white-space: pre-wrap; }
.scroll { overflow: auto; max-height: 40rem; }
table { border-collapse: collapse; font-size: .85rem; font-variant-numeric: tabular-nums; overflow-wrap: normal; }
th, td { padding: .2rem .6rem; text-align: right; }
td { white-space: nowrap; }
th { position: sticky; top: 0; background: #e9eef2; vertical-align: bottom; }
.text { text-align: left; }
.long { white-space: normal; min-width: 18rem; max-width: 44rem; }
tbody tr:nth-child(even) { background: #f6f7f8; }
img { width: 100%; max-width: 66rem; }
@media print { .scroll { max-height: none; overflow: visible; } nav { display: none; } }
"""

Item = Table | Plot | Note


@dataclass(frozen=True)
class Section:
    title: str
    items: Sequence[Item]
    text: str = ""


@dataclass(frozen=True)
class Page:
    """Empty sections, tables, plots and notes are left out."""

    title: str
    text: str
    sections: Sequence[Section]
    short_names: Mapping[str, str] = field(default_factory=dict)  # for a terminal's narrow tables
    note_on_names: str = ""


def write_page(page: Page, folder: Path) -> Path:
    """Write `report.html`, and under `report/` each table as CSV and LaTeX and each plot as SVG and PDF."""
    files = folder / "report"
    links = []
    parts = []
    _remove_numbered(page, files)
    for number, section in enumerate(page.sections):
        _remove_emptied(section, files)
        if items := _filled(section):
            links.append(f'<a href="#section-{number}">{escape(section.title)}</a>')
            parts.append(f'<h2 id="section-{number}">{escape(section.title)}</h2><p>{escape(section.text)}</p>')
            parts.extend(_write_item(item, files) for item in items)
    head = (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">'
        f"<title>{escape(printable(page.title))}</title><style>{CSS}</style></head><body>"
        f"<h1>{escape(printable(page.title))}</h1><p>{escape(printable(page.text))}</p><nav>{''.join(links)}</nav>"
    )
    path = folder / "report.html"
    write_atomically(path, "\n".join([head, *parts, "</body></html>\n"]).encode())
    return path


def print_summary(page: Page) -> None:
    from rich.console import Console
    from rich.text import Text

    console = Console()
    introduction = page.text
    short_names: Mapping[str, str] = {}
    if console.is_terminal:
        introduction += page.note_on_names
        short_names = page.short_names
    else:
        console.width = 1000  # a file or a pipe has no width to wrap the names to
    console.print(Text(printable(introduction)), end="\n\n")
    for section in page.sections:
        for item in _filled(section):
            if isinstance(item, Table) and item.headline:
                console.print(Text(printable(item.title), style="bold"))
                console.print(item.as_terminal(short_names, console.width), crop=False)
            elif isinstance(item, Note) and item.warning:
                console.print(Text(printable(item.text), style="yellow"), end="\n\n")


def _filled(section: Section) -> list[Item]:
    return [item for item in section.items if not _is_empty(item)]


def _is_empty(item: Item) -> bool:
    if isinstance(item, Note):
        return not item.text
    return not (item.rows if isinstance(item, Table) else item.panels)


def _remove_emptied(section: Section, folder: Path) -> None:
    """An earlier report's table of failures, say, must not outlive the failures."""
    for item in section.items:
        if not isinstance(item, Note) and _is_empty(item):
            for suffix in ("csv", "tex") if isinstance(item, Table) else ("svg", "pdf"):
                (folder / f"{item.name}.{suffix}").unlink(missing_ok=True)


def _remove_numbered(page: Page, folder: Path) -> None:
    """An earlier report may have had more plots in a series."""
    plots = (item for section in page.sections for item in section.items if isinstance(item, Plot))
    for stem in (plot.name.removesuffix("-1") for plot in plots if plot.name.endswith("-1")):
        for path in folder.glob(f"{stem}-*"):
            if path.suffix in (".svg", ".pdf") and path.stem.removeprefix(f"{stem}-").isdecimal():
                path.unlink(missing_ok=True)


def _write_item(item: Item, folder: Path) -> str:
    """Write the item's files, and return its part of the page."""
    if isinstance(item, Note):
        return item.as_html()
    title = escape(printable(item.title))
    if isinstance(item, Table):
        files = {"csv": item.as_csv().encode(), "tex": item.as_latex().encode()}
        body = f'<div class="scroll" tabindex="0">{item.as_html()}</div>'
        if item.folded:
            body = f"<details><summary>Show the {len(item.rows):,} rows</summary>{body}</details>"
    else:
        files = item.render()
        body = f'<img alt="{title}" src="data:image/svg+xml;base64,{base64.b64encode(files["svg"]).decode()}">'
    for suffix, content in files.items():
        write_atomically(folder / f"{item.name}.{suffix}", content)
    names = " and ".join(f"report/{item.name}.{suffix}" for suffix in files)
    return f'<h3>{title}</h3><p class="note">{escape(printable(item.note))} Also in {escape(names)}.</p>{body}'
