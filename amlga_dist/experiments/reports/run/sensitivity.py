"""What a small change of each variable would do to the best design."""

import numpy as np

from amlga_dist.experiments.importance import slopes
from amlga_dist.experiments.pages import Cell, Column, Spread, Table
from amlga_dist.experiments.reports.run.data import Run
from amlga_dist.process.threads import threads_as_in_a_worker

STEP = 0.01  # of the range
MOST_OUTPUTS = 8


def sensitivity_table(run: Run) -> Table:
    """Without limits there is none: at a free minimum every slope is 0."""
    space = run.plan.space
    asked = [run.series[0], *(one for one in run.series[1:] if one.limits)][:MOST_OUTPUTS]
    rows: list[list[Cell]] = []
    if run.has_best and run.limited and space.searched:
        best = np.where(np.isnan(run.best_x), space.rests, run.best_x)
        with threads_as_in_a_worker():
            found = [slopes(space, run.points.x, np.where(run.points.old, np.nan, one.values), best) for one in asked]
        for column, name in enumerate(space.searched):
            changes = [Spread(STEP * one.slope[column], 2 * STEP * one.standard_error[column]) for one in found]
            if any(np.isfinite(change.centre) for change in changes):
                rows.append([name, *changes])
    columns = [Column("variable"), *(Column(one.name, "+.3g", "2 errors") for one in asked)]
    note = (
        f"How much each output changes, in its own units, if one variable rises by {STEP:.0%} of its range (of its "
        "logarithm's, on a log scale). The slopes come from the calls near the best point, with two standard errors."
    )
    return Table("sensitivity", "At the best point", columns, rows, note)
