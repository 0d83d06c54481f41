"""A command that is started again, as by a requeue, finds its runs begun. They go on, and keep their limits."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from amlga_dist.api.execution import Execution
from amlga_dist.errors import SettingsError
from amlga_dist.islands.plan import Plan
from amlga_dist.process import job
from amlga_dist.result import UNFINISHED_ENDS
from amlga_dist.store.activity import read_activity
from amlga_dist.store.plans import plan_to_json
from amlga_dist.store.run_folder import read_result, read_settings

# A run whose time is used up gets this long, so that it ends as such a run does.
_MOMENT = 1e-9

_visits: Counter[Path] = Counter()


@dataclass(frozen=True)
class Visit:
    """One call of `minimize` or `resume` for a folder. A script may make several, and they count from 0."""

    number: int
    is_over: bool = False
    time_left: float | None = None

    def limited(self, execution: Execution) -> Execution:
        """`max_time` holds for all starts together."""
        if self.time_left is None or execution.max_time is None:
            return execution
        return replace(execution, max_time=max(self.time_left, _MOMENT))


def next_visit(path: Path) -> Visit:
    number = _visits[path]
    _visits[path] += 1
    last = read_activity(path) if job.carries_on() else None
    if last:
        job.note_reopened()
    if not last or last.visit < number:
        return Visit(number)
    time_left = last.deadline - last.written if last.deadline else None
    return Visit(number, last.visit > number or _has_finished(path), time_left)


def is_begun(path: Path) -> bool:
    """By an earlier start of this command."""
    return job.carries_on() and not _visits[path] and (path / "run.json").is_file()


def require_same_run(path: Path, plan: Plan, has_seed: bool) -> None:
    """A later visit may have added a budget, and changed `stall`."""
    stored = read_settings(path).plan
    before, now = (plan_to_json(replace(one, budget_phases=one.budget_phases[:1])) for one in (stored, plan))
    names = ["variables", "algorithm", "islands", "limits", "target", "maximize", "batch", "order", "noisy"]
    if has_seed:
        names.append("seed")
    if changed := [name for name in names if before[name] != now[name]]:
        raise SettingsError(f"{path} holds another run than this one, which differs in its {', '.join(changed)}")


def _has_finished(path: Path) -> bool:
    stopped = (read_result(path) or {}).get("stopped")
    return stopped is not None and stopped not in UNFINISHED_ENDS
