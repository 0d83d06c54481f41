"""Giving a stored plan the user's own algorithms and policies back. A file names them, and holds no code."""

from dataclasses import replace
from typing import Any

from amlga_dist.errors import SettingsError
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.topology import Islands, as_islands, own_policies
from amlga_dist.search.algorithm import AlgorithmLike, as_algorithm, with_code
from amlga_dist.store.plans import differences


def with_own_code(plan: Plan, algorithm: AlgorithmLike | None, islands: int | Islands | None) -> Plan:
    """What is given must be the run's. A function alone stands for itself with the stored settings."""
    given = replace(
        plan,
        algorithm=plan.algorithm if algorithm is None else as_algorithm(algorithm),
        islands=plan.islands if islands is None else as_islands(islands),
    )
    is_bare = callable(algorithm) and given.algorithm.name == plan.algorithm.name
    if changed := differences(plan, replace(given, algorithm=plan.algorithm) if is_bare else given):
        raise SettingsError(f"the run cannot go on with other settings: {'; '.join(changed)}")
    policies: dict[str, Any] = {
        kind: policy.found(own_policies(given.islands)[kind], "islands")
        for kind, policy in own_policies(plan.islands).items()
    }
    return replace(
        plan,
        algorithm=with_code(plan.algorithm, given.algorithm),
        islands=replace(plan.islands, **policies),
    )
