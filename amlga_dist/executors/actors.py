"""The Ray actors: thin shells around plain objects. None restarts itself; the driver builds a new one."""

import os
import subprocess

from amlga_dist.errors import RunError
from amlga_dist.evaluation.objective import portable
from amlga_dist.evaluation.outcomes import Outcomes
from amlga_dist.executors.sandbox import Sandbox
from amlga_dist.islands.coordinator import Coordinator, Delivery, Parcel
from amlga_dist.islands.epoch import THIS_NODE, Epoch, Keeping, Update
from amlga_dist.islands.island import Task
from amlga_dist.islands.plan import Plan
from amlga_dist.search.protocol import Points
from amlga_dist.shipping.packing import PackedObjective

# Calls for the journal wait this long for company, so that messages cost little beside them.
_HOLD_SECONDS = 0.03


class IslandActor:
    """Runs the generations of one island's epoch at a time, calling the objective itself."""

    def start(self, plan: Plan, objective: PackedObjective) -> RunError | None:
        _end_own_group_at_death()
        try:
            self._plan, self._objective = plan, objective.unpack()
        except RunError as error:
            return portable(error)
        return None

    def advance(self, task: Task | None, keeping: Keeping, seconds: float) -> Update:
        """Work on a new task, or go on with the current one, for about `seconds`."""
        if task:
            self._epoch = Epoch(self._plan, task, keeping)
        self._epoch.keeping = keeping
        update = self._epoch.work(self._objective, seconds, _HOLD_SECONDS)
        update.error = update.error and portable(update.error)
        return update


class EvaluatorActor:
    """Evaluates chunks in a sandbox, so the actor's own death is never a point's fault."""

    def start(self, objective: PackedObjective, timeout: float | None) -> RunError | None:
        self._sandbox = Sandbox(objective, timeout)
        try:
            self._sandbox.start()
        except RunError as error:
            return portable(error)
        return None

    def evaluate(self, points: Points, seconds: float) -> tuple[Outcomes, str]:
        return self._sandbox.evaluate(points, seconds), THIS_NODE


class CoordinatorActor:
    """Migrates elites and merges memories."""

    def __init__(self, plan: Plan) -> None:
        self._coordinator = Coordinator(plan)

    def route(self, epoch: int, parcels: list[Parcel]) -> list[Delivery | None]:
        return self._coordinator.route(epoch, parcels)


def _end_own_group_at_death() -> None:
    """Ray's own clean-up can lose the race with its shutdown, and leave an objective's grandchildren running."""
    if os.getpgrp() == os.getpid():
        watched, _held_until_death = os.pipe()
        subprocess.run(["sh", "-c", "exec 3<&0; (read _ <&3; kill -KILL 0) &"], stdin=watched, check=True)
        os.close(watched)
