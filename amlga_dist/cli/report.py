"""`amlga report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a run, bench or scale, finished or live.")],
    reference: Annotated[
        str | None, Option(help="The algorithm that the others are tested against. By default the first.")
    ] = None,
    page: Annotated[bool, Option(help="Write DIR/report.html, and its tables and plots as files.")] = True,
) -> None:
    """Print a summary, and write a page of tables and plots."""
    from amlga_dist.experiments.pages import print_summary, write_page
    from amlga_dist.experiments.reports import page_for

    content = page_for(folder, reference)
    # The page comes first, as a pipe into `head` ends the command once it prints.
    written = write_page(content, folder) if page else None
    print_summary(content)
    if written:
        print(f"Wrote {written}")
