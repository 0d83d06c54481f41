"""What a small change of each variable would do to the best design."""

import numpy as np

from amlga_dist.experiments.importance import slopes
from amlga_dist.experiments.pages import Cell, Column, Item, Note, Spread, Table
from amlga_dist.experiments.reports.run.data import Run
from amlga_dist.process.threads import threads_as_in_a_worker
from amlga_dist.text import listed

STEP = 0.01  # of the range
MOST_OUTPUTS = 8
MOST_PRINTED = 30


def slope_items(run: Run) -> list[Item]:
    """Without limits there are none: at a free minimum every slope is 0."""
    space = run.plan.space
    if not (run.has_best and run.limited and space.searched):
        return []
    best = np.where(np.isnan(run.best_x), space.rests, run.best_x)
    with threads_as_in_a_worker():
        found = {
            one.name: slopes(space, run.points.x, np.where(run.points.old, np.nan, one.values), best)
            for one in run.asked[:MOST_OUTPUTS]
        }
    known = {name: one for name, one in found.items() if np.isfinite(one.slope).any()}
    box = space.box
    rows: list[list[Cell]] = []
    for column, name in enumerate(space.searched):
        step = 1 / (box.high - box.low)[column] if box.integer[column] else STEP
        words = "one step" if box.integer[column] else f"{STEP:.0%}"
        changes = [Spread(step * one.slope[column], 2 * step * one.standard_error[column]) for one in known.values()]
        if any(np.isfinite(change.centre) for change in changes):
            rows.append([name, words, *changes])
    columns = [Column("variable"), Column("rises by"), *(Column(name, "+.3g", "error") for name in known)]
    note = (
        f"How much each output changes, in its own units, if one variable rises by one step, or by {STEP:.0%} of its "
        "range (of its logarithm's, on a log scale). The slopes come from the calls near the best point. The error is "
        "two standard errors, and a change within it may be 0."
    )
    table = Table("slopes", "Slopes at the best point", columns, rows, note, headline=True, most_printed=MOST_PRINTED)
    return [table, _on_unknown([name for name in found if name not in known])]


def _on_unknown(names: list[str]) -> Note:
    if not names:
        return Note("")
    return Note(
        f"The slopes of {listed(names)} at the best point are not known: too few calls are near it, or the output "
        "is not smooth there."
    )
