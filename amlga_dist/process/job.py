"""What a batch job and the command that it runs tell each other, through the environment."""

import contextlib
import os
from pathlib import Path

ADDRESS_VARIABLE = "AMLGA_ADDRESS"
CARRY_ON_VARIABLE = "AMLGA_CARRY_ON"
PROGRESS_VARIABLE = "AMLGA_PROGRESS_FILE"


def address() -> str | None:
    """Of the cluster for runs that ask for workers and name none."""
    return os.environ.get(ADDRESS_VARIABLE) or None


def carries_on() -> bool:
    """Whether this command has been started before, and is to take its runs up where they stand."""
    return os.environ.get(CARRY_ON_VARIABLE, "0") not in ("", "0")


def note_progress() -> None:
    """A result has been stored, so another start would get further than this one."""
    if path := os.environ.get(PROGRESS_VARIABLE):
        with contextlib.suppress(OSError):
            Path(path).touch()
