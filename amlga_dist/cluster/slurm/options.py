"""Reading what the user has typed for `sbatch`."""

import re
from collections.abc import Sequence

from amlga_dist.errors import SettingsError

COMMANDS = "run", "resume", "bench", "scale"
# The warning of the time limit takes up to three of them.
FEWEST_MINUTES = 4
# Their values are names, and may look like a command.
_NAMING = "-p", "--partition", "-J", "--job-name", "-A", "--account", "-q", "--qos"
_LAUNCHER = r"(.*/)?(python[\d.]*|amlga)"


def split(words: list[str]) -> tuple[list[str], list[str]]:
    """The options of sbatch, and the command."""
    for index, word in enumerate(words):
        if index and words[index - 1] in _NAMING:
            continue
        if _is_command(word):
            return words[:index], words[index:]
        if re.fullmatch(_LAUNCHER, word) and not word.startswith("-"):
            command = words[index + 1 :]
            if command and _is_command(command[0]):
                return words[:index], command
    raise SettingsError(f"after the options of sbatch, give one of {', '.join(COMMANDS)}, or a script.py")


def value_of(options: Sequence[str], short: str, long: str) -> str | None:
    """The last that an option is given, in any of its spellings."""
    found = None
    for word, following in zip(options, [*options[1:], ""], strict=False):
        if word in (short, long):
            found = following
        elif word.startswith(f"{long}="):
            found = word.partition("=")[2]
        elif short and word.startswith(short):
            found = word.removeprefix(short)
    return found


def check(options: Sequence[str], command: Sequence[str]) -> None:
    if any(re.fullmatch(r"python[\d.]*", word) for word in options):
        raise SettingsError("Python's own options cannot be given: name the script alone")
    if command[0] in COMMANDS and value_of(options, "-a", "--array"):
        raise SettingsError(
            "all tasks of an --array would share one folder. For many seeds use bench, or a script that reads "
            "SLURM_ARRAY_TASK_ID"
        )
    limit = value_of(options, "-t", "--time")
    if limit and 0 < _minutes(limit) < FEWEST_MINUTES and not value_of(options, "", "--signal"):
        raise SettingsError(
            f"--time={limit} leaves no time to work, as a job stops two to three minutes before its limit. "
            f"Give at least {FEWEST_MINUTES} minutes"
        )


def _is_command(word: str) -> bool:
    return word in COMMANDS or (word.endswith(".py") and not word.startswith("-"))


def _minutes(limit: str) -> float:
    """Of minutes[:seconds] or hours:minutes:seconds. Any other form is long, or for sbatch to refuse."""
    if match := re.fullmatch(r"(\d+):(\d+):(\d+)", limit) or re.fullmatch(r"()(\d+)(?::(\d+))?", limit):
        hours, minutes, seconds = (int(part or 0) for part in match.groups())
        return 60 * hours + minutes + seconds / 60
    return float("inf")
