"""Where and how the objective is called. None of this changes what a seed finds."""

import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from amlga_dist import checks
from amlga_dist.engine.cache import DEFAULT_SIZE
from amlga_dist.engine.keep_policy import KEEP_MB, KEEPS
from amlga_dist.engine.retries import OUTAGE_WAIT_SECONDS, RetryPolicy
from amlga_dist.errors import SettingsError, SettingsTypeError
from amlga_dist.evaluation.objective import Objective
from amlga_dist.evaluation.programs.program import Program
from amlga_dist.islands.plan import Plan
from amlga_dist.process import job

MAX_WORKERS = 16_384


@dataclass(frozen=True)
class Execution:
    workers: int  # -1 for all that we may use
    address: str | None
    parallel: str
    eval_timeout: float | None
    cache_size: int
    resources: dict[str, float]
    max_time: float | None
    journal_all: bool
    program: bool
    policy: RetryPolicy
    keep: str | None  # None is "best" where there is a program and a folder
    keep_mb: float

    @property
    def on_ray(self) -> bool:
        return self.workers != 1 or self.address is not None or bool(self.resources)

    @property
    def sandboxed(self) -> bool:
        return self.eval_timeout is not None or self.program

    def needs_pool(self, plan: Plan) -> str | None:
        """The setting that only evaluations mode provides, if there is one."""
        needs = {
            "eval_timeout": self.eval_timeout,
            "an external program": self.program,
            "the cache": self.cache_size,
            "resources": self.resources,
            "order='arrival'": plan.order == "arrival",
        }
        return next((name for name, needed in needs.items() if needed), None)

    def require_fit(self, plan: Plan) -> None:
        if self.parallel == "islands" and self.on_ray and (need := self.needs_pool(plan)):
            raise SettingsError(f"{need} needs parallel='evaluations' or 'auto', not 'islands'")

    def lasting_options(self) -> dict[str, Any]:
        """The options that belong to the problem and not to the machine, and so hold for a resume too."""
        names = "max_time", "eval_timeout", "resources", "journal_all", "keep", "keep_mb"
        return {name: getattr(self, name) for name in names} | {"cache": self.cache_size} | asdict(self.policy)


def check_workers(workers: int | None, address: str | None) -> int:
    if address is not None and not (isinstance(address, str) and address):
        raise SettingsTypeError(f"address must be text, such as 'auto' or 'host:6379', not {address!r}")
    if workers is None:
        if job.address() and not address:
            warnings.warn("without workers, a run uses one process of the job's cluster: give workers=-1", stacklevel=4)
        return -1 if address else 1
    if checks.whole("workers", workers, -1, MAX_WORKERS) == 0:
        raise SettingsError("workers must be at least 1, or -1 for all that may be used")
    return int(workers)


def make_execution(
    objective: Objective,
    *,
    workers: int | None = None,
    address: str | None = None,
    parallel: str = "auto",
    eval_timeout: float | None = None,
    cache: bool | int | None = None,
    resources: Mapping[str, float] | None = None,
    max_time: float | None = None,
    journal_all: bool = False,
    retries: int | None = None,
    outage_wait: float = OUTAGE_WAIT_SECONDS,
    keep: str | None = None,
    keep_mb: float = KEEP_MB,
) -> Execution:
    program = isinstance(objective.fun, Program)
    if objective.noisy and cache:
        raise SettingsError("noisy needs new values at known points, which cache would answer: leave cache out")
    if keep not in (None, "none") and not program:
        raise SettingsError("keep is for the files of a program: a function has no folder of its own")
    if cache is None:
        cache = program and not objective.noisy
    if not isinstance(resources, Mapping | None):
        raise SettingsTypeError(f"resources must be a mapping such as {{'CPU': 4, 'GPU': 1}}, not {resources!r}")
    return Execution(
        workers=check_workers(workers, address),
        address=address,
        parallel=checks.choice("parallel", parallel, ("auto", "islands", "evaluations")),
        eval_timeout=checks.optional(checks.positive, "eval_timeout", eval_timeout),
        cache_size=_cache_size(cache),
        resources={_resource_name(name): _amount(name, amount) for name, amount in (resources or {}).items()},
        max_time=checks.optional(checks.positive, "max_time", max_time),
        journal_all=checks.flag("journal_all", journal_all),
        program=program,
        policy=RetryPolicy(
            checks.optional(checks.whole, "retries", retries, 0, 1000), checks.real("outage_wait", outage_wait, 0)
        ),
        keep=None if keep is None else checks.choice("keep", keep, KEEPS),
        keep_mb=checks.positive("keep_mb", keep_mb),
    )


def _cache_size(cache: bool | int) -> int:
    if isinstance(cache, bool):
        return DEFAULT_SIZE if cache else 0
    return checks.whole("cache", cache, 0)


def _resource_name(name: object) -> str:
    """Ray's names for what people also write as num_cpus or gpus."""
    stem = str(name).lower().removeprefix("num_").removesuffix("s")
    return stem.upper() if stem in ("cpu", "gpu") else str(name)


def _amount(name: object, amount: object) -> float:
    number = checks.positive(f"resources[{name!r}]", amount)
    if number > 1 and not number.is_integer():
        raise SettingsError(f"resources[{name!r}] must be whole where it is above 1, not {number}")
    return number
