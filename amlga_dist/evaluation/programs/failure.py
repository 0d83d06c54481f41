"""A call of a program that gave no value."""

from typing import Literal

from amlga_dist.process.command import Finished
from amlga_dist.text import ending

# Of each stream, a failure's record has no more than this.
KEPT_CHARACTERS = 1200
KEPT_LINES = 12


class ProgramFailure(Exception):
    """That is always a recorded failure, never the end of the run. The first line names the cause."""

    def __init__(self, message: str, status: Literal["error", "timeout", "crash"] = "error") -> None:
        super().__init__(message)
        self.status = status


def ends_of_streams(finished: Finished) -> str:
    streams = {"stdout": finished.stdout, "stderr": finished.stderr}
    return "".join(f"\n{name} ended with:\n{_last_lines(text)}" for name, text in streams.items() if text)


def _last_lines(text: str) -> str:
    lines = [line for line in ending(text, KEPT_CHARACTERS).splitlines() if line.strip()]
    return "\n".join(lines[-KEPT_LINES:])
