"""Options that several commands share. They carry the Python arguments' names."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Context, Option

from amlga_dist.errors import SettingsError
from amlga_dist.problems import parse_settings

# The panels of --help.
PROBLEM = "Problem"
SEARCH = "Search"
STOPS = "When to stop"
WORKERS = "Workers"
OUTPUT = "Output"

# These are written otherwise on a command line than in Python.
_READ_BY_THE_COMMAND = {
    "bounds",
    "vectorized",
    "x0",
    "known",
    "algorithm",
    "islands",
    "outputs",
    "resources",
    "progress",
}


def given_settings(context: Context, function: Callable[..., Any]) -> dict[str, Any]:
    """The options that were given and that are arguments of `function`, so that its signature is the one list."""
    names = inspect.signature(function).parameters.keys() - _READ_BY_THE_COMMAND
    settings = {name: value for name, value in context.params.items() if name in names and value is not None}
    if resources := context.params.get("resources"):
        settings["resources"] = parse_settings(resources)
    return settings


def count(text: str) -> int:
    """A whole number, which people also write as 1e5 or 100,000."""
    digits = str(text).replace(",", "")
    if digits.isdecimal():
        return int(digits)
    if not float(digits).is_integer():
        raise SettingsError(text)
    return int(float(digits))


Dim = Annotated[int | None, Option(help="How many variables.", rich_help_panel=PROBLEM)]
Bounds = Annotated[
    list[str] | None,
    Option(metavar="LOW:HIGH", help="Once for all variables, or once for each.", rich_help_panel=PROBLEM),
]
Vectorized = Annotated[
    bool,
    Option("--vectorized", help="The function takes an (n, d) array, a point per row.", rich_help_panel=PROBLEM),
]
MaxEvals = Annotated[
    int | None,
    Option(parser=count, metavar="N", help="Calls of the objective, over all islands.", rich_help_panel=STOPS),
]
MaxGenerations = Annotated[
    int | None, Option(parser=count, metavar="N", help="Generations per island.", rich_help_panel=STOPS)
]
MaxTime = Annotated[float | None, Option(metavar="SECONDS", help="Start no call after this.", rich_help_panel=STOPS)]
Workers = Annotated[
    int | None, Option(help="1: this process. N: Ray workers. -1: all that may be used.", rich_help_panel=WORKERS)
]
Address = Annotated[str | None, Option(help="An existing Ray cluster: HOST:PORT or auto.", rich_help_panel=WORKERS)]
Parallel = Annotated[str | None, Option(help="auto, islands or evaluations.", rich_help_panel=WORKERS)]
Resources = Annotated[
    list[str] | None,
    Option(metavar="NAME=AMOUNT", help="What one evaluation needs, such as GPU=1.", rich_help_panel=WORKERS),
]
EvalTimeout = Annotated[
    float | None, Option(metavar="SECONDS", help="End a call after this, and go on.", rich_help_panel=WORKERS)
]
OnError = Annotated[
    str | None, Option(help="What an exception does: raise (the default) or skip.", rich_help_panel=WORKERS)
]
Retries = Annotated[
    int | None,
    Option(
        metavar="N", help="Further tries of a failed call. By default 2, for crashes alone.", rich_help_panel=WORKERS
    ),
]
OutageWait = Annotated[
    float | None,
    Option(metavar="SECONDS", help="How long to wait when even good points fail (120).", rich_help_panel=WORKERS),
]
Batch = Annotated[int | None, Option(metavar="N", help="Evaluations under way at once.", rich_help_panel=SEARCH)]
Order = Annotated[
    str | None,
    Option(help="fixed (the seed decides the result) or arrival (no worker waits).", rich_help_panel=SEARCH),
]
Stall = Annotated[
    int | None, Option(parser=count, metavar="N", help="Evaluations without a gain.", rich_help_panel=STOPS)
]
Cache = Annotated[
    bool | None, Option(help="Evaluate no point twice. On by default for programs.", rich_help_panel=WORKERS)
]
Keep = Annotated[
    str | None,
    Option(help="Whose files a program keeps: best (and the first failures), all or none.", rich_help_panel=OUTPUT),
]
KeepMb = Annotated[float | None, Option(metavar="MB", help="The cap on those files (1000).", rich_help_panel=OUTPUT)]
Detach = Annotated[
    bool, Option("--detach", help="Go on in the background, after the terminal has closed.", rich_help_panel=OUTPUT)
]
OnChange = Annotated[
    str | None,
    Option(help="If the simulator has changed: keep the old values, or reevaluate.", rich_help_panel=PROBLEM),
]
Json = Annotated[bool, Option("--json", help="Print the result as one JSON object.", rich_help_panel=OUTPUT)]
ShowProgress = Annotated[
    bool, Option("--progress/--no-progress", help="Show progress on stderr.", rich_help_panel=OUTPUT)
]
