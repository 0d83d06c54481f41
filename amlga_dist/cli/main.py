"""The commands, and the exit codes: 0 done, 1 the run failed, 2 bad usage, 128 + a signal interrupted."""

import importlib.metadata
import sys
import warnings
from typing import Annotated

import typer

from amlga_dist.cli import slurm
from amlga_dist.cli.bench import bench
from amlga_dist.cli.export import export
from amlga_dist.cli.listing import listing
from amlga_dist.cli.report import report
from amlga_dist.cli.resume import resume
from amlga_dist.cli.run import run
from amlga_dist.cli.scale import scale
from amlga_dist.cli.status import status
from amlga_dist.errors import RunError, SettingsError
from amlga_dist.process.streams import forgiving, say

app = typer.Typer(
    help="Minimise a function within bounds, with the same answer on a laptop and on a Ray cluster.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"amlga-dist {importlib.metadata.version('amlga-dist')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", help="Print the version.", callback=_show_version)] = False,
) -> None:
    pass


app.command()(run)
app.command()(resume)
app.command()(status)
app.command()(report)
app.command()(export)
app.command()(bench)
app.command()(scale)
app.command(context_settings=slurm.SETTINGS)(slurm.slurm)
app.command("list")(listing)


def main() -> None:
    sys.stderr = forgiving(sys.stderr)
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
    try:
        app(prog_name="amlga")
    except (SettingsError, RunError) as error:
        say(f"error: {error}")
        sys.exit(2 if isinstance(error, SettingsError) else 1)
