"""Break the engine on purpose, one way at a time, and check that its tests notice.

    python scripts/mutations.py [WORD]

Each break is made in a copy of the checkout. The script exits with 1 if the tests pass with one. A word chooses the
breaks that have it in their names.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TESTS = ["tests/engine/test_properties.py", "tests/engine/test_scheduling.py"]

# Each break's file, the text that it replaces there, and the replacement.
BREAKS = {
    "the journal is ignored": (
        "store/checkpoint.py",
        "archipelago.islands[index].add_journaled(join_by_id(parts))",
        "pass",
    ),
    "lag is a barrier": ("islands/island.py", "state.epoch not in self._mailbox", "state.epoch != min(self._mailbox)"),
    "a round is told as it arrives": (
        "islands/island.py",
        "if not self._in_rounds or not (self._pending.count or state.arrived):",
        "if True:",
    ),
    "a snapshot forgets the pending points": ("islands/island.py", "pending=self._pending.requests()", "pending=[]"),
    "a snapshot forgets the results that wait": ("islands/state.py", "arrived=list(self.arrived)", "arrived=[]"),
    "the budget ignores the points under way": (
        "islands/island.py",
        "state.budget - state.tally.spent - self._under_way",
        "state.budget - state.tally.spent",
    ),
    "a lost worker's points are dropped": (
        "engine/retries.py",
        "decision.again.append(replace(unanswered, losses=unanswered.losses + 1))",
        "pass",
    ),
    "a crash is not tried again": ("engine/retries.py", "CRASH_RETRIES = 2", "CRASH_RETRIES = 0"),
    "the rest of a chunk is dropped": ("engine/retries.py", "if begun < len(request.ids):", "if False:"),
    "the batch is no limit": ("engine/dispatcher.py", "room = self._batch - self.under_way", "room = sys.maxsize"),
    "a stop counts work that ran ahead": (
        "islands/archipelago.py",
        "if self._is_at_a_reading(stopped) else",
        "if False else",
    ),
    "migrants that wait for a step are not saved": (
        "islands/adapter/searcher.py",
        "inbox=list(self._state.inbox)",
        "inbox=[]",
    ),
    "the fillers' random numbers are not saved": (
        "islands/adapter/searcher.py",
        "rng=dict(self._rng.bit_generator.state),",
        "",
    ),
    "arrival order waits for a slow call": ("islands/adapter/searcher.py", "batch.give_up()", "pass"),
    "a host's calls are not journaled": (
        "engine/hosting/intake.py",
        "recorder.note(*news.journaled)",
        "recorder.note()",
    ),
    "a new exchange is not sent the unreported parcels": ("engine/hosting/trade.py", "self.add(unreported)", "pass"),
    "the exchange does not go back with a lost host": (
        "engine/hosting/placement.py",
        "if not self._is_recalled:\n            self._turns.start_exchange()",
        "pass",
    ),
    "parcels for an earlier exchange are not passed on": (
        "engine/hosting/placement.py",
        "self._crew.forward(parcels_in(index, snapshot.marks))",
        "pass",
    ),
    "the exchange takes parcels out of order": (
        "engine/hosting/exchange.py",
        "self._early[island, mark.epoch]",
        "self._early[island, self._next_epochs[island]]",
    ),
    "the shared search is not saved": (
        "islands/coordinator.py",
        "shared=self._shared.snapshot()",
        "shared=self._state.shared",
    ),
    "history after a checkpoint stays": ("store/tables.py", "if len(part) > count:", "if False:"),
}


def first_failure(path: str, old: str, new: str) -> str | None:
    with tempfile.TemporaryDirectory() as folder:
        for part in ("amlga_dist", "tests"):
            shutil.copytree(ROOT / part, Path(folder, part), ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", folder)
        file = Path(folder, "amlga_dist", path)
        if file.read_text().count(old) != 1:
            raise SystemExit(f"{path} does not have {old!r} exactly once: bring this script up to date")
        file.write_text(file.read_text().replace(old, new))
        command = [sys.executable, "-m", "pytest", "-x", "-q", "--tb=no", "--timeout=30", "-m", "", *TESTS]
        environment = os.environ | {"PYTHONPATH": folder, "COLUMNS": "200"}
        printed = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    failure = re.search(r"^FAILED \S+::(\S+)", printed.stdout, re.MULTILINE)
    return failure[1] if failure else None


def main() -> int:
    if failure := first_failure("engine/loop.py", "def drive(", "def drive("):
        raise SystemExit(f"{failure} fails even without a break")
    word = "".join(sys.argv[1:])
    missed = 0
    for name in (name for name in BREAKS if word in name):
        failure = first_failure(*BREAKS[name])
        missed += failure is None
        print(f"{name}: {failure or 'NOT NOTICED'}", flush=True)
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
