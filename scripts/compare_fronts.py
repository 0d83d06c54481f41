"""Rerun the comparisons of docs/several-goals.md, and print its tables.

    python scripts/compare_fronts.py DIR [COMPARISON...] --workers -1
    python scripts/compare_fronts.py DIR --run-tpe

DIR keeps the runs, so the script can be stopped and started again. It needs the extras `bench` and `surrogates`.

TPE's time grows with the square of the calls, so docs/results/tpe-fronts.parquet keeps its fronts at 10,000. --run-tpe
adds the runs that this file lacks. It needs the package rustuna, and about 45 minutes for each seed.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from compare import show, text

from amlga_dist.experiments import bench, statistics
from amlga_dist.experiments.folder import read_rows
from amlga_dist.experiments.fronts import final_front, with_hypervolumes
from amlga_dist.experiments.rows import Row
from amlga_dist.problems.fronts import NAMES

STORED = Path(__file__).resolve().parent.parent / "docs" / "results" / "tpe-fronts.parquet"
PEERS = ["nsga2", "sms-emoa", "tpe"]
MANY = 10_000
# With three goals or more, a whole run of TPE can take hours. More seeds of a cut run would say nothing, so it gets one.
TPE_SECONDS = 360
ISLANDS = {"one": "mamlga", "eight": "mamlga:islands=8", "isolated": "mamlga:islands=8:topology=none"}
COMPARISONS: dict[str, dict[str, Any]] = {
    "300": {"algorithms": ["mamlga", *PEERS], "max_evals": 300},
    "10000": {"algorithms": ["mamlga", "nsga2", "sms-emoa"], "max_evals": MANY},
    "workers": {"algorithms": ["mamlga", *PEERS], "batch": 32, "rounds": 10},
    "islands": {"algorithms": ISLANDS | {"nsga2": "nsga2"}, "max_evals": MANY},
}


def compare(folder: Path, title: str, seeds: int, workers: int | None) -> None:
    bench(folder, suite="fronts", seeds=seeds, workers=workers, progress=True, **COMPARISONS[title])
    stored = [Row(**row) for row in pq.read_table(STORED).to_pylist()] if title == str(MANY) else []
    cases = statistics.group_cases(with_hypervolumes(read_rows(folder) + stored))
    names = statistics.algorithms_in(cases)
    lines = []
    for case in cases:
        volumes = [max(0, -np.median(case.samples[name].values)) for name in names]
        lines.append([case.function, str(case.dim), *(f"{volume:.4f}" for volume in volumes)])
    ranks = statistics.mean_ranks(cases)[0]
    lines.append(["Mean rank", "", *(text(ranks[name], 2) for name in names)])
    show([title, "Variables", *names], lines)
    if cut := [f"{row.function} ({row.nfev:,})" for row in stored if row.nfev < MANY]:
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


def store_tpe(folder: Path, seeds: int, workers: int | None) -> None:
    settings: dict[str, Any] = {"algorithms": {"ported-tpe": ported_tpe}, "max_evals": MANY, "workers": workers}
    stored = pq.read_table(STORED).to_pylist() if STORED.exists() else []
    for seed in range(1, seeds + 1):
        pairs = [row["function"] for row in stored if row["seed"] == 1 and final_front(Row(**row)).shape[1] == 2]
        done = [row["function"] for row in stored if row["seed"] == seed]
        if missing := [name for name in (NAMES if seed == 1 else pairs) if name not in done]:
            bench(folder / str(seed), suite="fronts", functions=missing, seeds=[seed], progress=True, **settings)
            stored += [stored_form(row) for row in read_rows(folder / str(seed)) if row.function in missing]
            pq.write_table(pa.Table.from_pylist(stored), STORED, compression="zstd")


def stored_form(row: Row) -> dict[str, Any]:
    front = final_front(row).astype(np.float32)
    names = "function", "dim", "instance", "seed", "rng_seed", "maximize", "nfev"
    kept = {name: getattr(row, name) for name in names}
    return kept | {"algorithm": "tpe", "front_nfev": [row.nfev] * len(front), "front_goals": list(front.ravel())}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("titles", nargs="*", default=COMPARISONS, metavar="COMPARISON", help=", ".join(COMPARISONS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--run-tpe", action="store_true")
    given = parser.parse_args()
    if unknown := set(given.titles) - set(COMPARISONS):
        parser.error(f"there is no comparison {unknown.pop()}")
    if given.run_tpe:
        store_tpe(given.folder / "tpe", given.seeds, given.workers)
        return
    for title in given.titles:
        compare(given.folder / title, title, given.seeds, given.workers)


if __name__ == "__main__":
    main()
