"""How many islands there are, and what they send to whom."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import scipy

from amlga_dist import checks
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.islands.policies import POLICIES, Policy, checked_policy
from amlga_dist.search.own import OwnFunction

MAX_ISLANDS = 4096
MAX_FULLY_CONNECTED = 256
MAX_LAG = 100
TOPOLOGIES = ("ring", "two-way-ring", "star", "torus", "full", "fully_connected", "random", "none")

Edges = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Islands:
    """The island model, such as `Islands(4, topology="ring", migrants=2)`.

    Parameters
    ----------
    count
        How many populations evolve side by side. They share the budget equally.
    topology
        "ring", "two-way-ring", "star" (island 0 is the hub), "torus" (a grid that wraps around), "full", "random"
        (a new ring in every epoch) or "none"; or one's own, as (source, destination) pairs or a mapping from each
        source to its destinations.
    migrants
        How many elites an island sends to each destination after an epoch.
    selection, replacement
        Which members are sent: "best", "random" or "tournament". Whose place an arrival takes: "worst", "random" or
        "nearest". Or functions of one's own, as in docs/own-algorithms.md.
    merge_memory
        Whether islands also pool what they know: their associative memories, and with mamlga their evaluations.
    interval, interval_evals
        The length of an epoch, in generations or in evaluations per island. By default a run has about twenty.
    lag
        How many epochs a message spends on its way. A slow island delays nobody until it is further behind than that.
    """

    count: int = 1
    _: KW_ONLY
    topology: str | Iterable[tuple[int, int]] | Mapping[int, Iterable[int]] = "ring"
    migrants: int = 2
    merge_memory: bool = True
    interval: int | None = None
    interval_evals: int | None = None
    lag: int = 1
    selection: str | Policy = "best"
    replacement: str | Policy = "worst"

    def __post_init__(self) -> None:
        count = checks.whole("islands", self.count, 1, MAX_ISLANDS)
        if self.interval is not None and self.interval_evals is not None:
            raise SettingsError("give interval (in generations) or interval_evals, not both")
        vars(self).update(
            count=count,
            topology=_topology(self.topology, count),
            migrants=checks.whole("migrants", self.migrants, 0),
            merge_memory=checks.flag("merge_memory", self.merge_memory),
            interval=checks.optional(checks.whole, "interval", self.interval, 1),
            interval_evals=checks.optional(checks.whole, "interval_evals", self.interval_evals, 1),
            lag=checks.whole("lag", self.lag, 0, MAX_LAG),
            **{kind: checked_policy(kind, getattr(self, kind)) for kind in POLICIES},
        )


def as_islands(islands: int | Islands) -> Islands:
    return islands if isinstance(islands, Islands) else Islands(islands)


def own_policies(islands: Islands) -> dict[str, OwnFunction]:
    return {kind: policy for kind in POLICIES if isinstance(policy := getattr(islands, kind), OwnFunction)}


def islands_to_json(islands: Islands) -> dict[str, Any]:
    return vars(islands) | {kind: policy.to_json() for kind, policy in own_policies(islands).items()}


def islands_from_json(data: Mapping[str, Any]) -> Islands:
    own: dict[str, Any] = {kind: OwnFunction(**data[kind]) for kind in POLICIES if isinstance(data.get(kind), Mapping)}
    return Islands(**{**data, **own})


def with_settings(islands: Islands, settings: Mapping[str, Any]) -> Islands:
    """Either length of an epoch replaces the other."""
    if settings.keys() & {"interval", "interval_evals"}:
        settings = {"interval": None, "interval_evals": None, **settings}
    return replace(islands, **settings)


def edges(islands: Islands, rng: np.random.Generator) -> Edges:
    """The (source, destination) pairs of one epoch."""
    everyone = list(range(islands.count))
    if isinstance(islands.topology, tuple):
        return islands.topology
    if islands.topology == "none" or islands.count == 1:
        return ()
    if islands.topology == "full":
        return tuple((source, destination) for source in everyone for destination in everyone if source != destination)
    if islands.topology == "star":
        return _both_ways((0, spoke) for spoke in everyone)
    if islands.topology == "two-way-ring":
        return _torus(islands.count, rows=1)
    if islands.topology == "torus":
        return _torus(islands.count, _squarest_rows(islands.count))
    ring = rng.permutation(everyone).tolist() if islands.topology == "random" else everyone
    return tuple(zip(ring, ring[1:] + ring[:1], strict=True))


def groups(islands: Islands) -> list[int]:
    """A number for each island, from 0. Those that are linked, however indirectly, have the same."""
    count = islands.count
    links = islands.topology
    if links in ("none", ()):
        return list(range(count))
    if not isinstance(links, tuple):
        return [0] * count
    graph = scipy.sparse.coo_array(([1] * len(links), tuple(zip(*links, strict=True))), (count, count))
    numbers: list[int] = scipy.sparse.csgraph.connected_components(graph, directed=False)[1].tolist()
    return numbers


def _squarest_rows(count: int) -> int:
    return max(rows for rows in range(1, math.isqrt(count) + 1) if count % rows == 0)


def _torus(count: int, rows: int) -> Edges:
    grid = np.arange(count).reshape(rows, -1)
    next_ones = [np.roll(grid, -1, axis).ravel().tolist() for axis in (0, 1)]
    return _both_ways(pair for neighbours in next_ones for pair in enumerate(neighbours))


def _both_ways(links: Iterable[tuple[int, int]]) -> Edges:
    return tuple(sorted({pair for one, other in links if one != other for pair in ((one, other), (other, one))}))


def _topology(given: Any, count: int) -> str | Edges:
    if given is None or isinstance(given, str):
        name = checks.choice("topology", "none" if given is None else given, TOPOLOGIES)
        if name.startswith("full") and count > MAX_FULLY_CONNECTED:
            raise SettingsError(f"the full topology takes at most {MAX_FULLY_CONNECTED} islands, not {count}")
        return "full" if name.startswith("full") else name
    try:
        if isinstance(given, Mapping):
            given = [(source, destination) for source, targets in given.items() for destination in targets]
        pairs = [(source, destination) for source, destination in given]
    except (TypeError, ValueError):
        raise SettingsTypeError(
            "topology must be a name, (source, destination) pairs, or a mapping from a source to its destinations"
        ) from None

    def island(number: object) -> int:
        return checks.whole("an island in topology", number, 0, count - 1)

    return tuple(sorted({(island(source), island(target)) for source, target in pairs if source != target}))
