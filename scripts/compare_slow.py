"""Compare mamlga with the optimizers made for slow objectives, by rounds: print mean ranks and shares of targets.

    python scripts/compare_slow.py --suite simulators --batch 8 --digits 5
    python scripts/compare_slow.py DIR --run-peers dycors cobyqa

The peers take hours, so docs/results/slow-peers.csv keeps their runs, and only mamlga is run. --run-peers adds the rows
that the file lacks, and needs the extras `bench` and `surrogates`. It can be stopped and started again.

DIR keeps the campaigns, for `amlga report` and so that a kill loses no finished run. Changed code needs a new one.
"""

import argparse
import csv
import itertools
import math
import sys
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from amlga_dist.experiments import bench, statistics
from amlga_dist.experiments.folder import read_rows
from amlga_dist.experiments.rows import Row
from amlga_dist.experiments.suites import SUITES, Selection

RESULTS = Path(__file__).resolve().parent.parent / "docs" / "results" / "slow-peers.csv"
# In the order in which they are run.
PEERS = ["dycors", "cobyqa", "bipop-cmaes", "tpe", "pybads"]
BATCHES = {"simulators": (1, 8, 32), "bbob": (1, 8, 32, 128)}
ROUNDS = {1: 200, 8: 40, 32: 40, 128: 40}
EXACT = 0  # in place of a number of digits
DIGITS = EXACT, 5
REPEATS = 5
# A run is read after these parts of its rounds.
PARTS = {"eighth": 0.125, "quarter": 0.25, "half": 0.5, "three_quarters": 0.75, "final": 1.0}


class Setting(NamedTuple):
    suite: str
    batch: int
    rounds: int
    digits: int

    def __str__(self) -> str:
        precision = f"{self.digits}-digits" if self.digits else "exact"
        return f"{self.suite}-{self.batch}x{self.rounds}-{precision}"


class Run(NamedTuple):
    """A `repeat` is an instance of BBOB, or a seed of a simulator."""

    setting: Setting
    algorithm: str
    function: str
    repeat: int


# Each run's best error after each of PARTS, or its best value where no minimum is known. Lower is better.
Results = dict[Run, list[float]]


def main() -> None:
    given = parse_arguments()
    settings = [
        Setting(suite, batch, ROUNDS[batch], digits)
        for suite, batch, digits in itertools.product(given.suite, given.batch, given.digits)
        if batch in BATCHES[suite]
    ]
    if not settings:
        sys.exit(f"the suite simulators has only the batches {BATCHES['simulators']}")
    repeats = range(1, given.repeats + 1)
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.folder or Path(scratch)
        if given.run_peers is not None:
            for peer, repeat, setting in itertools.product(given.run_peers or PEERS, repeats, settings):
                add_peer_runs(folder / "peers" / str(setting), setting, peer, repeat, given.workers)
            return
        stored = read_stored()
        for setting in settings:
            campaign = folder / str(setting)
            run_campaign(campaign, setting, given.algorithms, functions_of(setting), repeats, given.workers)
            results = (read_campaign(campaign, setting) | stored).items()
            show(setting, {run: values for run, values in results if run.setting == setting and run.repeat in repeats})


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, nargs="?", metavar="DIR")
    parser.add_argument("--suite", nargs="+", choices=list(BATCHES), default=list(BATCHES))
    parser.add_argument("--batch", nargs="+", type=int, choices=list(ROUNDS), default=list(ROUNDS))
    parser.add_argument("--digits", nargs="+", type=int, choices=DIGITS, default=DIGITS, help="0 is exact values")
    parser.add_argument("--repeats", type=int, default=REPEATS, help="instances of BBOB, and seeds of the simulators")
    parser.add_argument("--algorithms", nargs="+", default=["mamlga"], help="what to run and compare with the peers")
    parser.add_argument("--run-peers", nargs="*", choices=PEERS, help="run these peers instead; by default all")
    parser.add_argument("--workers", type=int)
    return parser.parse_args()


def functions_of(setting: Setting) -> list[str]:
    instances = SUITES[setting.suite].instances(Selection(None, None, None))
    return list(dict.fromkeys(instance.problem.name for instance in instances))


def run_campaign(
    folder: Path,
    setting: Setting,
    algorithms: Sequence[str],
    functions: Sequence[str],
    repeats: Sequence[int],
    workers: int | None,
) -> None:
    is_bbob = setting.suite == "bbob"
    result = bench(
        folder,
        suite=setting.suite,
        functions=functions,
        algorithms=algorithms,
        instances=repeats if is_bbob else None,
        seeds=1 if is_bbob else repeats,
        batch=setting.batch,
        rounds=setting.rounds,
        digits=setting.digits or None,
        workers=workers,
        retry_failed=True,
        progress=True,
    )
    if result.failed:
        failure = next(row.failure for row in read_rows(folder) if row.failure)
        print(f"{result.failed} runs failed, among them with: {failure}", file=sys.stderr)


def add_peer_runs(folder: Path, setting: Setting, peer: str, repeat: int, workers: int | None) -> None:
    stored = read_stored()
    missing = [name for name in functions_of(setting) if Run(setting, peer, name, repeat) not in stored]
    if not missing:
        return
    print(f"{peer} on {setting}, repeat {repeat}", file=sys.stderr)
    try:
        run_campaign(folder, setting, [peer], missing, [repeat], workers)
    finally:  # so that an interrupt keeps the finished runs
        if (folder / "runs.parquet").exists():
            store([row for row in read_rows(folder) if not row.failure], setting)


def run_of(row: Row, setting: Setting) -> Run:
    return Run(setting, row.algorithm, row.function, row.instance if setting.suite == "bbob" else row.seed)


def readings(row: Row, setting: Setting) -> list[float]:
    """As they are stored, so that new runs and stored ones tie alike. Whatever has met the target reads 0."""
    if row.failure:
        return [math.inf] * len(PARTS)
    evaluations = [part * setting.rounds * setting.batch for part in PARTS.values()]
    (errors,) = statistics.Sample([row]).errors_at(evaluations)
    if row.minimum is not None and row.nfev_to_target:
        errors[np.array(evaluations) >= row.nfev_to_target] = 0
    return [float(f"{error:.7g}") for error in errors]


def read_campaign(folder: Path, setting: Setting) -> Results:
    return {run_of(row, setting): readings(row, setting) for row in read_rows(folder)}


def read_stored() -> Results:
    if not RESULTS.exists():
        return {}
    results = {}
    with RESULTS.open() as file:
        for line in csv.DictReader(file):
            setting = Setting(line["suite"], int(line["batch"]), int(line["rounds"]), int(line["digits"]))
            run = Run(setting, line["algorithm"], line["function"], int(line["repeat"]))
            results[run] = [float(line[part]) for part in PARTS]
    return results


def store(rows: Sequence[Row], setting: Setting) -> None:
    """Append the runs that the file lacks."""
    stored = read_stored()
    with RESULTS.open("a") as file:
        writer = csv.writer(file, lineterminator="\n")
        if not file.tell():
            writer.writerow([*Setting._fields, *Run._fields[1:], "seconds", *PARTS])
        for row in rows:
            if (run := run_of(row, setting)) not in stored:
                values = [f"{value:.7g}" for value in readings(row, setting)]
                writer.writerow([*setting, *run[1:], f"{row.seconds:.1f}", *values])


def finals_by_algorithm(results: Results, functions: Sequence[str]) -> dict[str, dict[int, list[float]]]:
    """For each algorithm and repeat, the final value on each function. A repeat that lacks a function is left out."""
    found: dict[tuple[str, int], dict[str, float]] = defaultdict(dict)
    for run, values in results.items():
        found[run.algorithm, run.repeat][run.function] = values[-1]
    finals: dict[str, dict[int, list[float]]] = defaultdict(dict)
    for (algorithm, repeat), by_function in found.items():
        if by_function.keys() >= set(functions):
            finals[algorithm][repeat] = [by_function[name] for name in functions]
    return finals


def show(setting: Setting, results: Results) -> None:
    """Each function ranks the algorithms by their median run. Wins are counted run against run, and a tie is half."""
    finals = finals_by_algorithm(results, functions_of(setting))
    medians = [np.median(list(repeats.values()), axis=0) for repeats in finals.values()]
    ranks = rankdata(medians, axis=0).mean(axis=1)
    reference, ours = next(iter(finals.items()))
    print(f"| {setting} | Repeats | Mean rank | Share of targets | Runs that {reference} wins, % |")
    print("|---|---|---|---|---|")
    for (algorithm, theirs), rank in zip(finals.items(), ranks, strict=True):
        values = np.array(list(theirs.values()))
        rivals = np.array([ours[repeat] for repeat in theirs])
        share = f"{statistics.shares_of(values).mean():.3f}" if setting.suite == "bbob" else ""
        wins = f"{np.mean(50 * (rivals < values) + 50 * (rivals <= values)):.0f}" if algorithm != reference else ""
        print(f"| {algorithm} | {len(theirs)} | {rank:.2f} | {share} | {wins} |")
    print(flush=True)


if __name__ == "__main__":
    main()
