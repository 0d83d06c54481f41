"""Which stage gets the next turn.

Each stage has an account, charged for its evaluations in inverse proportion to its weight, and the least charged
goes next. A stage weighs more while it improves the record, and on an island that specialises in it.
"""

from dataclasses import dataclass

from amlga_dist.search.protocol import Role, Search
from amlga_dist.search.scores import Floats
from amlga_dist.store.version1.mamlga import starts
from amlga_dist.store.version1.mamlga.cmaes import Cmaes
from amlga_dist.store.version1.mamlga.de import DifferentialEvolution
from amlga_dist.store.version1.mamlga.descent import Descent
from amlga_dist.store.version1.mamlga.elites import twins
from amlga_dist.store.version1.mamlga.genes import GeneSweep
from amlga_dist.store.version1.mamlga.hgr import GeneReplacement
from amlga_dist.store.version1.mamlga.progress import WORST, improves
from amlga_dist.store.version1.mamlga.settings import MemeticSettings
from amlga_dist.store.version1.mamlga.stage import Attempt, Context

# In the order of their first turns. "wide" and "narrow" are CMA-ES with large and with small populations.
WEIGHTS = {"descent": 0.12, "genes": 0.08, "wide": 0.45, "hgr": 0.01, "narrow": 0.2, "de": 0.35}
# Islands take these specialities in turn.
SPECIALITIES = (("descent", "genes", "hgr", "narrow"), ("wide",), ("de",), ("wide",))
# What multiplies the weight of a speciality, of a turn that improved the record, and of the last stage to move it far.
SPECIAL, GAINING, LEADING = 8, 5, 2
# The last share of the budget, which goes to finishing the record.
ENDGAME = 0.1


@dataclass
class Account:
    stage: str
    attempt: Attempt | None = None
    attempts: int = 0
    charged: float = 0.0
    misses: int = 0  # attempts since one last moved the record far
    size: int = 0  # the population of the latest CMA-ES
    generations: int = 0  # and how long it ran


@dataclass
class Ledger:
    accounts: list[Account]
    home: Floats  # the first record: a starting point, or the best of the first sample
    turn_point: Floats  # the record as this turn began
    turn_score: complex
    turn_start: int = 0
    turn: str = ""
    leader: str = ""
    refined: complex = WORST  # the last record that CMA-ES searched closely
    spent: int = 0

    @classmethod
    def open(cls, settings: MemeticSettings, point: Floats) -> "Ledger":
        switches = {"wide": "cmaes", "narrow": "cmaes"}
        accounts = [Account(stage) for stage in WEIGHTS if getattr(settings, switches.get(stage, stage))]
        return cls(accounts, point, point, WORST)


class Schedule:
    def __init__(self, ledger: Ledger, context: Context, role: Role) -> None:
        self._ledger, self._context, self._role, self._elites = ledger, context, role, context.elites
        self._accounts = {account.stage: account for account in ledger.accounts}
        self._specialities = SPECIALITIES[role.island % len(SPECIALITIES)] if role.islands > 1 else ()

    def step(self) -> Search[None]:
        """One step of the stage whose turn it is. A turn lasts for an attempt, or a slice of a long one."""
        ledger, elites = self._ledger, self._elites
        if not ledger.turn:
            if ledger.turn_score == WORST:
                ledger.home = elites.point
            ledger.turn, ledger.turn_start = self._choose().stage, ledger.spent
            ledger.turn_point, ledger.turn_score = elites.point, elites.score
        account = self._accounts[ledger.turn]
        if account.attempt is None:
            account.attempt = self._start(account)
            account.attempts += 1
        attempt = account.attempt
        over = yield from attempt.step(self._context)
        if over:
            self._finish(account, attempt)
        turn_length = max(100 * self._context.dim, ledger.spent // 20)
        if account.attempt is None or ledger.spent - ledger.turn_start > turn_length:
            self._charge(account, self._gained(attempt))
            ledger.turn = ""

    def _holds_record(self, attempt: Attempt | None) -> bool:
        return attempt is not None and attempt.score == self._elites.score

    def _gained(self, attempt: Attempt) -> bool:
        return self._holds_record(attempt) and improves(attempt.score, self._ledger.turn_score, digits=11)

    def _finish(self, account: Account, attempt: Attempt) -> None:
        """Keep what an attempt found. Descent polishes a new record, on the finder's account."""
        self._elites.admit(attempt.point, attempt.score)
        if isinstance(attempt, Cmaes):
            account.size, account.generations = attempt.size, attempt.generation
            if self._holds_record(attempt):
                self._ledger.refined = attempt.score
        polish = self._gained(attempt) and "descent" in self._accounts and not isinstance(attempt, Descent)
        account.attempt = Descent.start(self._context, attempt.point, reach=1e-3) if polish else None

    def _charge(self, account: Account, gained: bool) -> None:
        ledger = self._ledger
        if gained and not twins(self._elites.point, ledger.turn_point):
            ledger.leader, account.misses = account.stage, 0
        elif account.attempt is None:
            account.misses += 1
        weight = WEIGHTS[account.stage]
        weight *= SPECIAL if account.stage in self._specialities else 1
        weight *= GAINING if gained else 1
        weight *= LEADING if account.stage == ledger.leader else 1
        if account.stage in ("genes", "hgr"):
            # These two either suit a problem or do not, so their failures say more than a restart's.
            weight /= 2 ** min(account.misses, 2)
        account.charged += (ledger.spent - ledger.turn_start) / weight

    def _choose(self) -> Account:
        accounts = self._ledger.accounts
        holder = next((account for account in accounts if self._holds_record(account.attempt)), None)
        if 0 < self._role.budget - self._ledger.spent < ENDGAME * self._role.budget:
            if holder:
                return holder
            if "narrow" in self._accounts and self._unrefined():
                self._accounts["narrow"].attempt = None
                return self._accounts["narrow"]
        if "de" in self._accounts and self._accounts["de"].attempt:
            return self._accounts["de"]  # It has paced itself to an allowance.
        ready = [account for account in accounts if self._ready(account, holder)] or accounts
        chosen = min(ready, key=lambda account: account.charged)
        for account in accounts:
            account.charged = max(account.charged, chosen.charged)  # Waiting earns no credit.
        return chosen

    def _ready(self, account: Account, holder: Account | None) -> bool:
        """Whether a stage could use a turn now."""
        spent, budget, dim = self._ledger.spent, self._role.budget, self._context.dim
        special, wide = account.stage in self._specialities, self._accounts.get("wide")
        match account.stage:
            case "descent":
                return max(budget, spent) >= 8 * dim
            case "genes":
                return max(budget, spent) >= 30 * dim
            case "hgr":
                return max(budget, spent) >= 300
            case "narrow" if wide:
                overtaken = holder is not None and holder.stage in ("wide", "de")
                return not overtaken and (special or wide.attempts > 1 or spent >= 0.3 * budget)
            case "de" if not special:
                # While the first CMA-ES has yet to converge, a slower method will not overtake it.
                waiting = wide is not None and (spent < 0.35 * budget or not wide.generations)
                elsewhere = self._role.islands >= 3 and spent < budget
                return not (waiting or elsewhere) and self._allowance() >= 100 * dim
            case "de":
                return self._allowance() >= 100 * dim
        return True

    def _start(self, account: Account) -> Attempt:
        context, ledger, role = self._context, self._ledger, self._role
        match account.stage:
            case "descent":
                return (
                    starts.another_descent(context) if account.attempts else Descent.start(context, self._elites.point)
                )
            case "genes":
                return GeneSweep.start(context)
            case "hgr":
                return GeneReplacement.start(context)
            case "narrow" if self._unrefined():
                ledger.refined = self._elites.score
                return starts.refinement(context)
            case "narrow":
                return starts.narrow_cmaes(context)
            case "wide" if account.attempts:
                return starts.next_wide_cmaes(context, account.size, account.generations, self._left())
            case "wide":
                return starts.first_wide_cmaes(context, ledger.home, role.budget, 2 if role.island % 4 == 3 else 1)
        return DifferentialEvolution.start(context, self._allowance())

    def _unrefined(self) -> bool:
        return improves(self._elites.score, self._ledger.refined, digits=9)

    def _left(self) -> int:
        """The evaluations to plan for. A run that outlasts its budget is expected to last as long again."""
        budget, spent = self._role.budget, self._ledger.spent
        return budget - spent if spent < budget else spent

    def _allowance(self) -> int:
        """The evaluations for one run of differential evolution, which is at its best with few variables."""
        if "de" in self._specialities:
            return int(0.7 * self._left())
        share = min(max(2.4 / self._context.dim, 0.1), 0.4)
        return int(min(share * max(self._role.budget, self._ledger.spent), 0.6 * self._left()))
