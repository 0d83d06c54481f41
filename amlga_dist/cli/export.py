"""`amlga export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from amlga_dist.process.streams import say


def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a run or a campaign, finished or live.")],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Ending in .csv or .parquet. Without it, CSV goes to stdout.")
    ] = None,
) -> None:
    """Write a run's evaluations, or a campaign's runs, as one table."""
    from amlga_dist.experiments.export import as_csv, exported, write_export

    table = exported(folder.expanduser())
    if out is None:
        print(as_csv(table), end="")
        return
    write_export(table, out.expanduser())
    say(f"Wrote {len(table):,} rows to {out}")
