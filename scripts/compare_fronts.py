"""Rerun the comparisons of docs/several-goals.md, and print its tables.

    python scripts/compare_fronts.py DIR [COMPARISON...] --workers -1

DIR keeps the runs, so the script can be stopped and started again. It needs the extras `bench` and `surrogates`.
At 10,000 calls it takes 20 to 45 minutes of one core, most of them for SMS-EMOA with five goals.

TPE is slow, so docs/results/tpe-fronts.parquet keeps its fronts. The runs that this file lacks are made, and added to
it. At 10,000 calls they need the package rustuna, and about 45 minutes for each seed.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from tables import show, text

from amlga_dist.experiments import bench, statistics
from amlga_dist.experiments.folder import read_rows
from amlga_dist.experiments.fronts import final_front, with_hypervolumes
from amlga_dist.experiments.rows import Row
from amlga_dist.problems.fronts import NAMES

STORED = Path(__file__).resolve().parent.parent / "docs" / "results" / "tpe-fronts.parquet"
ALGORITHMS = ["mamlga", "nsga2", "sms-emoa"]
MANY = 10_000
# With three goals or more, a whole run of TPE can take hours. Cut runs get one seed, as more would say nothing.
TPE_SECONDS = 360
ISLANDS = {"one": "mamlga", "eight": "mamlga:islands=8", "isolated": "mamlga:islands=8:topology=none"}
COMPARISONS: dict[str, dict[str, Any]] = {
    "300": {"algorithms": ALGORITHMS, "max_evals": 300},
    "10000": {"algorithms": ALGORITHMS, "max_evals": MANY},
    "workers": {"algorithms": ALGORITHMS, "batch": 32, "rounds": 10},
    "islands": {"algorithms": ISLANDS | {"nsga2": "nsga2"}, "max_evals": MANY},
}


def compare(folder: Path, title: str, seeds: int, workers: int | None) -> None:
    bench(folder, suite="fronts", seeds=seeds, workers=workers, progress=True, **COMPARISONS[title])
    stored = [] if title == "islands" else tpe_rows(folder.with_name(f"{title}-tpe"), title, seeds, workers)
    cases = statistics.group_cases(with_hypervolumes(read_rows(folder) + stored))
    names = statistics.algorithms_in(cases)
    lines = []
    for case in cases:
        volumes = [max(0, -np.median(case.samples[name].values)) for name in names]
        lines.append([case.function, str(case.dim), *(f"{volume:.4f}" for volume in volumes)])
    ranks = statistics.mean_ranks(cases)[0]
    lines.append(["Mean rank", "", *(text(ranks[name], 2) for name in names)])
    show([title, "Variables", *names], lines)
    if cut := [f"{row.function} ({row.nfev:,})" for row in stored if title == str(MANY) and row.nfev < MANY]:
        print(f"TPE's time ran out on {', '.join(cut)}.")


def ported_tpe(fun: Any, bounds: Any, max_evals: int, seed: int) -> None:
    """Optuna's TPE in its makers' port to Rust, which is several times as quick."""
    import rustuna

    sampler = rustuna.samplers.TPESampler(seed=seed)
    study = rustuna.create_study(sampler=sampler, directions=["minimize"] * fun.goals)
    end = time.process_time() + (TPE_SECONDS if fun.goals > 2 else np.inf)
    while time.process_time() < end:
        trial = study.ask()
        point = [
            trial.suggest_float(f"x{index}", low, high)
            if kind == "real"
            else trial.suggest_int(f"x{index}", round(low + 0.5), round(high - 0.5))
            for index, (kind, (low, high)) in enumerate(zip(fun.kinds, bounds.tolist(), strict=True))
        ]
        goals, violations = fun.goals_and_violations([point])
        trial.set_constraint("violation", float(violations[0]))
        study.tell(trial.number, goals[0].tolist())


def tpe_rows(folder: Path, title: str, seeds: int, workers: int | None) -> list[Row]:
    algorithms = {"ported-tpe": ported_tpe} if title == str(MANY) else ["tpe"]
    settings: dict[str, Any] = {**COMPARISONS[title], "algorithms": algorithms, "workers": workers, "progress": True}
    for seed in range(1, seeds + 1):
        stored = read_stored(title)
        skipped = {row.function for row in stored if row.seed == seed}
        if title == str(MANY):
            skipped |= {row.function for row in stored if final_front(row).shape[1] > 2}
        if missing := [name for name in NAMES if name not in skipped]:
            bench(folder / str(seed), suite="fronts", functions=missing, seeds=[seed], **settings)
            store(title, [row for row in read_rows(folder / str(seed)) if row.function in missing])
    return [row for row in read_stored(title) if row.seed <= seeds]


def read_stored(title: str) -> list[Row]:
    return [Row(**row) for row in pq.read_table(STORED).to_pylist() if row.pop("comparison") == title]


def store(title: str, rows: list[Row]) -> None:
    """Each run's last front alone."""
    table = pq.read_table(STORED)
    added = []
    for row in rows:
        front = final_front(row) if row.front_nfev else np.empty((0, 0))
        own = {"comparison": title, "algorithm": "tpe", "front_nfev": [row.nfev] * len(front)}
        added.append(vars(row) | own | {"front_goals": front.ravel().tolist()})
    pq.write_table(pa.concat_tables([table, pa.Table.from_pylist(added, table.schema)]), STORED, compression="zstd")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("titles", nargs="*", default=COMPARISONS, metavar="COMPARISON", help=", ".join(COMPARISONS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    if unknown := set(given.titles) - set(COMPARISONS):
        parser.error(f"there is no comparison {unknown.pop()}")
    for title in given.titles:
        compare(given.folder / title, title, given.seeds, given.workers)


if __name__ == "__main__":
    main()
