"""When calls began and ended, in the time for which the run was at work."""

from dataclasses import dataclass

import numpy as np

from amlga_dist.experiments.reports.run.calls import Calls
from amlga_dist.search.scores import Floats

# So many seconds with no call under way are a pause, as between a run and its resume.
PAUSE = 10.0
UNITS = {"days": 86400.0, "hours": 3600.0, "minutes": 60.0, "seconds": 1.0, "milliseconds": 0.001}


@dataclass(frozen=True)
class Clock:
    """Times are in `unit`, from the start of the first call."""

    starts: Floats
    ends: Floats
    pauses: Floats  # where each was taken out
    unit: str
    label: str
    note: str

    @classmethod
    def of(cls, calls: Calls) -> "Clock":
        """There must be a call. If some have no time, all are laid end to end."""
        if np.isnan(calls.started).any():
            ends = calls.duration.cumsum()
            unit = _unit(ends[-1])
            note = " Not every call has its start on record, so time is the sum of the calls' durations."
            starts = ends - calls.duration
            return cls(starts / UNITS[unit], ends / UNITS[unit], np.empty(0), unit, f"summed {unit} of calls", note)
        starts = calls.started - calls.started[0]
        gaps = starts - np.r_[0, np.maximum.accumulate(starts + calls.duration)[:-1]]
        paused = np.where(gaps > PAUSE, gaps, 0.0)
        starts -= paused.cumsum()
        ends = starts + calls.duration
        unit = _unit(ends.max())
        note = ""
        if paused.any():
            note = (
                f" Time leaves out {in_words(paused.sum())} in which no call was under way, as before a resume."
                " A dotted line marks each such pause."
            )
        return cls(starts / UNITS[unit], ends / UNITS[unit], starts[paused > 0] / UNITS[unit], unit, unit, note)


def in_words(seconds: float) -> str:
    unit = _unit(seconds)
    return f"{seconds / UNITS[unit]:.3g} {unit}"


def _unit(seconds: float) -> str:
    return next((unit for unit, length in UNITS.items() if seconds >= 2 * length), "milliseconds")
