"""Measure the figures of docs/performance.md, each beside its peers in one run.

    python scripts/performance [SECTION...]

Run it on an idle machine, with the extras `peers` and `surrogates` installed. It prints Markdown tables.
"""

import argparse
import os
from collections.abc import Callable

os.environ["OMP_NUM_THREADS"] = "1"  # before NumPy loads, so that every contender has one core

import fronts
import models
import order
import overhead
import parallel
import pool
import rounds

SECTIONS: dict[str, Callable[[], None]] = {
    "own-time": overhead.own_time,
    "growth": overhead.growth,
    "checkpoints": overhead.checkpoints,
    "memory": overhead.memory,
    "models": models.own_time,
    "fronts": fronts.own_time,
    "islands": parallel.speed_up,
    "lag": parallel.lag,
    "archipelago": parallel.archipelago,
    "start": parallel.start,
    "busy": pool.busy,
    "straggler": pool.straggler,
    "rounds": rounds.real_pool,
    "order": order.quality,
    "driver": pool.driver,
    "scale": pool.scale,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    chosen = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(chosen) - set(SECTIONS):
        parser.error(f"unknown section {unknown.pop()}")
    for name in chosen:
        print(f"\n## {name}\n", flush=True)
        SECTIONS[name]()
