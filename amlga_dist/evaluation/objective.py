"""The user's function with all that is needed to call it."""

import functools
import math
import pickle
import shlex
import traceback
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from amlga_dist import checks
from amlga_dist.errors import ObjectiveError, RunError, SettingsError, SettingsTypeError
from amlga_dist.evaluation.constraints import excess, parse_constraints
from amlga_dist.evaluation.names import bind
from amlga_dist.evaluation.outcomes import ATTEMPTS, Failure, Outcomes, failure, in_halves, nothing
from amlga_dist.evaluation.program import Program, ProgramFailure
from amlga_dist.evaluation.scratch import Scratch
from amlga_dist.evaluation.values import WrongShapeError, many_results, one_result
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import make_scores
from amlga_dist.space import Space

_PACKAGE = str(Path(__file__).parent.parent)
Problem = TypeVar("Problem", bound=RunError)


class Factory:
    """An objective that each worker builds once, as `build(*args, **kwargs)`.

    For models, licence handles and anything else that cannot be pickled: `minimize(Factory(load_model, path), ...)`.
    """

    def __init__(self, build: Callable[..., Callable[..., Any]], /, *args: Any, **kwargs: Any) -> None:
        if not callable(build):
            raise SettingsTypeError(f"Factory needs a function that builds the objective, not {build!r}")
        self.build = functools.partial(build, *args, **kwargs)


Function = Callable[..., Any] | Factory | Program


class Objective:
    """An `Evaluator` that calls the user's function in this process. Its scores are always to be minimised."""

    def __init__(
        self,
        fun: Function,
        space: Space,
        *,
        args: Any = (),
        vectorized: bool = False,
        constraints: Any = (),
        maximize: bool = False,
        on_error: str = "raise",
    ) -> None:
        if not (callable(fun) or isinstance(fun, Factory | Program)):
            raise SettingsTypeError(f"fun must be a function, a Factory or a Program, not {fun!r}")
        self.fun, self.space = fun, space
        self.args = tuple(args) if isinstance(args, tuple | list) else (args,)
        self.vectorized = checks.flag("vectorized", vectorized)
        self.returned_constraints, self.constraints = parse_constraints(constraints, space.dim)
        self.on_error = checks.choice("on_error", on_error, ("raise", "skip"))
        self._subject = "the objective or a constraint" if self.constraints else "the objective"
        self._sign = -1.0 if maximize else 1.0
        self._call: Callable[[Points], Any] | None = None
        self._repeated = 0
        if isinstance(fun, Program):
            if vectorized or self.args:
                raise SettingsError("a program takes one point at a time and no args: put those in its command")
            fun.check(space.names)
            searched = (variable.name for variable in space.variables if variable.low < variable.high)
            if not self.constraints and (unused := [name for name in searched if name not in fun.placeholders]):
                raise SettingsError(f"the command does not use {unused[0]}: write {{{unused[0]}}} where it belongs")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_call": None, "_constraint_calls": None}

    def description(self) -> dict[str, Any]:
        """What a run's folder says about the objective."""
        return {
            "name": _name(self.fun),
            "vectorized": self.vectorized,
            "on_error": self.on_error,
            "args": len(self.args),
            "constraints": len(self.constraints),
            "returned_constraints": self.returned_constraints,
        }

    def prepare(self) -> Callable[[Points], Any]:
        """Build what a factory builds. This happens once in each process, outside any evaluation's time limit."""
        fun = self.fun
        if isinstance(fun, Factory):
            try:
                fun = fun.build()
            except Exception as error:
                raise _blame("the objective's factory failed", error) from None
            if not callable(fun):
                raise ObjectiveError(f"the objective's factory must return a function, not {fun!r}")
        if isinstance(fun, Program):
            self._call = functools.partial(self._run_program, fun, Scratch(fun.folder, fun.files))
        else:
            self._call = bind(fun, self.space, self.args, is_objective=True)
        self._constraint_calls = [bind(constraint.function, self.space) for constraint in self.constraints]
        return self._call

    def evaluate(self, points: Points, seconds: float = math.inf) -> Outcomes:
        call = self._call or self.prepare()
        return self._together(call, points) if self.vectorized else self._in_turn(call, points, seconds)

    def _run_program(self, program: Program, scratch: Scratch, point: Points, attempt: int = 1) -> list[float]:
        """A signal may be a pre-emption and not the point's doing, so such an end is tried again."""
        try:
            return program.run(self.space.by_name(point), 1 + self.returned_constraints, scratch)
        except ProgramFailure as lost:
            if lost.status != "crash" or attempt == ATTEMPTS:
                raise
        self._repeated += 1
        return self._run_program(program, scratch, point, attempt + 1)

    def _in_turn(self, call: Callable[[Points], Any], points: Points, seconds: float) -> Outcomes:
        results: list[tuple[float, float]] = []
        failures, raised, clock, self._repeated = [], None, [perf_counter()], 0
        unconstrained = not self.constraints and not self.returned_constraints
        for point in points:
            try:
                returned = call(point.copy())  # a copy, as an objective may write to its argument
                if unconstrained and isinstance(returned, float):
                    results.append((returned, 0.0))
                else:
                    found = one_result(returned, self.returned_constraints)
                    results.append((found[0], excess(found[1:]).item() + self._violation(point)))
            except (Exception, SystemExit) as error:
                if self.on_error == "raise" and not isinstance(error, ProgramFailure):
                    raised = _blame(f"{self._subject} failed at {self._show(point)}", error)
                    break
                failures.append(
                    Failure(
                        len(results), error.status if isinstance(error, ProgramFailure) else "error", _explain(error)
                    )
                )
                results.append((math.nan, 0.0))
            clock.append(perf_counter())
            if clock[-1] - clock[0] >= seconds:
                break
        values, violations = np.array(results).reshape(-1, 2).T
        times = np.array(clock)
        scores = make_scores(self._sign * values, violations)
        return Outcomes(scores, times[1:] - times[:-1], failures, self._repeated + (raised is not None), raised)

    def _together(self, call: Callable[[Points], Any], points: Points) -> Outcomes:
        count, start = len(points), perf_counter()
        try:
            found = many_results(call(points.copy()), count, self.returned_constraints)
            violations = None
            if self.constraints or self.returned_constraints:
                violations = excess(found[:, 1:]) + np.array([self._violation(point) for point in points])
        except (Exception, SystemExit) as error:
            if self.on_error == "raise" or isinstance(error, WrongShapeError):
                where = f"on a batch of {count} points, the first being {self._show(points[0])}"
                return nothing(_blame(f"{self._subject} failed {where}", error), repeated=count)
            return in_halves(self, points) if count > 1 else failure("error", _explain(error), perf_counter() - start)
        seconds = np.empty(count)
        seconds.fill((perf_counter() - start) / count)
        return Outcomes(make_scores(found[:, 0] if self._sign > 0 else -found[:, 0], violations), seconds)

    def _violation(self, point: Points) -> float:
        pairs = zip(self.constraints, self._constraint_calls, strict=True)
        return sum(constraint.violation(call(point.copy())) for constraint, call in pairs)

    def _show(self, point: Points) -> str:
        return str(self.space.by_name(point)) if self.space.named else f"x = {point.tolist()}"


def _name(fun: object) -> str:
    if isinstance(fun, Program):
        return shlex.join(fun.command)
    if isinstance(fun, Factory | functools.partial):
        return _name(fun.build if isinstance(fun, Factory) else fun.func)
    return getattr(fun, "__name__", type(fun).__name__)


def user_traceback(error: BaseException) -> str:
    """The traceback without our own frames."""
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith((_PACKAGE, "<frozen"))]
    return "".join(report.format()).rstrip()


def _explain(error: BaseException) -> str:
    return str(error) if isinstance(error, ProgramFailure) else user_traceback(error)


def _blame(headline: str, error: BaseException) -> ObjectiveError:
    return ObjectiveError(f"{headline}\n{user_traceback(error)}", error)


def portable(error: Problem) -> Problem:
    """The error in a form that survives the way to the driver: many exceptions cannot be unpickled."""
    if isinstance(error, ObjectiveError):
        try:
            pickle.loads(pickle.dumps(error.original))
        except Exception:
            error.original = None
    return error
