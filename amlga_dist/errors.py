"""What can go wrong, sorted by who can put it right."""

from typing import Any


class SettingsError(ValueError):
    """A setting or an input file cannot be used. Nothing was evaluated."""


class SettingsTypeError(SettingsError, TypeError):
    """A setting has the wrong type or an unknown name."""


class RunError(RuntimeError):
    """The run cannot go on: workers, resources or the disk are missing or broken.

    `result` is the best so far, if the run had begun.
    """

    result: Any = None


class ObjectiveError(RunError):
    """The objective raised.

    Parameters
    ----------
    text
        The message, with the point and the user's traceback.
    original
        The user's exception, or None if it could not be sent from a worker.
    """

    def __init__(self, text: str, original: BaseException | None = None) -> None:
        super().__init__(text)
        self.original = original


class EvaluationWarning(UserWarning):
    """Some evaluations failed, and were ranked last."""
