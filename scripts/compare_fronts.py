"""Rerun the comparisons of docs/several-goals.md, and print its tables.

    python scripts/compare_fronts.py DIR [COMPARISON...] --workers -1

DIR keeps the runs, so the script can be stopped and started again. It needs the extras `bench` and `surrogates`.
At 10,000 calls it takes 20 to 45 minutes of one core, most of them for SMS-EMOA with five goals.

TPE is slow, so docs/results/tpe-fronts.parquet keeps its fronts. The runs that this file lacks are made, and added to
it. At 10,000 calls they need the package rustuna, and about 50 minutes of one core for each seed.
"""

import argparse
import time
from functools import partial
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
# TPE's choice of its good points slows as the front grows, so a run on one of these can take hours.
TPE_SECONDS = dict.fromkeys(["f1+f7+f14", "dtlz2", "dtlz7", "carside"], 360)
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
    lines.append(rank_line("Mean rank", cases, names))
    cut = [row for row in stored if title == str(MANY) and row.nfev < MANY]
    if problems := sorted({row.function for row in cut}):
        whole = [case for case in cases if case.function not in problems]
        lines.append(rank_line(f"Mean rank on the {len(whole)} with whole runs of TPE", whole, names))
    show([title, "Variables", *names], lines)
    for problem in problems:
        calls = [row.nfev for row in cut if row.function == problem]
        print(f"TPE's time ran out on {problem}, after {min(calls):,} to {max(calls):,} calls.")


def rank_line(label: str, cases: list[statistics.Case], names: list[str]) -> list[str]:
    ranks = statistics.mean_ranks(cases)[0]
    return [label, "", *(text(ranks[name], 2) for name in names)]


def ported_tpe(fun: Any, bounds: Any, max_evals: int, seed: int, seconds: float) -> None:
    """Optuna's TPE in its makers' port to Rust, which is several times as quick."""
    import rustuna

    sampler = rustuna.samplers.TPESampler(seed=seed)
    study = rustuna.create_study(sampler=sampler, directions=["minimize"] * fun.goals)
    end = time.process_time() + seconds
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
    stored = {(row.function, row.seed) for row in read_stored(title)}
    for name in NAMES:
        if missing := [seed for seed in range(1, seeds + 1) if (name, seed) not in stored]:
            store(title, run_tpe(folder / name, title, name, missing, workers))
    return [row for row in read_stored(title) if row.seed <= seeds]


def run_tpe(folder: Path, title: str, name: str, seeds: list[int], workers: int | None) -> list[Row]:
    ported = {"ported-tpe": partial(ported_tpe, seconds=TPE_SECONDS.get(name, np.inf))}
    settings: dict[str, Any] = COMPARISONS[title] | {"algorithms": ported if title == str(MANY) else ["tpe"]}
    bench(folder, suite="fronts", functions=[name], seeds=seeds, workers=workers, progress=True, **settings)
    return [row for row in read_rows(folder) if row.seed in seeds]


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
