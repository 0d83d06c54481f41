"""The best point so far, as the calls went by."""

from dataclasses import dataclass

import numpy as np

from amlga_dist.experiments.reports.run.clock import Clock
from amlga_dist.experiments.reports.run.data import Run
from amlga_dist.search.scores import Floats, Indices, Scores, failed, make_scores


@dataclass(frozen=True)
class Leaders:
    """Each leads from so many `calls` on. The last is there twice, so that its line reaches the end."""

    calls: Floats
    value: Floats
    violation: Floats
    rows: Indices | None = None  # among the run's points, where they all are there


def leaders_of(run: Run) -> list[Leaders]:
    """One line, or under noise one for each island, as the best of their estimates would be a lucky one.

    A front has none.
    """
    if not run.has_best or run.result._front:
        return []
    if run.plan.noisy:
        return _estimates(run)
    return [_from_history(run) if run.is_partial or run.points.failed.all() else _from_calls(run)]


def _records(scores: Scores) -> Indices:
    """Where a score beats all before it."""
    best = np.minimum.accumulate(scores)
    return np.flatnonzero(np.r_[True, best[1:] < best[:-1]] & ~failed(scores))


def _from_calls(run: Run) -> Leaders:
    points = run.points
    known = len(points) - len(run.calls)
    order = np.arange(len(points))
    if len(run.calls):  # a call counts once it has ended
        order[known:] = known + np.argsort(Clock.of(run.calls).ends, kind="stable")
    records = _records(points.scores[order])
    rows = order[np.r_[records, records[-1]]]
    calls = np.r_[np.maximum(records + 1.0 - known, 0), len(run.calls)]
    return Leaders(calls, points.value[rows], points.violation[rows], rows)


def _history(run: Run) -> tuple[Indices, Floats, Floats, Floats]:
    """For each row: its island, the calls of all islands until then, and its value and violation."""
    table = run.result.history.sort_by("nfev")
    islands, spent, value, violation = (table[name].to_numpy() for name in ("island", "nfev", "best", "violation"))
    added = np.zeros(len(table))
    for island in np.unique(islands):
        added[islands == island] = np.diff(spent[islands == island], prepend=0)
    # The history counts cache hits too.
    share = run.result.nfev / max(run.result.nfev + run.result.cache_hits, 1)
    return islands, added.cumsum() * share, value, violation


def _from_history(run: Run) -> Leaders:
    result = run.result
    known = run.points.take(run.points.known)
    _, calls, value, violation = _history(run)
    calls = np.r_[np.zeros(len(known)), calls, max(result.nfev, calls.max(initial=0))]
    value = np.r_[known.value, value, run.value]
    violation = np.r_[known.violation, violation, result.violation]
    records = _records(make_scores(run.plan.outputs.sign * value, violation))
    rows = np.r_[records, records[-1]]
    return Leaders(np.r_[calls[records], calls[-1]], value[rows], violation[rows])


def _estimates(run: Run) -> list[Leaders]:
    """Until an island first confirms a point, its history has the luckiest single value. Those rows are left out."""
    islands, calls, value, violation = _history(run)
    is_mean = ~np.isin(value, run.points.value) & ~np.isnan(value)
    lines = []
    for island in np.unique(islands[is_mean]):
        rows = (islands == island) & np.logical_or.accumulate(is_mean & (islands == island))
        lines.append(Leaders(calls[rows], value[rows], violation[rows]))
    return lines
