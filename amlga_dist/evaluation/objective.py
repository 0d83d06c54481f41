"""The user's function with all that is needed to call it."""

import functools
import math
import shlex
from collections.abc import Callable
from dataclasses import asdict, replace
from time import perf_counter, time
from typing import Any

import numpy as np

from amlga_dist import checks
from amlga_dist.errors import ObjectiveError, SettingsError, SettingsTypeError
from amlga_dist.evaluation.calling import Caller, require_all_used
from amlga_dist.evaluation.columns import Columns, stack, to_record
from amlga_dist.evaluation.constraints import Constraints
from amlga_dist.evaluation.programs.failure import ProgramFailure
from amlga_dist.evaluation.programs.program import Program
from amlga_dist.evaluation.programs.runner import Runner
from amlga_dist.evaluation.programs.sources import split_sources
from amlga_dist.evaluation.reply import THIS_NODE, Reply
from amlga_dist.evaluation.screen import Screen
from amlga_dist.evaluation.seeds import SEED, call_seeds
from amlga_dist.evaluation.tracebacks import blame, user_traceback
from amlga_dist.evaluation.values import WrongShapeError, many_results, named_results, one_result, require_same_order
from amlga_dist.record import Evaluations, FilesWanted, Request, Status, join
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Indices
from amlga_dist.spec.constraints import parse_constraints
from amlga_dist.spec.labels import own_values
from amlga_dist.spec.outputs import EQUALITY_TOLERANCE, Outputs
from amlga_dist.spec.space import Space
from amlga_dist.spec.stated_outputs import parse_outputs


class Factory:
    """An objective that each worker builds once, as `build(*args, **kwargs)`.

    For models, licence handles and anything else that cannot be pickled: `minimize(Factory(load_model, path), ...)`.

    Parameters
    ----------
    build
        A function or a class that returns the objective.
    *args, **kwargs
        Its arguments. They and `build` must be picklable, and what it returns need not be.
    """

    def __init__(self, build: Callable[..., Callable[..., Any]], /, *args: Any, **kwargs: Any) -> None:
        if not callable(build):
            raise SettingsTypeError(f"Factory needs a function that builds the objective, not {build!r}")
        self.build = functools.partial(build, *args, **kwargs)


Function = Callable[..., Any] | Factory | Program


class Objective:
    """An `Evaluator` that calls the user's function in this process."""

    def __init__(
        self,
        fun: Function,
        space: Space,
        *,
        args: Any = (),
        vectorized: bool = False,
        constraints: Any = (),
        outputs: Any = None,
        maximize: bool = False,
        on_error: str = "raise",
        equality_tolerance: float = EQUALITY_TOLERANCE,
        noisy: bool = False,
    ) -> None:
        if not (callable(fun) or isinstance(fun, Factory | Program)):
            raise SettingsTypeError(f"fun must be a function, a Factory or a Program, not {fun!r}")
        self.fun = fun
        self.space = space
        self.args = tuple(args) if isinstance(args, tuple | list) else (args,)
        self.vectorized = checks.flag("vectorized", vectorized)
        self.noisy = checks.flag("noisy", noisy)
        self.on_error = checks.choice("on_error", on_error, ("raise", "skip"))
        self.tolerance = checks.real("equality_tolerance", equality_tolerance, 0)
        self.returned_constraints, separate = parse_constraints(constraints, space, self.tolerance)

        outputs, sources = split_sources(outputs)
        if sources and not isinstance(fun, Program):
            raise SettingsError(f"output {next(iter(sources))!r} has a file or a pattern, which are for a program")
        own = outputs if isinstance(outputs, Outputs) else parse_outputs(outputs, maximize, self.tolerance)
        if own.named and self.returned_constraints:
            raise SettingsError(
                "with outputs, constraints cannot be a count: give each returned value its limits there"
            )
        self.own_outputs = own
        self.constraints = Constraints(separate, space, own)
        self.outputs = own.with_constraints(self.constraints.outputs)

        self._call: Callable[..., Any] | None = None
        self._takes_seed = False
        self.runner: Runner | None = None
        if isinstance(fun, Program):
            self.runner = self._make_runner(fun._with_sources(sources) if sources else fun, own)
        elif not isinstance(fun, Factory):
            self._caller(fun)  # which refuses a function that does not fit the variables

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_call": None}

    def description(self) -> dict[str, Any]:
        """What a run's folder says about the objective."""
        return {
            "name": _name(self.fun),
            "vectorized": self.vectorized,
            "on_error": self.on_error,
            "args": len(self.args),
            "constraints": len(self.constraints),
            "returned_constraints": self.returned_constraints,
            "equality_tolerance": self.tolerance,
            "sources": {name: asdict(source) for name, source in self.runner.sources.items()} if self.runner else {},
        }

    def screen(self) -> Screen | None:
        return Screen.of(self.constraints, skips_errors=self.on_error == "skip")

    def adopt(self, earlier: Outputs) -> bool:
        """Take a run's outputs if they are the same but for the names of constraint functions, and say whether."""
        separate = list(earlier.listed[1 : 1 + len(self.constraints)])
        renamed = self.constraints.renamed(separate)
        if earlier.named != self.outputs.named or {*self.own_outputs.listed, *renamed} != set(earlier.listed):
            return False
        self.constraints.outputs = separate
        self.outputs = earlier
        return True

    def prepare(self) -> Callable[..., Any]:
        """Build what a factory builds. This happens once in each process, outside any evaluation's time limit."""
        fun = self.fun
        if runner := self.runner:
            runner.prepare()
            self._call = lambda point, **seed: runner.run(self.space.by_name(point) | seed)
            self._takes_seed = self.noisy and SEED not in self.space.names
            return self._call
        try:
            if isinstance(fun, Factory):
                fun = fun.build()
            if not callable(fun):
                raise TypeError(f"the factory must return a function, not {fun!r}")
            caller = self._caller(fun)
            self._call = caller.bound()
            self._takes_seed = caller.takes_seed
        except Exception as error:
            raise blame("the objective's factory failed", error) from None
        return self._call

    def evaluate(self, request: Request, seconds: float = math.inf) -> Reply:
        call = self._call or self.prepare()
        started = time()
        if self.runner:
            reply = self._by_program(self.runner, call, request, seconds)
        elif self.vectorized:
            reply = self._together(call, request)
        else:
            reply = self._in_turn(call, request, seconds)
        if reply.done is not None:
            reply.done.started = started
        return reply

    def _make_runner(self, program: Program, returned: Outputs) -> Runner:
        if self.vectorized or self.args:
            raise SettingsError("a program takes one point at a time and no args: put those in its command")
        runner = Runner(program, self.space, returned, 1 + self.returned_constraints, self.noisy)
        if not (self.constraints or self._has_linear):
            runner.require_used(self.space.searched)
        return runner

    def _caller(self, fun: Callable[..., Any]) -> Caller:
        caller = Caller(fun, self.space, self.args, x_is_the_point=True, seeded=self.noisy)
        if not self._has_linear:
            require_all_used([caller, *self.constraints.callers()], self.space)
        return caller

    @property
    def _has_linear(self) -> bool:
        """A variable may then be there only to take up the slack."""
        return bool(self.space.linear) or any(one.rows for one in self.constraints.given)

    def _by_program(self, runner: Runner, call: Callable[..., Any], request: Request, seconds: float) -> Reply:
        """A call's folder lasts until its score says whether its files are wanted."""
        parts = []
        files = {}
        spent = 0.0
        for row, number in enumerate(request.ids.tolist()):
            try:
                reply = self._in_turn(call, request.take(slice(row, row + 1)), seconds)
                if reply.done and request.files and self._is_wanted(reply.done, request.files):
                    files[number] = runner.files(request.files.room)
            finally:
                runner.clear()
            if reply.done:
                parts.append(reply.done)
            spent += reply.seconds
            if not reply.done or files or spent >= seconds:
                break
        return replace(reply, done=join(parts) if parts else None, seconds=spent, files=files)

    def _is_wanted(self, done: Evaluations, wanted: FilesWanted) -> bool:
        return wanted.failures if done.failures else bool(self.outputs.scores(done)[0] <= wanted.up_to)

    def _in_turn(self, call: Callable[..., Any], request: Request, seconds: float) -> Reply:
        reply = Reply()
        rows: list[float | Columns] = []
        errors: dict[int, str] = {}
        clock = [perf_counter()]
        plain = not (self.constraints or self.returned_constraints or self.outputs.named)
        seeds = _seeds(request).tolist() if self._takes_seed else None
        try:
            for point in request.x:
                try:
                    # A copy, as an objective may write to its argument.
                    returned = call(point.copy(), seed=seeds[len(rows)]) if seeds else call(point.copy())
                    row = returned if plain and isinstance(returned, float) else self._read_one(returned, point)
                except (Exception, SystemExit) as error:
                    if self._ends_the_run(error):
                        reply.unanswered = 1
                        reply.error = self._blame(f"at {self._show(point)}{_with_seed(seeds, len(rows))}", error)
                        break
                    row = Columns.failure(error.status if isinstance(error, ProgramFailure) else "error")
                    errors[int(request.ids[len(rows)])] = _explain(error)
                clock.append(perf_counter())
                rows.append(row)
                if clock[-1] - clock[0] >= seconds:
                    break
        except KeyboardInterrupt as interrupt:
            reply.interrupt = interrupt  # the calls before this one are paid for
        if rows:
            times = np.array(clock[: len(rows) + 1])
            reply.done = to_record(request, stack(rows), times[1:] - times[:-1], THIS_NODE)
            reply.done.errors = errors
            reply.seconds = clock[-1] - clock[0]
        return reply

    def _together(self, call: Callable[..., Any], request: Request) -> Reply:
        points = request.x
        count = len(points)
        start = perf_counter()
        try:
            returned = call(points.copy(), seed=_seeds(request)) if self._takes_seed else call(points.copy())
            found = self._read_many(returned, points)
        except (Exception, SystemExit) as error:
            if not self._ends_the_run(error):
                return Reply(None, count, Status.ERROR, _explain(error), perf_counter() - start)
            where = f"on a batch of {count} points, the first being {self._show(points[0])}"
            return Reply(unanswered=count, error=self._blame(where, error))
        seconds = perf_counter() - start
        each = np.empty(count)
        each.fill(seconds / count)
        return Reply(to_record(request, found, each, THIS_NODE), seconds=seconds)

    def _read_one(self, returned: Any, point: Points) -> Columns:
        if self.outputs.named:
            found = named_results(returned, self.own_outputs.listed, None)
        else:
            found = one_result(returned, self.returned_constraints)
        self.constraints.add_to(found, point)
        return found

    def _read_many(self, returned: Any, points: Points) -> Columns:
        if self.outputs.named:
            found = named_results(returned, self.own_outputs.listed, len(points))
            require_same_order(found, self.space.names, points)
        else:
            found = many_results(returned, len(points), self.returned_constraints)
        return self.constraints.added_to_rows(found, points)

    def _ends_the_run(self, error: BaseException) -> bool:
        if isinstance(error, WrongShapeError | SettingsError):
            return True
        return self.on_error == "raise" and not isinstance(error, ProgramFailure)

    def _blame(self, where: str, error: BaseException) -> ObjectiveError:
        subject = "the objective or a constraint" if self.constraints else "the objective"
        return blame(f"{subject} failed {where}", error)

    def _show(self, point: Points) -> str:
        return str(self.space.by_name(point)) if self.space.named else f"x = {own_values(point, self.space).tolist()}"


def _seeds(request: Request) -> Indices:
    return call_seeds(request.seed_place or 0, request.ids)


def _with_seed(seeds: list[int] | None, row: int) -> str:
    return f" with seed {seeds[row]}" if seeds else ""


def _name(fun: object) -> str:
    if isinstance(fun, Program):
        return shlex.join(fun.command)
    if isinstance(fun, Factory | functools.partial):
        return _name(fun.build if isinstance(fun, Factory) else fun.func)
    return getattr(fun, "__name__", type(fun).__name__)


def _explain(error: BaseException) -> str:
    return str(error) if isinstance(error, ProgramFailure) else user_traceback(error)
