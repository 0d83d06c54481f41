"""The only classes that a file can make us build, by the tags under which they are stored."""

from amlga_dist.evaluation.outcomes import Failure
from amlga_dist.islands.answers import Answers, Calls
from amlga_dist.islands.checkpoint import Checkpoint
from amlga_dist.islands.coordinator import Delivery
from amlga_dist.islands.island import IslandState
from amlga_dist.islands.scheduler import RunState
from amlga_dist.islands.tally import Tally
from amlga_dist.search.genetic.searcher import GeneticState
from amlga_dist.search.memetic.cmaes import Cmaes
from amlga_dist.search.memetic.de import DifferentialEvolution
from amlga_dist.search.memetic.descent import Descent
from amlga_dist.search.memetic.elites import Elites
from amlga_dist.search.memetic.genes import GeneSweep
from amlga_dist.search.memetic.hgr import GeneReplacement
from amlga_dist.search.memetic.schedule import Account, Ledger
from amlga_dist.search.memetic.searcher import MemeticState
from amlga_dist.search.memory import Memory
from amlga_dist.search.protocol import Members

CLASSES: dict[str, type] = {
    "Memory": Memory,
    "Members": Members,
    "GeneticState": GeneticState,
    "Cmaes": Cmaes,
    "DifferentialEvolution": DifferentialEvolution,
    "Descent": Descent,
    "Elites": Elites,
    "GeneSweep": GeneSweep,
    "GeneReplacement": GeneReplacement,
    "Account": Account,
    "Ledger": Ledger,
    "MemeticState": MemeticState,
    "Failure": Failure,
    "Answers": Answers,
    "Calls": Calls,
    "RunState": RunState,
    "Tally": Tally,
    "Checkpoint": Checkpoint,
    "Delivery": Delivery,
    "IslandState": IslandState,
}
TAGS = {kind: tag for tag, kind in CLASSES.items()}
