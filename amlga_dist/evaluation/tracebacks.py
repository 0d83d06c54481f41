"""The user's exceptions, as text and in a form that can travel."""

import pickle
import traceback
from pathlib import Path
from typing import TypeVar

from amlga_dist.errors import ObjectiveError, RunError
from amlga_dist.process import stand_ins

_PACKAGE = str(Path(__file__).parent.parent)
Error = TypeVar("Error", bound=RunError)


def user_traceback(error: BaseException) -> str:
    """The traceback without our own frames."""
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith((_PACKAGE, "<frozen"))]
    return "".join(report.format()).rstrip().encode(errors="backslashreplace").decode()


def blame(headline: str, error: BaseException) -> ObjectiveError:
    return ObjectiveError(f"{headline}\n{user_traceback(error)}", error)


def portable(error: Error) -> Error:
    """The error in a form that survives the way to the driver: many exceptions cannot be unpickled."""
    if isinstance(error, ObjectiveError):
        try:
            with stand_ins.hidden():
                pickle.loads(pickle.dumps(error.original))
        except Exception:
            error.original = None
    return error
