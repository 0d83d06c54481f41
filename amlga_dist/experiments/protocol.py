"""The rules that all runs of a campaign share."""

from dataclasses import dataclass

from amlga_dist import checks
from amlga_dist.errors import SettingsError
from amlga_dist.experiments.noise import Noise
from amlga_dist.islands.plan import EVALS_PER_VARIABLE, MAX_BATCH

# So many tell any two floats apart.
MAX_DIGITS = 17


@dataclass(frozen=True)
class Protocol:
    """What the user asked for. None leaves a rule to the suite or the problem file."""

    suite: str | None = None
    max_evals: int | None = None
    evals_per_variable: int | None = None
    max_generations: int | None = None
    target: float | None = None
    eval_timeout: float | None = None
    on_error: str | None = None
    batch: int | None = None
    rounds: int | None = None
    digits: int | None = None
    noise: str | None = None

    def __post_init__(self) -> None:
        budgets = [name for name in ("max_evals", "evals_per_variable", "rounds") if getattr(self, name) is not None]
        if len(budgets) > 1:
            raise SettingsError(f"give {budgets[0]} or {budgets[1]}, not both")
        if self.batch is not None and self.rounds is None:
            raise SettingsError("batch needs rounds: the budget is so many rounds of at most batch calls each")
        if self.batch is None and self.rounds is not None:
            vars(self)["batch"] = 1
        for name in ("max_evals", "evals_per_variable", "max_generations"):
            vars(self)[name] = checks.optional(checks.whole, name, getattr(self, name), 1, 2**48)
        vars(self).update(
            target=checks.optional(checks.real, "target", self.target),
            eval_timeout=checks.optional(checks.positive, "eval_timeout", self.eval_timeout),
            batch=checks.optional(checks.whole, "batch", self.batch, 1, MAX_BATCH),
            rounds=checks.optional(checks.whole, "rounds", self.rounds, 1, 10**9),
            digits=checks.optional(checks.whole, "digits", self.digits, 1, MAX_DIGITS),
            noise=None if self.noise is None else str(Noise.parse(self.noise)),
        )

    def options(self, defaults: dict[str, object], dim: int) -> dict[str, object]:
        """A problem's own options, overridden by these rules."""
        max_evals = self.evals_per_variable * dim if self.evals_per_variable else self.max_evals
        if self.batch and self.rounds:
            max_evals = self.batch * self.rounds
        given = {key: getattr(self, key) for key in ("max_generations", "target", "eval_timeout", "on_error")}
        given["max_evals"] = max_evals
        options = defaults | {key: value for key, value in given.items() if value is not None}
        if options.get("max_evals") is None and options.get("max_generations") is None:
            options["max_evals"] = EVALS_PER_VARIABLE * dim
        return options
