"""`amlga export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from amlga_dist.process.streams import say


def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a run or a campaign, finished or live.")],
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="A .csv, .parquet, or .zip for IOHanalyzer. Else CSV on stdout."),
    ] = None,
    front: Annotated[bool, Option("--front", help="With several goals: the front alone.")] = False,
) -> None:
    """Write a run's evaluations, or a campaign's runs, as one table."""
    from amlga_dist.experiments.export import as_csv, exported, exported_front, write_archive, write_export

    if out and out.suffix.lower() == ".zip":
        say(f"Wrote {write_archive(folder.expanduser(), out.expanduser()):,} runs to {out}, in IOHanalyzer's format")
        return
    table = (exported_front if front else exported)(folder.expanduser())
    if out is None:
        print(as_csv(table), end="")
        return
    write_export(table, out.expanduser())
    say(f"Wrote {len(table):,} rows to {out}")
