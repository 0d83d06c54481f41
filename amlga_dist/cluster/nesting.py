"""What a run that starts inside a Ray actor can never get, since an actor keeps its resources while it waits."""

from collections import defaultdict

from amlga_dist.cluster import ray_internals
from amlga_dist.cluster.ray_internals import Actor

Pool = list[Actor]


def in_actor() -> bool:
    import ray

    return ray_internals.in_worker() and bool(ray.get_runtime_context().get_actor_id())


def held_by_waiting_actors() -> defaultdict[tuple[str, str], float]:
    """By node and resource: what stays taken until this run, or another that waits likewise, gets a worker."""
    import ray

    held: defaultdict[tuple[str, str], float] = defaultdict(float)
    if not in_actor():
        return held
    context = ray.get_runtime_context()
    caller = context.get_actor_id()
    # The actor table has other names than the nodes for resources in a placement group.
    for name, amount in context.get_assigned_resources().items():
        held[context.get_node_id(), name] += amount
    for actor in _waiting(ray_internals.living_actors(), caller):
        if actor.process and actor.id != caller:
            for name, amount in actor.resources.items():
                held[actor.node, name] += amount
    return held


def _waiting(actors: list[Actor], caller: str) -> list[Actor]:
    """A run keeps its whole pool until it ends, and it cannot end while one of its workers waits."""
    pools = _pools(actors)

    def waits(actor: Actor) -> bool:
        own_pools = [pool for pool in pools if pool[0].owner == actor.process]
        return actor.id == caller or any(map(is_stuck, own_pools))

    def is_stuck(pool: Pool) -> bool:
        return not any(actor.process for actor in pool) or any(map(waits, pool))

    workers = [actor for pool in pools if is_stuck(pool) for actor in pool]
    return workers + [actor for actor in actors if not _is_ours(actor) and waits(actor)]


def _pools(actors: list[Actor]) -> list[Pool]:
    """Our actors, by run. One that needs no resources never has to wait for its place."""
    pools = defaultdict(list)
    for actor in filter(_is_ours, actors):
        if actor.process or any(actor.resources.values()):
            pools[actor.owner, actor.remote_class].append(actor)
    return list(pools.values())


def _is_ours(actor: Actor) -> bool:
    return actor.module.startswith("amlga_dist.")
