"""Reading the goals and limits that a user states."""

import math
from collections.abc import Mapping
from typing import Any

from amlga_dist import checks
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.spec.outputs import EQUALITY_TOLERANCE, MOST_GOALS, Output, Outputs

LIMIT_KEYS = "min", "max", "equals", "tolerance"


def parse_outputs(given: Any, maximize: Any = False, tolerance: float = EQUALITY_TOLERANCE) -> Outputs:
    """From the arguments `outputs`, `maximize` and `equality_tolerance`."""
    maximize = checks.flag("maximize", maximize)
    if given is None:
        return Outputs.unnamed(maximize)
    if not isinstance(given, Mapping) or not all(isinstance(name, str) and name for name in given):
        raise SettingsTypeError(
            f'outputs must be a mapping such as {{"power": {{"goal": "min"}}, "gain": {{"min": 80}}}}, not {given!r}'
        )
    listed = [_output(name, entry, tolerance) for name, entry in given.items()]
    goals = [output for output in listed if output.goal]
    if not goals:
        raise SettingsError('one of outputs needs a goal, "min" or "max", but none has one')
    if len(goals) > MOST_GOALS:
        raise SettingsError(
            f"up to {MOST_GOALS} outputs can have a goal, and {len(goals)} have one: give the others limits instead"
        )
    if maximize and (lowest := next((output for output in goals if output.goal == "min"), None)):
        raise SettingsError(f'maximize contradicts the goal "min" of output {lowest.name!r}: give the goal alone')
    return Outputs(listed, named=True)


def _output(name: str, entry: Any, tolerance: float) -> Output:
    label = f"output {name!r}"
    if not isinstance(entry, Mapping):
        raise SettingsTypeError(f'{label} must be a mapping such as {{"goal": "min"}} or {{"max": 2}}, not {entry!r}')
    checks.known_keys(f"key of {label}", entry, ("goal", *LIMIT_KEYS))
    goal = checks.choice(f"goal of {label}", entry["goal"], ("min", "max")) if "goal" in entry else None
    low, high = parse_limits(label, {key: entry[key] for key in LIMIT_KEYS if key in entry}, tolerance)
    return Output(name, goal, (low,), (high,))


def parse_limits(label: str, entry: Mapping[str, Any], tolerance: float) -> tuple[float, float]:
    numbers = {key: checks.real(f"{key} of {label}", value) for key, value in entry.items()}
    if numbers.get("min", -math.inf) == numbers.get("max") and "equals" not in numbers:
        numbers["equals"] = numbers.pop("min")
        del numbers["max"]
    if "equals" in numbers:
        if numbers.keys() & {"min", "max"}:
            raise SettingsError(f"{label} takes equals, or min and max, but not both")
        tolerance = checks.real(f"tolerance of {label}", numbers.get("tolerance", tolerance), 0)
        return numbers["equals"] - tolerance, numbers["equals"] + tolerance
    if "tolerance" in numbers:
        raise SettingsError(f"the tolerance of {label} belongs to equals, which it lacks")
    low = numbers.get("min", -math.inf)
    high = numbers.get("max", math.inf)
    if low > high:
        raise SettingsError(f"{label} has its min {low:g} above its max {high:g}")
    return low, high
