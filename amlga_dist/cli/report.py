"""`amlga report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from amlga_dist.errors import SettingsError


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a run, bench or scale, finished or live.")],
    reference: Annotated[
        str | None, Option(help="The algorithm that the others are tested against. By default the first.")
    ] = None,
    where: Annotated[
        list[str] | None,
        Option(metavar="NAME=A,B", help="Only a campaign's runs with this function, dim, algorithm, setting, ..."),
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write the page to another folder.")] = None,
    page: Annotated[bool, Option(help="Write DIR/report.html, and its tables and plots as files.")] = True,
) -> None:
    """Print a summary, and write a page of tables and plots."""
    from amlga_dist.experiments.pages import print_summary, write_page
    from amlga_dist.experiments.reports import page_for

    content = page_for(folder, reference, _conditions(where or []))
    # The page comes first, as a pipe into `head` ends the command once it prints.
    written = write_page(content, out or folder) if page else None
    print_summary(content)
    if written:
        print(f"Wrote {written}")


def _conditions(texts: list[str]) -> dict[str, list[str]]:
    conditions: dict[str, list[str]] = {}
    for text in texts:
        name, _, values = (part.strip() for part in text.partition("="))
        if not (name and values):
            raise SettingsError(f"--where takes NAME=VALUE, such as dim=10 or islands=4,16, not {text!r}")
        conditions.setdefault(name.replace("-", "_"), []).append(values)
    return conditions
