"""With what software, and on what, an experiment was run."""

from collections.abc import Sequence

from amlga_dist.experiments.pages import Cell, Column, Item, Note, Table
from amlga_dist.experiments.starts import Start
from amlga_dist.text import listed


def start_items(starts: Sequence[Start]) -> list[Item]:
    rows: list[list[Cell]] = [
        [start.time, start.driver.node, start.driver.processor, start.ray, _versions(start)] for start in starts
    ]
    columns = list(map(Column, ("started", "driver", "processor", "Ray", "versions")))
    title = "Each start of the command that had runs to do"
    return [_on_changes(starts), Table("starts", title, columns, rows, "The versions are the driver's.")]


def _versions(start: Start) -> str:
    return ", ".join(f"{name} {version}" for name, version in start.versions.items())


def _on_changes(starts: Sequence[Start]) -> Note:
    names = dict.fromkeys(name for start in starts for name in start.versions if name != "platform")
    changed = [name for name in names if len({start.versions.get(name) for start in starts} - {None}) > 1]
    text = f"The runs were made with different versions of {listed(changed)}." if changed else ""
    return Note(text, warning=True)
