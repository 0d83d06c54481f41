"""Running in this process, with the objective here or in a sandbox."""

import contextlib
from collections.abc import Iterator

from amlga_dist.engine.in_process import InProcess
from amlga_dist.evaluation.objective import Objective
from amlga_dist.executors.sandbox import Sandbox, sandbox_chunk
from amlga_dist.process import signals
from amlga_dist.shipping.packing import PackedObjective


@contextlib.contextmanager
def local_executor(objective: Objective | PackedObjective, timeout: float | None) -> Iterator[InProcess]:
    """A packed objective runs in a sandbox."""
    if isinstance(objective, PackedObjective):
        with Sandbox(objective, timeout) as sandbox:
            yield InProcess(sandbox, sandbox_chunk(objective))
    else:
        objective.prepare()
        with signals.passed_on():
            yield InProcess(objective)
