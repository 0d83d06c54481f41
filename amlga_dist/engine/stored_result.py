"""A result as JSON, and the result of a run folder, whether the run has ended or not."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from amlga_dist.engine.summary import summarise
from amlga_dist.errors import SettingsError
from amlga_dist.islands.island import Conditions
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.tally import Tally
from amlga_dist.result import Result
from amlga_dist.spec.labels import with_names
from amlga_dist.store.checkpoint import restore
from amlga_dist.store.files import from_json, to_json
from amlga_dist.store.front import read_front
from amlga_dist.store.run_folder import read_result, read_settings, read_state

_READING_ATTEMPTS = 5


def result_to_json(result: Result) -> dict[str, Any]:
    found = {one.name: getattr(result, one.name) for one in fields(result) if one.repr}
    found |= {"x": result.x.tolist(), "run_dir": result.run_dir and str(result.run_dir), "variables": result.variables}
    if result._front is not None:
        found["fun"] = result.fun.tolist()
    return {name: to_json(value) for name, value in found.items()}


def read_run(run_dir: Path) -> Result:
    plan = read_settings(run_dir).plan
    data = read_result(run_dir)
    if data is None:  # the run is only just starting
        return summarise(plan, [Tally()], None, 0, parallel="serial", seconds={}, run_dir=run_dir, _history=None)
    if "outputs" not in data:  # version 1
        data |= {"outputs": {plan.outputs.goal.name: data["fun"]}, "violations": {}}
    if data["stopped"] is None and (found := _read_unfinished(run_dir, plan, data)).nfev >= data["nfev"]:
        return found
    data.setdefault("hypervolume", None)
    data["standard_error"] = from_json(data.get("standard_error")) if plan.noisy else None
    stored = {one.name: data[one.name] for one in fields(Result) if one.repr and one.name != "run_dir"}
    stored |= {name: from_json(data[name]) for name in ("fun", "violation", "outputs", "violations")}
    values = np.array(from_json(data["x"]), float) if plan.space.is_plain else np.array(data["x"], object)
    stored["x"] = with_names(values, plan.space)
    if plan.outputs.has_front:
        stored |= {"fun": np.array(stored["fun"], float), "_front": read_front(run_dir, plan)}
    return Result(**stored, run_dir=run_dir, _plan=plan, _history=None)


def _read_unfinished(run_dir: Path, plan: Plan, data: dict[str, Any], attempts: int = _READING_ATTEMPTS) -> Result:
    """A live or killed run has calls in its journal that its last result does not count."""
    try:
        restored = read_state(run_dir, plan)[1]
    except SettingsError as error:
        if attempts and isinstance(error.__cause__, FileNotFoundError):  # the run has gone on to a new checkpoint
            return _read_unfinished(run_dir, plan, data, attempts - 1)
        raise
    tallies = restore(plan, restored, Conditions(plan.batch, None))[0].accounts()
    calls = restored.checkpoint.wasted + sum(tally.spent - tally.cache_hits for tally in tallies)
    account = {"parallel": data["parallel"], "seconds": data["seconds"], "run_dir": run_dir, "_history": None}
    return summarise(plan, tallies, None, calls, **account)
