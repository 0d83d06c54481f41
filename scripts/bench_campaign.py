"""Measure a campaign's speed-up on two workers, and its driver's memory as the number of runs grows.

    python scripts/bench_campaign.py

Each campaign is the ordinary command in a process of its own. The exit code is 1 if the rows differ.
"""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import psutil

from amlga_dist.experiments.folder import read_rows

LONG_RUNS = "--suite shifted --functions rastrigin,ackley,griewank,rosenbrock --dims 30 --algorithms iamlga,bamlga"
SHORT_RUNS = "--functions rastrigin --dims 5 --algorithms iamlga --max-evals 500 --workers 2"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=100, help="of the eight long runs")
    parser.add_argument("--short-runs", type=int, nargs="*", default=[1_000, 10_000])
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        one, two = Path(scratch, "one"), Path(scratch, "two")
        alone, _ = measure(f"{LONG_RUNS} --seeds {given.seeds} --workers 1", one)
        shared, _ = measure(f"{LONG_RUNS} --seeds {given.seeds} --workers 2", two)
        identical = timeless_rows(one) == timeless_rows(two)
        print(f"{8 * given.seeds} runs: {alone:.1f} s on one worker, {shared:.1f} s on two with Ray's start-up")
        print(f"speed-up {alone / shared:.2f}; the rows are {'identical' if identical else 'DIFFERENT'}")
        in_runs = sum(row.seconds or 0 for row in read_rows(two))
        print(f"the two workers spent {in_runs / (2 * shared):.0%} of that time inside runs")
        for count in given.short_runs:
            seconds, peak = measure(f"{SHORT_RUNS} --seeds {count}", Path(scratch, str(count)))
            print(f"{count:,} short runs: {seconds:.1f} s, and the driver's memory peaked at {peak / 1e6:.0f} MB")
    sys.exit(0 if identical else 1)


def measure(options: str, out: Path) -> tuple[float, int]:
    """A campaign's seconds, and the most resident bytes that its driver had."""
    command = [sys.executable, "-m", "amlga_dist", "bench", *options.split(), "--no-progress", "--out", str(out)]
    start = time.perf_counter()
    peak = 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        driver = psutil.Process(process.pid)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, driver.memory_info().rss)
            time.sleep(0.1)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - start, peak


def timeless_rows(folder: Path) -> list[dict[str, Any]]:
    return [vars(row) | {"seconds": None} for row in read_rows(folder)]


if __name__ == "__main__":
    main()
