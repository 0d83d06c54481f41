"""What an experiment's folder records each time that the command starts with runs to do."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from amlga_dist.cluster.cluster import Cluster
from amlga_dist.process.machine import Machine, this_machine, versions
from amlga_dist.text import counted


@dataclass(frozen=True)
class Start:
    time: str
    driver: Machine
    versions: dict[str, str]
    ray: str  # where its workers were, in words

    @classmethod
    def now(cls, cluster: Cluster | None, packages: Iterable[str] = ()) -> "Start":
        time = datetime.now(UTC).isoformat(timespec="seconds")
        return cls(time, this_machine(), versions(packages), _in_words(cluster))

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Start":
        return cls(data["time"], Machine(**data["driver"]), dict(data["versions"]), data["ray"])


def nodes_with_room(cluster: Cluster) -> int:
    return sum(room > 0 for room in cluster.room().values())


def _in_words(cluster: Cluster | None) -> str:
    if cluster is None:
        return "none"
    place = "this machine" if cluster.embedded else f"a cluster of {counted(nodes_with_room(cluster), 'node')}"
    return f"up to {cluster.size():,} workers on {place}"
