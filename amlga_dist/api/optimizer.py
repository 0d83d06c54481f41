"""Ask and tell, for people with a scheduler or a laboratory of their own."""

import os
from pathlib import Path
from typing import Any, Self

import numpy as np

from amlga_dist.api.starts import parse_starts
from amlga_dist.engine.run import Run
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.evaluation.constraints import excess
from amlga_dist.evaluation.outcomes import Outcomes
from amlga_dist.evaluation.values import constraint_values, numbers
from amlga_dist.islands.epoch import Epoch, Keeping
from amlga_dist.islands.plan import make_plan, plan_from_json, plan_to_json
from amlga_dist.islands.topology import Islands
from amlga_dist.process.threads import threads_as_in_a_worker
from amlga_dist.result import Result
from amlga_dist.search.algorithm import DEFAULT_ALGORITHM, Algorithm
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Scores, make_scores
from amlga_dist.space import parse_space
from amlga_dist.store import frames

FORMAT = "amlga-optimizer", 1


class Optimizer:
    """The search of `minimize`, with the same settings and the same result, driven from outside.

    >>> optimizer = Optimizer([(-5, 5)] * 2, max_evals=500, seed=1)
    >>> while not optimizer.done:
    ...     points = optimizer.ask()
    ...     optimizer.tell([x[0] ** 2 + x[1] ** 2 for x in points])
    >>> optimizer.result.nfev
    500
    """

    _constraints: int | None  # how many values each point had in the last `tell`

    def __init__(
        self,
        bounds: Any,
        *,
        x0: Any = None,
        algorithm: str | Algorithm = DEFAULT_ALGORITHM,
        islands: int | Islands = 1,
        max_evals: int | None = None,
        max_generations: int | None = None,
        target: float | None = None,
        seed: Any = None,
        maximize: bool = False,
        integrality: Any = None,
    ) -> None:
        space = parse_space(bounds, integrality)
        plan = make_plan(
            space,
            algorithm=algorithm,
            islands=islands,
            seed=seed,
            max_evals=max_evals,
            max_generations=max_generations,
            starts=parse_starts(x0, space),
            target=target,
            maximize=maximize,
        )
        self._start(Run(plan))

    @property
    def done(self) -> bool:
        return self._run.done

    @property
    def result(self) -> Result:
        """The result so far."""
        return self._run.result()

    def ask(self) -> Points:
        """The points to evaluate next, one per row. They stay the same until their values are told."""
        self._require_unfinished()
        self._asked = True
        return np.concatenate([epoch.points for epoch in self._epochs])

    def tell(self, values: Any, constraints: Any = None) -> None:
        """Give a value for each point of `ask`, in its order, with NaN for an evaluation that failed.

        `constraints` has a row for each point, of values that are at most 0 where the point is feasible.
        """
        self._require_unfinished()
        if not self._asked:
            raise SettingsError("tell answers an ask, and the last one has been answered already")
        scores, self._constraints = self._read(values, constraints, self.ask())
        sizes, self._asked = [len(epoch.points) for epoch in self._epochs], False
        with threads_as_in_a_worker():
            for epoch, part in zip(self._epochs, np.split(scores, np.cumsum(sizes)[:-1]), strict=True):
                epoch.tell(np.arange(len(part)), Outcomes(part, np.zeros(len(part))))
            self._move_on()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the optimizer to one file, at any time. The file holds no code."""
        run = self._run
        content = [plan_to_json(run.plan), run.checkpoint(), run.history, self._asked, self._constraints]
        frames.write_value(Path(path).expanduser(), *FORMAT, content)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The optimizer as it was saved. It takes the values for the points that it had asked for."""
        stored = frames.read_value(Path(path).expanduser(), *FORMAT)
        if stored is None:
            raise SettingsError(f"{path} is damaged, or is not a saved Optimizer")
        plan, checkpoint, history, asked, constraints = stored
        optimizer = cls.__new__(cls)
        optimizer._start(Run(plan_from_json(plan), checkpoint, history), asked, constraints)
        return optimizer

    def _start(self, run: Run, asked: bool = False, constraints: int | None = None) -> None:
        self._run, self._asked, self._constraints = run, asked, constraints
        self._epochs: list[Epoch] = []
        with threads_as_in_a_worker():
            self._move_on()

    def _move_on(self) -> None:
        """Report to the run, and open the next epoch on all islands once all have finished this one."""
        run = self._run
        while not run.done:
            for epoch in self._epochs:
                run.absorb(epoch.update())
            self._epochs = [epoch for epoch in self._epochs if not epoch.finished]
            if self._epochs:
                return
            tasks = [run.take() for _ in range(run.plan.islands.count)]
            self._epochs = [Epoch(run.plan, task, Keeping(others=True)) for task in tasks if task]

    def _read(self, values: Any, constraints: Any, points: Points) -> tuple[Scores, int]:
        """The scores, and how many constraints there are."""
        count = len(points)
        try:
            found = numbers(list(values) if hasattr(values, "__next__") else values)
            limits = np.zeros((count, 0)) if constraints is None else constraint_values(constraints)
        except TypeError:
            raise SettingsTypeError("tell needs numbers alone: give NaN for an evaluation that failed") from None
        if constraints is not None and np.array_equal(found, points):
            raise SettingsError("tell takes the values alone, without the points")
        if found.size != count or found.squeeze().ndim > 1:
            raise SettingsError(f"tell needs {count} values, one for each point of ask, not {found.size}")
        if limits.shape[:1] != (count,):
            raise SettingsError(f"tell needs {count} rows of constraints, not the shape {limits.shape}")
        if self._constraints not in (None, each := limits.size // count):
            raise SettingsError(f"tell had {self._constraints} constraint values for each point before, and now {each}")
        return make_scores(self._run.plan.sign * found.ravel(), excess(limits.reshape(count, each))), each

    def _require_unfinished(self) -> None:
        if self.done:
            raise SettingsError(f"the optimizer is done: {self.result.message}")
