"""Kill runs at random moments, and check that they end as if nothing had happened.

    python scripts/faults.py --kills 120 --seed 1

The objective logs its own calls, so repeats are counted outside the product. The script exits with 1 if a run
repeats or loses a journaled evaluation, or leaves a process behind. It does so too if a run in fixed order ends
differently from the undisturbed one, or one in arrival order misses its budget or its best point.
"""

import argparse
import contextlib
import json
import os
import random
import signal
import stat
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from amlga_dist import Algorithm, Result, load, minimize, resume
from amlga_dist.engine import recorder
from amlga_dist.search.front.pareto import non_dominated

BOUNDS = [(-5.0, 5.0)] * 5
CALL_SECONDS = 0.003
OUTPUTS = {"rugged": {"goal": "min"}, "smooth": {"goal": "min"}}
# Each way of running, with the processes that it has.
MODES: dict[str, tuple[dict[str, Any], list[str]]] = {
    "islands": ({"workers": 2, "parallel": "islands"}, ["island", "coordinator", "island", "driver"]),
    "evaluations": (
        {"workers": 2, "parallel": "evaluations"},
        ["evaluator", "objective", "evaluator", "driver in a write"],
    ),
    "in process": ({}, ["driver", "driver in a write"] * 2),
}
TURNS = [(mode, "fixed") for mode in MODES] + [("evaluations", "arrival"), ("in process", "arrival")]
# Their number shares no factor with that of the turns, so each meets each.
KINDS: dict[str, dict[str, Any]] = {
    "plain": {},
    "front": {"algorithm": "mamlga", "outputs": OUTPUTS},
    "noisy": {"noisy": True},
}
FAULTS = "runs that went wrong", "journaled calls repeated", "journaled calls lost", "processes left"
TITLES = {"island": "ray::IslandActor", "coordinator": "ray::CoordinatorActor", "evaluator": "ray::EvaluatorActor"}


def value(x: Any) -> float:
    z = x - np.linspace(-1, 2, len(x))
    return float((z * z - 10 * np.cos(2 * np.pi * z)).sum())


def two_goals(x: Any) -> dict[str, float]:
    return {"rugged": value(x), "smooth": float(((x + 2) ** 2).sum())}


def answer(settings: dict[str, Any], x: Any, seed: int | None) -> Any:
    if "outputs" in settings:
        return two_goals(x)
    return value(x) + (random.Random(seed).gauss(0, 1) if settings.get("noisy") else 0)


def drive(folder: Path, mode: str, settings: dict[str, Any]) -> None:
    """The driver under attack. It starts the run, or resumes it."""

    def objective(x: Any, seed: int | None = None) -> Any:
        with (folder / "calls").open("a") as log:
            log.write(f"{os.getpid()} {x.tolist()}\n")
        time.sleep(CALL_SECONDS)
        return answer(settings, x, seed)

    def die_in_a_write(descriptor: int) -> None:
        """Every write is synced. When the order stands, leave this one torn instead, or its folder unsynced."""
        with contextlib.suppress(FileNotFoundError):
            torn = int((folder / "order").read_text() or 1)
            if stat.S_ISREG((file := os.fstat(descriptor)).st_mode):
                os.ftruncate(descriptor, max(0, file.st_size - torn))
            os.kill(os.getpid(), signal.SIGKILL)

    os.fsync = die_in_a_write  # type: ignore[assignment]
    recorder.CHECKPOINT_SECONDS = 0.2  # so that short runs meet many checkpoints
    if (folder / "run" / "run.json").exists():
        resume(folder / "run", objective, **MODES[mode][0])
    else:
        minimize(objective, BOUNDS, run_dir=folder / "run", **search(settings), **MODES[mode][0])


def search(settings: dict[str, Any]) -> dict[str, Any]:
    return settings | {"algorithm": Algorithm(settings["algorithm"], population=12)}


def fingerprint(result: Result) -> str:
    moves = result.migrations.to_pylist() if result.migrations else []
    front = result.front.to_pylist() if result.front else []
    return repr(
        (result.x.tolist(), np.ravel(result.fun).tolist(), result.nfev, result.history.to_pylist(), moves, front)
    )


def is_best(result: Result, table: Any) -> bool:
    """Whether the result is the best point of these calls, or their front. Under noise it is any with an estimate."""
    if result.standard_error is not None:
        return bool(result.x.tolist() in table["x"].to_pylist() and np.isfinite(result.standard_error))
    if result.front is None:
        return bool(result.fun == value(result.x) == min(table["value"].to_pylist()))
    found, front = (np.column_stack([one[name] for name in OUTPUTS]) for one in (table, result.front))
    return bool(sorted(found[non_dominated(found)].tolist()) == front.tolist())


class Trial:
    def __init__(self, folder: Path, number: int, options: argparse.Namespace, rng: random.Random) -> None:
        self.folder = folder
        self.mode, self.order = TURNS[number % len(TURNS)]
        self.kind = options.kinds[number % len(options.kinds)]
        self.rng = rng
        self.calls_between_kills = options.calls
        self.victims = rng.sample(MODES[self.mode][1], 4)
        self.settings = {
            "algorithm": rng.choice(options.algorithms),
            "islands": rng.choice([2, 3, 5]),
            "seed": rng.randrange(10**6),
            "max_evals": options.calls * 8,
            "order": self.order,
            "batch": rng.choice([None, 6]),
        } | KINDS[self.kind]
        self.paid: list[tuple[int, Counter[str]]] = []  # at each kill: the length of the log, and the journal's points
        self.seen: set[psutil.Process] = set()
        self.callers: set[psutil.Process] = set()
        (folder / "calls").touch()

    def run(self, tally: Counter[str]) -> None:
        driver = self._start()
        for victim in self.victims:
            due = len(self._calls()) + self.rng.randrange(1, self.calls_between_kills)
            while len(self._calls()) < due and driver.poll() is None:
                time.sleep(0.01)
            time.sleep(self.rng.random() * 0.02)
            if driver.poll() is None and self._kill(victim, driver):
                tally[f"kills: {victim}"] += 1
                tally[f"in {self.order} order"] += 1
                tally[f"in {self.kind} runs"] += 1
            if driver.poll() == -signal.SIGKILL:
                driver = self._start()
        finished = driver.wait(300) == 0

        result = load(self.folder / "run")
        table = result.evaluations
        assert table is not None
        kept = Counter(map(str, table["x"].to_pylist()))
        is_whole = result.nfev == len(table) == self.settings["max_evals"]
        is_right = is_whole and is_best(result, table) and self._is_undisturbed(result, kept)
        tally["runs"] += 1
        tally["runs that went wrong"] += not (finished and is_right)
        tally["journaled calls repeated"] += self._repeats(kept)
        tally["journaled calls lost"] += sum((journaled - kept).total() for _, journaled in self.paid)
        tally["calls in flight, made again"] += len(self._calls()) - result.nfev

    def _is_undisturbed(self, result: Result, kept: Counter[str]) -> bool:
        if self.order == "arrival":
            return not kept - Counter(point for _, point in self._calls())
        points: Counter[str] = Counter()

        def noted(x: Any, seed: int | None = None) -> Any:
            points[str(x.tolist())] += 1
            return answer(self.settings, x, seed)

        reference = minimize(noted, BOUNDS, run_dir=self.folder / "undisturbed", **search(self.settings))
        return fingerprint(result) == fingerprint(reference) and points == kept

    def _start(self) -> "subprocess.Popen[bytes]":
        wait_for(self.callers)  # so that no call of the last driver's is logged as one of the next
        (self.folder / "order").unlink(missing_ok=True)
        words = ["--drive", str(self.folder), self.mode, json.dumps(self.settings)]
        return subprocess.Popen([sys.executable, __file__, *words], stderr=subprocess.DEVNULL)

    def _calls(self) -> list[list[str]]:
        return [line.split(" ", 1) for line in (self.folder / "calls").read_text().split("\n")[:-1]]

    def _kill(self, victim: str, driver: "subprocess.Popen[bytes]") -> bool:
        with contextlib.suppress(psutil.Error, IndexError):
            family = psutil.Process(driver.pid).children(recursive=True)
            caller = psutil.Process(int(self._calls()[-1][0]))
            self.seen |= {*family, caller}
            self.callers |= {caller, *(process for process in family if "Actor" in _title(process))}
            if victim == "driver in a write":
                (self.folder / "order").write_text(str(self.rng.randrange(1, 100)))
            elif victim == "driver":
                driver.kill()
            elif victim == "objective":
                caller.kill()
            else:
                self.rng.choice([process for process in family if _title(process).startswith(TITLES[victim])]).kill()
            if victim.startswith("driver") and driver.wait() != -signal.SIGKILL:
                return False
            table = load(self.folder / "run").evaluations
            self.paid.append((len(self._calls()), Counter(map(str, table["x"].to_pylist() if table else []))))
            return True
        return False

    def _repeats(self, needed: Counter[str]) -> int:
        """Calls at points for which the journal already held every evaluation that the run needs.

        In arrival order, a resumed run may never come back to a point that was in flight. That call is no repeat.
        """
        calls = self._calls()
        return len(
            {
                number
                for start, journaled in self.paid
                for number, (_, point) in enumerate(calls[start:], start)
                if journaled[point] >= max(needed[point], 1)
            }
        )


def wait_for(processes: set[psutil.Process]) -> int:
    """Wait for them to end, and say how many did not."""
    deadline = time.monotonic() + 90
    while any(map(_title, processes)) and time.monotonic() < deadline:
        time.sleep(0.05)
    return sum(bool(_title(process)) for process in processes)


def _title(process: psutil.Process) -> str:
    """Empty for a process that has ended."""
    with contextlib.suppress(psutil.Error):
        return " ".join(process.cmdline()) if process.is_running() else ""
    return ""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=120)
    parser.add_argument("--calls", type=int, default=250, help="the most calls between two kills")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--algorithms", nargs="+", default=["mamlga", "mamlga", "iamlga", "bamlga", "kga"])
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS), help="the runs take turns among them")
    parser.add_argument("--drive", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.drive:
        drive(Path(options.drive[0]), options.drive[1], json.loads(options.drive[2]))
        return 0
    rng = random.Random(options.seed)
    tally = Counter[str]()
    seen: set[psutil.Process] = set()
    while sum(count for name, count in tally.items() if name.startswith("kills")) < options.kills:
        with tempfile.TemporaryDirectory() as folder:
            trial = Trial(Path(folder), tally["runs"], options, rng)
            trial.run(tally)
            seen |= trial.seen
        faults = {name: tally[name] for name in FAULTS if tally[name]}
        print(f"run {tally['runs']}, {trial.mode}, {trial.settings}: {faults or 'no faults'} so far", file=sys.stderr)
    tally["processes left"] = wait_for(seen)  # only now, as Ray's agents take a minute to notice a killed driver
    print(json.dumps(dict(sorted(tally.items())), indent=2))
    return int(any(tally[name] for name in FAULTS))


if __name__ == "__main__":
    sys.exit(main())
