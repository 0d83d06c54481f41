"""A plan as JSON, and how two differ."""

from dataclasses import asdict
from typing import Any

import numpy as np

from amlga_dist.islands.plan import Limits, Plan
from amlga_dist.islands.topology import islands_from_json, islands_to_json
from amlga_dist.search.algorithm import (
    DEFAULT_ALGORITHM,
    algorithm_from_json,
    algorithm_to_json,
)
from amlga_dist.spec.linear import rows_from_json, rows_to_json
from amlga_dist.spec.outputs import outputs_from_json, outputs_to_json
from amlga_dist.spec.space import Space
from amlga_dist.spec.stated_outputs import parse_outputs
from amlga_dist.spec.variable import variable_from_json, variable_to_json


def plan_to_json(plan: Plan) -> dict[str, Any]:
    return {
        "variables": [variable_to_json(variable) for variable in plan.space.variables],
        "named": plan.space.named,
        "linear": rows_to_json(plan.space.linear),
        "loose": rows_to_json(plan.space.loose),
        "outputs": outputs_to_json(plan.outputs),
        "named_outputs": plan.outputs.named,
        "algorithm": algorithm_to_json(plan.algorithm),
        "islands": islands_to_json(plan.islands),
        "seed": plan.seed,
        "limits": [asdict(limits) for limits in plan.budget_phases],
        "x0": plan.starts.tolist(),
        "target": plan.target,
        "stall": plan.stall,
        "maximize": plan.maximize,
        "batch": plan.batch,
        "order": plan.order,
        "noisy": plan.noisy,
    }


def plan_from_json(data: dict[str, Any]) -> Plan:
    """Version 1 lacks the outputs, `stall`, `batch`, `order` and `noisy`, and its islands had no shared search."""
    variables = [variable_from_json(variable) for variable in data["variables"]]
    linear = rows_from_json(data.get("linear", ()))
    loose = rows_from_json(data.get("loose", ()))
    space = Space(variables, data["named"], linear, loose)
    if "outputs" in data:
        outputs = outputs_from_json(data["outputs"], data["named_outputs"])
    else:
        outputs = parse_outputs(None, data["maximize"])
    algorithm = data["algorithm"]
    if algorithm["name"] == DEFAULT_ALGORITHM and data["islands"]["count"] > 1:
        algorithm = {"shared": False} | algorithm
    return Plan(
        space,
        outputs,
        algorithm_from_json(algorithm),
        islands_from_json(data["islands"]),
        data["seed"],
        tuple(Limits(**limits) for limits in data["limits"]),
        np.array(data["x0"], float).reshape(-1, space.dim),
        data["target"],
        data.get("stall"),
        data.get("batch"),
        data.get("order", "fixed"),
        data.get("noisy", False),
    )


def differences(stored: Plan, given: Plan) -> list[str]:
    """How the problem and the method of two plans differ, in words."""
    ours, theirs = stored.space, given.space
    if ours.names != theirs.names:
        found = [f"the bounds had variables {', '.join(ours.names)}, not {', '.join(theirs.names)}"]
    else:
        pairs = zip(ours.variables, theirs.variables, strict=True)
        found = [f"the bounds of {old.name} were {old}, not {new}" for old, new in pairs if old != new]
    settings = ((name, getattr(stored, name), getattr(given, name)) for name in ("algorithm", "islands", "maximize"))
    return found[:5] + [f"{name} was {old}, not {new}" for name, old, new in settings if old != new]
