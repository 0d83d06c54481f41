"""Residuals say how a point stands to each limit: a column for each, at most 0 where it is met, and NaN if unknown."""

from collections.abc import Sequence

import numpy as np

from amlga_dist.search.scores import Floats


def no_residuals(count: int) -> Floats:
    return np.empty((count, 0))


def violations(residuals: Floats) -> Floats:
    with np.errstate(over="ignore"):
        total: Floats = np.maximum(residuals, 0).sum(axis=-1)
    return total


@np.errstate(all="ignore")
def scaled_violations(residuals: Floats, plain: Floats) -> Floats:
    """With each constraint in units of its own spread. `plain` are the unscaled ones, for rows without residuals."""
    if not residuals.size:
        return plain
    known = np.where(np.isfinite(residuals), residuals, 0)
    units = np.abs(known - np.median(known, axis=0)).mean(axis=0)
    found = violations(np.nan_to_num(residuals / np.where(units > 0, units, 1)))
    return np.where((found > 0) == (plain > 0), np.minimum(found, np.finfo(float).max), plain)


def padded(residuals: Floats, width: int) -> Floats:
    """With at least so many columns. A failure has none, and a point that was screened out only the cheap ones."""
    missing = width - residuals.shape[1]
    return residuals if missing <= 0 else np.hstack([residuals, np.full((len(residuals), missing), np.nan)])


def stacked(parts: Sequence[Floats]) -> Floats:
    width = max(part.shape[1] for part in parts)
    return np.concatenate([padded(part, width) for part in parts])


def padded_rows(rows: Sequence[Floats]) -> Floats:
    if len({len(row) for row in rows}) == 1:
        return np.array(rows)
    return stacked([np.empty((0, 1)), *(row[None] for row in rows)])
