"""What a batch job and the command that it runs tell each other, through the environment."""

import contextlib
import os
from pathlib import Path

ADDRESS_VARIABLE = "AMLGA_ADDRESS"
CARRY_ON_VARIABLE = "AMLGA_CARRY_ON"
OPTIONS_VARIABLE = "AMLGA_SBATCH_OPTIONS"
# The command leaves its notes in this folder, as empty files.
NOTES_VARIABLE = "AMLGA_JOB_NOTES"
PROGRESS = "progress"
REOPENED = "reopened"


def address() -> str | None:
    """Of the cluster for runs that ask for workers and name none."""
    return os.environ.get(ADDRESS_VARIABLE) or None


def carries_on() -> bool:
    """Whether this command has been started before, and is to take its runs up where they stand."""
    return os.environ.get(CARRY_ON_VARIABLE, "0") not in ("", "0")


def is_running() -> bool:
    """Whether this process belongs to a batch job of ours."""
    return NOTES_VARIABLE in os.environ


def sbatch_options() -> str:
    """As they were typed."""
    return os.environ.get(OPTIONS_VARIABLE, "")


def note_progress() -> None:
    """A result has been stored, so another start would get further than this one."""
    _note(PROGRESS)


def note_reopened() -> None:
    """The work of an earlier start has been found."""
    _note(REOPENED)


def _note(name: str) -> None:
    if is_running():
        with contextlib.suppress(OSError):
            Path(os.environ[NOTES_VARIABLE], name).touch()
