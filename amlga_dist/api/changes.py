"""What becomes of a run's old values when its simulator has changed."""

import contextlib
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from amlga_dist.api.starts import parse_starts
from amlga_dist.engine.stored_result import read_run
from amlga_dist.errors import RunError, SettingsError
from amlga_dist.evaluation.fingerprint import CONSTRAINT, Fingerprint, changes, fingerprint, without_records
from amlga_dist.evaluation.objective import Objective
from amlga_dist.result import Result
from amlga_dist.store import run_folder
from amlga_dist.store.known import known_table
from amlga_dist.store.revisions import Revisions
from amlga_dist.store.run_folder import Settings
from amlga_dist.text import listed

ON_CHANGE = "keep", "reevaluate"


def follow_change(path: Path, settings: Settings, now: Fingerprint, on_change: str | None) -> Settings:
    """The settings with which the run in `path` goes on. The caller has its lock."""
    cannot_tell = not settings.revisions.fingerprints
    changed = settings.revisions.changes(now)
    settings = replace(settings, revisions=settings.revisions.after(now))
    if not (changed or on_change == "reevaluate"):
        return settings
    before = read_run(path)
    has_values = before._has_point
    if on_change == "reevaluate" and (changed or cannot_tell or old_rows(before, settings.revisions.current)):
        return _begin_again(path, settings, before if has_values else None, now)
    if changed and has_values and on_change is None:
        warnings.warn(
            f"the simulator has changed since the run last went on: {listed(changed)}. The old values are kept "
            f"beside the new, whose rows have revision {settings.revisions.current}. If they no longer hold, resume "
            'with on_change="reevaluate" (--on-change reevaluate)',
            stacklevel=5,
        )
    return settings


@contextlib.contextmanager
def watching(path: Path, objective: Objective, before: Fingerprint) -> Iterator[None]:
    """See what has changed while the run went on. The caller has the lock."""
    try:
        yield
    finally:
        with contextlib.suppress(SettingsError, RunError, OSError):  # the run's own error is the one to report
            after = fingerprint(objective)
            lasting = without_records(before, after)
            if records := before.keys() - lasting.keys():
                revisions = run_folder.read_settings(path).revisions
                stored = revisions.fingerprints[revisions.current]
                kept = {name: value for name, value in stored.items() if name not in records}
                run_folder.write_revisions(path, revisions.with_current(kept))
            if changed := changes(lasting, after):
                warnings.warn(
                    f"{listed(changed)} changed while the run went on, so its values may be of two simulators. "
                    'A resume with on_change="reevaluate" (--on-change reevaluate) evaluates again',
                    stacklevel=4,
                )


def old_rows(result: Result, revision: int) -> int:
    """How many evaluations another revision of the simulator gave."""
    assert result.run_dir and result.evaluations is not None
    tables = known_table(result.run_dir), result.evaluations
    return sum(int((table["revision"].to_numpy() != revision).sum()) for table in tables)


def warn_of_old_best(result: Result, revision: int) -> None:
    assert result.evaluations is not None
    new = result.evaluations.filter(result.evaluations["revision"].to_numpy() == revision)
    can_tell = len(result.evaluations) == result.nfev and result.standard_error is None and result._has_point
    if can_tell and np.ravel(result.fun)[0] not in new["value"].to_pylist():
        warnings.warn(
            "the best value is from before the simulator changed, and may no longer hold: "
            'on_change="reevaluate" (--on-change reevaluate) evaluates again',
            stacklevel=3,
        )


def warn_of_other_simulator(known: Result, now: Fingerprint) -> None:
    """Its constraint functions do not matter, as today's are called on its points."""
    revisions = run_folder.read_settings(known.run_dir).revisions if known.run_dir else Revisions()
    if known.evaluations and revisions.fingerprints:  # only the rows of the latest revision are used
        revisions = replace(revisions, current=known.evaluations["revision"][-1].as_py())
    if parts := [name for name in revisions.changes(now) if not name.startswith(CONSTRAINT)]:
        warnings.warn(
            f"the simulator has changed since the run in {known.run_dir}: {listed(parts)}. "
            "If its values no longer hold, give that run as x0 and not as known",
            stacklevel=1,
        )


def _begin_again(path: Path, settings: Settings, before: Result | None, now: Fingerprint) -> Settings:
    """What the search learned from the old values is wrong too, so only their best points carry over."""
    plan = settings.plan
    starts = parse_starts(before, plan.space) if before else plan.starts
    plan = replace(plan, starts=starts, budget_phases=plan.budget_phases[-1:])
    settings = replace(settings, plan=plan, revisions=Revisions((now,)))
    earlier = run_folder.begin_again(path, settings)
    warnings.warn(
        f"the run begins again from its {len(starts)} best points, "
        f"with its whole budget. The old evaluations are now in {earlier}",
        stacklevel=6,
    )
    return settings
