"""An objective with its bounds and its settings."""

from dataclasses import dataclass, field
from typing import Any

from amlga_dist.evaluation.objective import Function, Objective
from amlga_dist.search.algorithm import Algorithm, is_published, parts
from amlga_dist.spec.bounds import parse_space
from amlga_dist.spec.constraints import with_linear
from amlga_dist.spec.space import Space
from amlga_functions import Benchmark


@dataclass(frozen=True)
class Problem:
    name: str  # as the user wrote it
    source: str  # the same, in a form that works from any folder
    fun: Function
    bounds: Any
    options: dict[str, Any] = field(default_factory=dict)  # arguments of `minimize`

    def space(self) -> Space:
        space = parse_space(self.bounds, self.options.get("integrality"), self.options.get("x0"))
        return with_linear(space, self.options.get("constraints"))

    def stated(self) -> dict[str, str]:
        """Its settings as text, by which a resume sees what was edited. Functions have no lasting text."""
        left_out = "constraints", "vectorized", "x0", "known"
        return {name: repr(value) for name, value in self.options.items() if name not in left_out}

    def objective(self) -> Objective:
        names = "args", "vectorized", "constraints", "outputs", "maximize", "on_error", "equality_tolerance", "noisy"
        return Objective(self.fun, self.space(), **{name: self.options[name] for name in names if name in self.options})


def with_bit_widths(algorithm: Algorithm, fun: Function) -> Algorithm:
    """The published variants encode a built-in function as the paper does, unless the user chose the widths."""
    if len(listed := parts(algorithm)) > 1:
        return Algorithm([with_bit_widths(part, fun) for part in listed])
    if not is_published(algorithm) or not isinstance(fun, Benchmark):
        return algorithm
    if algorithm.settings["integer_bits"] is not None or algorithm.settings["fraction_bits"] is not None:
        return algorithm
    widths = {"integer_bits": fun.integer_bits, "fraction_bits": fun.fraction_bits}
    return Algorithm(algorithm.name, **algorithm.settings | widths)
