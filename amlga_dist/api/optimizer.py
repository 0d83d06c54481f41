"""Ask and tell, for people with a scheduler or a laboratory of their own."""

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from amlga_dist import checks
from amlga_dist.api.known import parse_known
from amlga_dist.api.own_code import with_own_code
from amlga_dist.api.starts import parse_starts
from amlga_dist.api.told import read_told
from amlga_dist.engine.options import RunOptions
from amlga_dist.engine.run import Run
from amlga_dist.errors import SettingsError
from amlga_dist.evaluation.columns import Columns, to_record
from amlga_dist.evaluation.constraints import Constraints
from amlga_dist.evaluation.reply import Reply
from amlga_dist.evaluation.screen import Screen
from amlga_dist.evaluation.seeds import call_seeds
from amlga_dist.islands.models.policy import usual_batch
from amlga_dist.islands.plan import Plan, make_plan
from amlga_dist.islands.topology import Islands
from amlga_dist.process.threads import threads_as_in_a_worker
from amlga_dist.record import Request
from amlga_dist.result import Result
from amlga_dist.search.algorithm import DEFAULT_ALGORITHM, AlgorithmLike, as_algorithm, is_published
from amlga_dist.search.protocol import Points
from amlga_dist.spec.bounds import parse_space
from amlga_dist.spec.constraints import parse_constraints, with_linear
from amlga_dist.spec.labels import for_user, own_values
from amlga_dist.spec.outputs import EQUALITY_TOLERANCE
from amlga_dist.spec.stated_outputs import parse_outputs
from amlga_dist.store import frames
from amlga_dist.store.checkpoint import Restored
from amlga_dist.store.plans import plan_from_json, plan_to_json

FORMAT = "amlga-optimizer"


@dataclass(frozen=True)
class Trial:
    """A point that waits for its result.

    Attributes
    ----------
    id
        The number by which `Optimizer.tell_trial` knows it.
    x, variables
        The point as an array, and by name.
    seed
        In a noisy run, a seed for the simulator that no other trial has. Otherwise None.
    """

    id: int
    x: Points
    variables: dict[str, Any]
    seed: int | None = None


class Optimizer:
    """The search of `minimize`, with the same settings and the same result, driven from outside.

    >>> optimizer = Optimizer([(-5, 5)] * 2, max_evals=500, seed=1)
    >>> while not optimizer.done:
    ...     points = optimizer.ask()
    ...     optimizer.tell([x[0] ** 2 + x[1] ** 2 for x in points])
    >>> optimizer.result.nfev
    500

    Parameters
    ----------
    bounds
        (low, high) pairs, a (d, 2) array, SciPy's `Bounds`, or a mapping from names to pairs, fixed values
        or entries such as `{"low": 1, "high": 40, "type": "int"}`. `minimize` lists all the entries.
    x0
        A starting point, several, or an earlier run (its result or its folder).
    known
        Evaluations that are paid for: a CSV or Parquet file, a table, an earlier run, or a list of those.
    algorithm, islands
        A name, an `Algorithm`, a function of one's own, or a list of those; a count or an `Islands`.
    max_evals, max_generations, target
        When it is done: evaluations over all islands, generations per island, a value that is good enough.
        Without either of the first two, the budget is 10,000 evaluations per variable.
    stall
        It is also done after so many evaluations without a better point.
    seed
        Decides the result. Without one, a seed is drawn and reported in the result.
    maximize, integrality
        Look for the highest value; a flag for each variable that takes whole values only.
    constraints
        Those that the optimizer can work out itself, in the forms of `minimize`. Tell it the values of any others.
    outputs
        The goals and limits of named results, as in `{"power": {"goal": "min"}, "gain": {"min": 80}}`.
        Each result is then told as a mapping.
    equality_tolerance
        How far from its value an equality may be.
    noisy
        Evaluations of one point give different values, and their mean is to be minimised. Each trial has a seed.
    batch
        How many points may be out at once. `ask` then gives that many, and fewer only at the end.
    order
        With "fixed", new points come once a round's results are all in, and the seed decides the result whatever
        the order of telling. With "arrival", there is a new point whenever you ask.
    """

    _out: list[Request]  # handed out and not yet told
    _awaits_tell: bool  # whether `ask` has given exactly those

    def __init__(
        self,
        bounds: Any,
        *,
        x0: Any = None,
        known: Any = None,
        algorithm: AlgorithmLike = DEFAULT_ALGORITHM,
        islands: int | Islands = 1,
        max_evals: int | None = None,
        max_generations: int | None = None,
        target: float | None = None,
        stall: int | None = None,
        seed: Any = None,
        maximize: bool = False,
        integrality: Any = None,
        constraints: Any = (),
        outputs: Mapping[str, Mapping[str, Any]] | None = None,
        equality_tolerance: float = EQUALITY_TOLERANCE,
        noisy: bool = False,
        batch: int | None = None,
        order: str = "fixed",
    ) -> None:
        space = with_linear(parse_space(bounds, integrality, x0), constraints, is_published(as_algorithm(algorithm)))
        tolerance = checks.real("equality_tolerance", equality_tolerance, 0)
        told = parse_outputs(outputs, maximize, tolerance)
        returned, functions = parse_constraints(constraints, space, tolerance)
        self._functions = Constraints(functions, space, told)
        plan = make_plan(
            space,
            told.with_constraints(self._functions.outputs),
            algorithm=algorithm,
            islands=islands,
            seed=seed,
            max_evals=max_evals,
            max_generations=max_generations,
            starts=parse_starts(x0, space),
            target=target,
            stall=stall,
            batch=batch,
            order=order,
            noisy=noisy,
            known=parse_known(known, told, self._functions, returned or None, noisy),
        )
        self._start(plan, restored=None, out=[], awaits_tell=False, constraint_count=None)

    @property
    def done(self) -> bool:
        """Whether the run has come to one of its stops."""
        return self._run.stopped is not None

    @property
    def result(self) -> Result:
        """The result so far."""
        return self._run.result()

    @property
    def pending(self) -> list[Trial]:
        """The trials that were asked for and not yet told, oldest first."""
        return self._trials(self._out)

    def ask(self) -> Points:
        """The points to evaluate next, one per row, pending ones first. They stay the same until they are told."""
        self._require_unfinished()
        if not (self._awaits_tell and self._out):
            self._take(self._room())
        self._awaits_tell = True
        return own_values(self._points_out(), self._run.plan.space)

    def tell(self, values: Any, constraints: Any = None) -> None:
        """Give the results of the points of `ask`, in its order.

        Parameters
        ----------
        values
            A value for each point, with NaN for an evaluation that failed. With `outputs`, a mapping for each
            point, or one table with a column for each output.
        constraints
            A row for each point, of values that are at most 0 where the point is feasible.
        """
        if not (self._awaits_tell and self._out):
            self._require_unfinished()
            if self._out:
                raise SettingsError(
                    "tell answers an ask, and trials were handed out after any: ask again, or use tell_trial"
                )
            why = "the last one has been answered already" if self.result.nfev else "there has been none"
            raise SettingsError(f"tell answers an ask, and {why}")
        found = self._read("tell", values, constraints, self._points_out())
        requests = self._out
        self._out = []
        self._awaits_tell = False
        start = 0
        for request in requests:
            self._give(request, found.rows(start, start + len(request)))
            start += len(request)

    def ask_trials(self, count: int = 1) -> list[Trial]:
        """Up to `count` new trials. There are fewer, or none, while the search needs pending results first."""
        count = checks.whole("count", count, 0)
        return self._trials([] if self.done else self._take(count))

    def tell_trial(self, id: int, value: Any, constraints: Any = None) -> None:
        """Give one trial's result, in any order and at any time.

        Parameters
        ----------
        id
            The trial's `id`.
        value
            Its value, or NaN if the evaluation failed. With `outputs`, a mapping.
        constraints
            Its values that are at most 0 where it is feasible.
        """
        number = id.id if isinstance(id, Trial) else id
        place, row = self._find(checks.whole("a trial's id", number, 0))
        request = self._out[place]
        one = request.take(slice(row, row + 1))
        found = self._read("tell_trial", [value], None if constraints is None else [np.ravel(constraints)], one.x)
        rest = request.take(request.ids != request.ids[row])
        self._out[place : place + 1] = [rest] if len(rest) else []
        self._give(one, found)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the optimizer to the file at `path`, at any time, with its pending trials. The file holds no code."""
        run = self._run
        history = run.archipelago.timeline.history
        progress = [run.checkpoint(), history, self._out, self._awaits_tell, self._constraint_count]
        settings = plan_to_json(run.plan) | {"constraints": len(self._functions)}
        frames.write_value(Path(path).expanduser(), FORMAT, [settings, *progress])

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        constraints: Any = (),
        *,
        algorithm: AlgorithmLike | None = None,
        islands: int | Islands | None = None,
    ) -> Self:
        """The optimizer as it was saved. On any machine, it takes the results of the points that it had asked for.

        Parameters
        ----------
        path
            The file that `save` wrote.
        constraints
            The file holds no code, so pass any constraint functions again.
        algorithm, islands
            Those that it had. They are needed only for functions of one's own that no imported module has at its
            top level.
        """
        version, values = frames.read_frames(Path(path).expanduser(), FORMAT)
        if not values:
            raise SettingsError(f"{path} is damaged, or is not a saved Optimizer")
        settings, checkpoint, history, *out, awaits_tell, constraint_count = values[0]  # version 1 has no `out`
        plan = with_own_code(plan_from_json(settings), algorithm, islands)
        if version == 1:
            from amlga_dist.store.version1.upgrade import upgrade_optimizer

            with threads_as_in_a_worker():
                checkpoint, pending = upgrade_optimizer(plan, checkpoint)
            out = [pending if awaits_tell else []]
        count = settings.get("constraints", 0)
        _, given = parse_constraints(constraints, plan.space)
        functions = Constraints(given, plan.space, plan.outputs)
        if len(functions) != count:
            raise SettingsError(f"the optimizer in {path} had {count} constraint functions: pass those as constraints")
        functions.outputs = list(plan.outputs.listed[1 : 1 + count])
        optimizer = cls.__new__(cls)
        optimizer._functions = functions
        optimizer._start(plan, Restored(checkpoint, history), out[0], awaits_tell, constraint_count)
        return optimizer

    def _start(
        self, plan: Plan, restored: Restored | None, out: list[Request], awaits_tell: bool, constraint_count: int | None
    ) -> None:
        plan = replace(plan, screen=Screen.of(self._functions, skips_errors=False))
        self._told_outputs = plan.outputs.without_constraints(len(self._functions))
        self._run = Run(plan, RunOptions(by_hand=True), restored)
        self._out = out
        self._awaits_tell = awaits_tell
        self._constraint_count = constraint_count  # of the values that were told for each point so far
        for request in out:
            self._run.dispatcher.adopt(request)
        self._look_ahead()

    def _room(self) -> int:
        """How many points `ask` may add. In arrival order without a batch, the search would give any number."""
        plan = self._run.plan
        if plan.order == "arrival" and not plan.batch:
            return usual_batch(plan, self._run.archipelago.has_models) - sum(map(len, self._out))
        return sys.maxsize

    def _take(self, count: int) -> list[Request]:
        taken: list[Request] = []
        plan = self._run.plan
        share = count
        if plan.order == "arrival":  # one island would fill any request
            share = -(-min(count, plan.batch or count) // plan.islands.count)
        with threads_as_in_a_worker():
            while count > 0 and (request := self._run.ask(min(count, share), 1)) is not None:
                taken.append(request)
                count -= len(request)
        self._out += taken
        self._awaits_tell = self._awaits_tell and not taken
        return taken

    def _give(self, request: Request, found: Columns) -> None:
        with threads_as_in_a_worker():
            self._run.tell(request, Reply(to_record(request, found, np.zeros(len(request)))))
        self._look_ahead()

    def _look_ahead(self) -> None:
        """An island may learn only when it is asked that it has finished, and `done` must be true by then."""
        with threads_as_in_a_worker():
            self._run.tick()
            most = sys.maxsize if self._run.plan.order == "fixed" else 1
            if not self._run.dispatcher.under_way and (request := self._run.ask(most, 1)) is not None:
                self._run.tell(request, Reply())  # it was not begun, so it waits at the head of the queue

    def _read(self, method: str, values: Any, constraints: Any, points: Points) -> Columns:
        plan = replace(self._run.plan, outputs=self._told_outputs)
        found, self._constraint_count = read_told(method, plan, values, constraints, points, self._constraint_count)
        return self._functions.added_to_rows(found, points)

    def _points_out(self) -> Points:
        return np.concatenate([request.x for request in self._out])

    def _trials(self, requests: list[Request]) -> list[Trial]:
        plan = self._run.plan
        space = plan.space
        trials = []
        for request in requests:
            ids = request.ids * plan.islands.count + request.island
            seeds = (
                call_seeds(plan.seed_place(request.island), request.ids).tolist() if plan.noisy else [None] * len(ids)
            )
            for number, x, seed in zip(ids.tolist(), request.x, seeds, strict=True):
                trials.append(Trial(number, for_user(x.copy(), space), space.by_name(x), seed))
        return trials

    def _find(self, trial: int) -> tuple[int, int]:
        """Which of the requests that are out has this trial, and in which row."""
        number, island = divmod(trial, self._run.plan.islands.count)
        for place, request in enumerate(self._out):
            if request.island == island and request.ids[0] <= number <= request.ids[-1] and number in request.ids:
                return place, int(request.ids.searchsorted(number))
        was_asked = number < self._run.island(island).state.asked
        why = "it has been told already, or was not yet handed out" if was_asked else "no trial has had that id"
        raise SettingsError(f"trial {trial} is not pending: {why}")

    def _require_unfinished(self) -> None:
        if self.done:
            raise SettingsError(f"the optimizer is done: {self.result.message}")
