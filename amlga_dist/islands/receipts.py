"""Rows of the table of migrations."""

from amlga_dist.islands.plan import Plan
from amlga_dist.islands.searcher import Delivery, Row
from amlga_dist.search.scores import Mask


def addressed(rows: list[Row], epoch: int, destination: int) -> list[Row]:
    return [{"epoch": epoch, "destination": destination} | row for row in rows]


def migrant_receipts(delivery: Delivery, kept: Mask, plan: Plan) -> list[Row]:
    migrants = delivery.migrants
    points = plan.space.expand(migrants.points).tolist()
    rows = []
    for source, x, score, accepted in zip(
        delivery.migrant_sources, points, migrants.scores, kept.tolist(), strict=True
    ):
        value, violation = plan.outputs.readable(score)
        found = {"value": value, "violation": violation, "x": x, "variables": plan.space.as_json(x)}
        rows.append({"kind": "migrant", "source": source, "accepted": accepted} | found)
    return rows


def memory_receipt(sources: list[int], slots: int) -> Row:
    source = sources[0] if len(sources) == 1 else None
    return {"kind": "memory", "source": source, "accepted": slots > 0, "slots": slots}
