"""Which stage gets the next turn.

Each stage has an account, charged for its evaluations in inverse proportion to its weight, and the least charged
goes next. A stage weighs more while it improves the best point, and on an island that specialises in it.
"""

from amlga_dist.search.memetic.cmaes import NarrowCmaesStage, WideCmaesStage
from amlga_dist.search.memetic.context import Attempt, Context
from amlga_dist.search.memetic.de import DifferentialEvolutionStage
from amlga_dist.search.memetic.descent import DescentStage
from amlga_dist.search.memetic.elites import same_optimum
from amlga_dist.search.memetic.genes import GeneStage
from amlga_dist.search.memetic.hgr import ReplacementStage
from amlga_dist.search.memetic.ledger import Account, Ledger
from amlga_dist.search.memetic.progress import WORST, improves
from amlga_dist.search.memetic.settings import MemeticSettings
from amlga_dist.search.memetic.stage import Stage
from amlga_dist.search.protocol import Role, Search
from amlga_dist.search.scores import Floats

# In the order of their first turns.
STAGES: tuple[type[Stage], ...] = (
    DescentStage,
    GeneStage,
    WideCmaesStage,
    ReplacementStage,
    NarrowCmaesStage,
    DifferentialEvolutionStage,
)
# Factors of the weight: for a speciality, a turn that improved the best point, and the last stage to move it far.
SPECIAL = 8
GAINING = 5
LEADING = 2
# The last share of the budget, which goes to finishing the best point.
ENDGAME = 0.1


def open_ledger(settings: MemeticSettings, point: Floats) -> Ledger:
    accounts = [Account(stage.name) for stage in STAGES if getattr(settings, stage.setting)]
    return Ledger(accounts, point, point, WORST)


class Schedule:
    def __init__(self, ledger: Ledger, context: Context, role: Role) -> None:
        self._ledger = ledger
        self._context = context
        self._budget = role.budget
        self._is_on_the_side = role.duty == "side"
        self._elites = context.elites
        kinds = {stage.name: stage for stage in STAGES}
        self._stages = {one.stage: kinds[one.stage](one, ledger, context, role) for one in ledger.accounts}

    def step(self) -> Search[None]:
        """One step of the stage whose turn it is. A turn lasts for an attempt, or a slice of a long one."""
        ledger = self._ledger
        if not ledger.turn:
            self._begin_turn()
        stage = self._stages[ledger.turn]
        account = stage.account
        if account.attempt is None:
            account.attempt = stage.start()
            account.attempts += 1
        attempt = account.attempt
        over = yield from attempt.step(self._context)
        turn_length = max(100 * self._context.dim, ledger.spent // 20)
        is_due = ledger.spent - ledger.turn_start > turn_length
        if not (over or is_due):
            return

        gained = stage.holds_best_point and improves(attempt.score, ledger.turn_score, digits=11)
        if over:
            self._elites.admit(attempt.point, attempt.score)
            stage.finish()
            account.attempt = self._polish(attempt) if gained else None
        if account.attempt is None or is_due:
            self._charge(stage, gained)
            ledger.turn = ""

    def _polish(self, attempt: Attempt) -> Attempt | None:
        for stage in self._stages.values():
            if polishing := stage.polish(attempt):
                return polishing
        return None

    def _begin_turn(self) -> None:
        ledger = self._ledger
        if ledger.turn_score == WORST:
            ledger.home = self._elites.point
        ledger.turn = self._choose().name
        ledger.turn_start = ledger.spent
        ledger.turn_point = self._elites.point
        ledger.turn_score = self._elites.score

    def _charge(self, stage: Stage, gained: bool) -> None:
        ledger = self._ledger
        account = stage.account
        if gained and not same_optimum(self._elites.point, ledger.turn_point):
            ledger.leader = stage.name
            account.misses = 0
        elif account.attempt is None:
            account.misses += 1
        weight = stage.weight
        if stage.is_special:
            weight *= SPECIAL
        if gained:
            weight *= GAINING
        if stage.name == ledger.leader:
            weight *= LEADING
        if stage.gives_up:
            weight /= 2 ** min(account.misses, 2)
        account.charged += (ledger.spent - ledger.turn_start) / weight

    def _choose(self) -> Stage:
        stages = list(self._stages.values())
        holder = next((stage for stage in stages if stage.holds_best_point), None)
        is_endgame = 0 < self._budget - self._ledger.spent < ENDGAME * self._budget
        if is_endgame and (last := holder or next((stage for stage in stages if stage.claim_endgame()), None)):
            return last
        if paced := next((stage for stage in stages if stage.is_paced and stage.account.attempt), None):
            return paced
        stages = [stage for stage in stages if stage.runs_on_the_side or not self._is_on_the_side] or stages
        ready = [stage for stage in stages if stage.is_ready(holder)] or stages
        chosen = min(ready, key=lambda stage: stage.account.charged)
        for account in self._ledger.accounts:
            account.charged = max(account.charged, chosen.account.charged)  # Waiting earns no credit.
        return chosen
