"""How the run ended, and what a reader must know before trusting the rest."""

from datetime import UTC, datetime

import numpy as np

from amlga_dist.api.status import read_status
from amlga_dist.experiments.pages import Cell, Column, Item, Note, Table
from amlga_dist.experiments.reports.run.calls import Calls
from amlga_dist.experiments.reports.run.data import Run, Series
from amlga_dist.record import cause_of
from amlga_dist.text import counted

MOST_NAMED = 5


def outcome_items(run: Run) -> list[Item]:
    warnings = _unfinished(run), _infeasible(run), run.result._doubt, _old_values(run), _partial(run)
    return [*(Note(text, warning=True) for text in warnings), _outcome(run)]


def _outcome(run: Run) -> Table:
    result = run.result
    known = int(run.points.known.sum())
    facts = {
        "stopped": result.stopped and result._reason,
        "front": result._front and f"{counted(len(result._front), 'point')}, hypervolume {result.hypervolume:.4f}",
        "compromise" if result._front else "best value": run.has_best and result._value_text(),
        "violation": result.violation > 0 and f"{result.violation:g} (infeasible)",
        "best point's files": result.files and run.relative(result.files),
        "evaluations": f"{result.nfev:,}",
        "known evaluations": known and f"{known:,}, given before the run",
        "seconds": _seconds(run),
        "generations": f"{result.nit:,}",
        "failed evaluations": result.failures and f"{result.failures:,}",
        "first error": result.first_error and cause_of(result.first_error),
    }
    rows: list[list[Cell]] = [[name, str(text)] for name, text in facts.items() if text]
    return Table("outcome", "Outcome", [Column("item"), Column("value")], rows, headline=True)


def _seconds(run: Run) -> str:
    seconds = run.result.seconds
    if not seconds.get("run"):
        return ""
    return f"{seconds['run']:.3g} since it was last started, with {seconds['search']:.3g} in the search itself"


def _unfinished(run: Run) -> str:
    if run.result.stopped:
        return ""
    status = read_status(run.folder)
    state = "is still going on" if status.is_alive else "was killed, and can be resumed"
    budget = f" of {status.max_evals:,}" if status.max_evals else ""
    now = datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC")
    return f"This run {state}. At {now} it had made {run.result.nfev:,}{budget} evaluations."


def _at_best(run: Run) -> Calls:
    """The calls that the best value comes from."""
    points = run.points
    is_there = ((points.x == run.best_x) | np.isnan(run.best_x)).all(axis=1) & ~points.failed
    return points.take(is_there if run.plan.noisy else is_there & (points.value == run.value))


def _infeasible(run: Run) -> str:
    if not run.result.violation > 0:
        return ""
    missed = [one for one in run.limited if one.margin < 0]
    start = "The best point misses its limits." if run.plan.noisy else "No point met all the limits."
    sentences = [start, *(_miss(one, run.is_partial) for one in missed[:MOST_NAMED])]
    if len(missed) > MOST_NAMED:
        sentences.append(f"It misses {len(missed) - MOST_NAMED:,} more.")
    return " ".join(sentences)


def _miss(series: Series, is_partial: bool) -> str:
    """A limit that no call meets is too tight in itself. One that some meet is in conflict with the others."""
    met = int((series.margins(series.values) >= 0).sum())
    calls = "journaled call" if is_partial else "call"
    others = f"{met:,} of the {calls}s met this limit on its own" if met else f"no {calls} met this limit"
    return f"At the best point {series.name} is {series.best:.6g}, and must be {series.asked}: {others}."


def _old_values(run: Run) -> str:
    count = int(run.points.old.sum())
    if not count:
        return ""
    old = _at_best(run).old
    start = ""
    if old.any() and (run.plan.noisy or old.all()):
        start = "The best point's value is from before the simulator changed, and may no longer hold. "
    return (
        f"{start}{count:,} of the {len(run.points):,} evaluations are from an earlier revision of the simulator. "
        "They count in all that follows, and the plots mark them."
    )


def _partial(run: Run) -> str:
    if not run.is_partial:
        return ""
    return (
        f"Only {len(run.calls):,} of the {run.result.nfev:,} calls were journaled, as the others were quick. The "
        "result and the line of progress cover the whole run, but all else rests on that part. "
        "journal_all=True (--journal-all) keeps every call."
    )
