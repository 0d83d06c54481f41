"""What becomes of a run's old values when its simulator has changed."""

import math
import warnings
from dataclasses import replace
from pathlib import Path

from amlga_dist.api.starts import parse_starts
from amlga_dist.evaluation.fingerprint import CONSTRAINT, Fingerprint, changes
from amlga_dist.result import Result, read_run
from amlga_dist.store import run_folder
from amlga_dist.store.known import known_table
from amlga_dist.store.revisions import Revisions
from amlga_dist.store.run_folder import Settings

ON_CHANGE = "keep", "reevaluate"
_NAMED_PARTS = 5


def listed(changed: list[str]) -> str:
    return ", ".join(changed[:_NAMED_PARTS]) + f" and {len(changed) - _NAMED_PARTS} more" * (
        len(changed) > _NAMED_PARTS
    )


def follow_change(path: Path, settings: Settings, now: Fingerprint, on_change: str | None) -> Settings:
    """The settings with which the run in `path` goes on. The caller has its lock."""
    changed = settings.revisions.changes(now)
    settings = replace(settings, revisions=settings.revisions.after(now))
    if not (changed or on_change == "reevaluate"):
        return settings
    before = read_run(path)
    has_values = not math.isnan(before.fun)
    if on_change == "reevaluate" and (changed or old_rows(before, settings.revisions.current)):
        return _begin_again(path, settings, before if has_values else None, now)
    if changed and has_values and on_change is None:
        advice = " Failures are tried again with retry_failed (--retry-failed)." * bool(before.failures)
        warnings.warn(
            f"the simulator has changed since the run last went on: {listed(changed)}. The old values are kept "
            f"beside the new, whose rows have revision {settings.revisions.current}. If they no longer hold, resume "
            f'with on_change="reevaluate" (--on-change reevaluate).{advice}',
            stacklevel=5,
        )
    return settings


def old_rows(result: Result, revision: int) -> int:
    """How many evaluations another revision of the simulator gave."""
    assert result.run_dir and result.evaluations is not None
    tables = known_table(result.run_dir), result.evaluations
    return sum(int((table["revision"].to_numpy() != revision).sum()) for table in tables)


def warn_of_old_best(result: Result, revision: int) -> None:
    assert result.evaluations is not None
    new = result.evaluations.filter(result.evaluations["revision"].to_numpy() == revision)
    can_tell = len(result.evaluations) == result.nfev and result.standard_error is None and not math.isnan(result.fun)
    if can_tell and result.fun not in new["value"].to_pylist():
        warnings.warn(
            "the best value is from before the simulator changed, and may no longer hold: "
            'on_change="reevaluate" (--on-change reevaluate) evaluates again',
            stacklevel=3,
        )


def warn_of_other_simulator(known: Result, now: Fingerprint) -> None:
    """Its constraint functions do not matter, as today's are called on its points."""
    revisions = run_folder.read_settings(known.run_dir).revisions if known.run_dir else Revisions()
    changed = (name for before in revisions.fingerprints for name in changes(before, now))
    if parts := [name for name in dict.fromkeys(changed) if not name.startswith(CONSTRAINT)]:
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
        f"the simulator has changed, so the run begins again from its {len(starts)} best points, "
        f"with its whole budget. The old evaluations are now in {earlier}",
        stacklevel=6,
    )
    return settings
