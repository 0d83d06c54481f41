"""The table of evaluations, as the arrays that a report draws from."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from amlga_dist.islands.plan import Plan
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats, Indices, Mask, Scores, make_scores
from amlga_dist.spec.outputs import SUMMED_VIOLATION
from amlga_dist.store.evaluations import outputs_in

if TYPE_CHECKING:
    import pyarrow as pa

Texts = NDArray[np.object_]


@dataclass(frozen=True)
class Calls:
    """Those that the user gave as known come first, and then the run's own in the order in which they began."""

    island: Indices
    number: Indices
    x: Points
    value: Floats
    violation: Floats
    scores: Scores
    failed: Mask
    error: Texts
    node: Texts
    started: Floats  # seconds since 1970, or NaN
    duration: Floats
    old: Mask  # from before the simulator changed
    outputs: dict[str, Floats]  # NaN for a failure

    def __len__(self) -> int:
        return len(self.number)

    @property
    def known(self) -> Mask:
        return self.number < 0

    def take(self, rows: Indices | Mask) -> "Calls":
        columns = {one.name: getattr(self, one.name)[rows] for one in fields(self) if one.name != "outputs"}
        return Calls(**columns, outputs={name: values[rows] for name, values in self.outputs.items()})


def calls_in(table: "pa.Table", plan: Plan, revision: int) -> Calls:
    def column(name: str) -> Any:
        return table[name].to_numpy()

    failed = column("status") != "ok"
    names, outputs, _ = outputs_in(table, plan)
    outputs = np.where(failed[:, None], np.nan, outputs)
    calls = Calls(
        island=column("island"),
        number=column("number"),
        x=table["x"].combine_chunks().flatten().to_numpy().reshape(-1, plan.space.dim),
        value=column("value"),
        violation=column("violation"),
        scores=make_scores(plan.outputs.sign * column("value"), column("violation")),
        failed=failed,
        error=column("error"),
        node=table["node"].fill_null("").to_numpy(),
        started=(column("started") - np.datetime64(0, "us")) / np.timedelta64(1, "s"),
        duration=np.nan_to_num(column("duration")),
        old=table["revision"].fill_null(0).to_numpy() != revision,
        outputs={name: values for name, values in zip(names, outputs.T, strict=True) if name != SUMMED_VIOLATION},
    )
    # Rows without a time are known ones, or from an earlier release, so they come before the others.
    return calls.take(np.lexsort([np.nan_to_num(calls.started), ~calls.known]))
