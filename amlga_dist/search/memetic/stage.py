"""A stage as the schedule sees it. To add one, subclass `Stage` in a file of its own, and list it in `STAGES`."""

from abc import ABC, abstractmethod

from amlga_dist.search.memetic.context import Attempt, Context
from amlga_dist.search.memetic.ledger import Account, Ledger
from amlga_dist.search.protocol import Role

# The islands take so many specialities in turn.
SPECIALITIES = 4


class Stage(ABC):
    name: str  # it is stored
    setting: str  # the switch that leaves it out
    weight: float
    specialists: tuple[int, ...]  # the specialities that it belongs to
    is_global = False  # it searches the whole box
    gives_up = False  # it either suits a problem or does not, so its failures say more than a restart's
    runs_on_the_side = True  # an island also runs it beside a shared search, to which it adds something
    is_paced = False  # an attempt has planned its evaluations, and is not interrupted

    def __init__(self, account: Account, ledger: Ledger, context: Context, role: Role) -> None:
        self.account = account
        self.ledger = ledger
        self.context = context
        self.role = role
        self.speciality = _speciality(role)
        self.is_special = self.speciality in self.specialists

    @property
    def horizon(self) -> int:
        """The length of the run, as far as it is known."""
        return max(self.role.budget, self.ledger.spent)

    @property
    def left(self) -> int:
        """The evaluations to plan for. A run that outlasts its budget is expected to last as long again."""
        spent = self.ledger.spent
        return self.role.budget - spent if spent < self.role.budget else spent

    @property
    def holds_best_point(self) -> bool:
        attempt = self.account.attempt
        return attempt is not None and attempt.score == self.context.elites.score

    def account_of(self, stage: type["Stage"]) -> Account | None:
        return next((account for account in self.ledger.accounts if account.stage == stage.name), None)

    @abstractmethod
    def start(self) -> Attempt: ...

    def is_ready(self, holder: "Stage | None") -> bool:
        """Whether it could use a turn now. `holder` is the stage whose attempt under way holds the best point."""
        return True

    def finish(self) -> None:
        """Note how the attempt on its account has ended."""
        return

    def polish(self, found: Attempt) -> Attempt | None:
        """An attempt that goes on from a new best point, on the account of the stage that found it."""
        return None

    def claim_endgame(self) -> bool:
        """Whether it takes the last turns, to finish the best point."""
        return False


def _speciality(role: Role) -> int | None:
    if role.duty == "side":
        return 0
    return role.island % SPECIALITIES if role.islands > 1 and role.duty == "island" else None
