"""The only classes that a file can make us build, by the tags under which they are stored.

A tag never changes, so a class can be moved or renamed. A field with a default can be added. For any other change, give
the class a new tag, and let the old tag name a function that builds it from the old fields, which the tests list.
"""

from collections.abc import Callable
from typing import Any

from amlga_dist.islands.adapter.batch import BatchState
from amlga_dist.islands.adapter.state import AdapterState
from amlga_dist.islands.adapter.steps import Origin, StepsState
from amlga_dist.islands.archipelago import ArchipelagoState
from amlga_dist.islands.coordinator import CoordinatorState
from amlga_dist.islands.estimate import Estimate
from amlga_dist.islands.front.candidates import Candidates
from amlga_dist.islands.front.growth import LastGain
from amlga_dist.islands.front.state import FrontSearcherState
from amlga_dist.islands.front.weighted import WeightedSearch, WeightedState
from amlga_dist.islands.marks import Mark
from amlga_dist.islands.models.state import ModelsState, Planned
from amlga_dist.islands.noise.confirming import Confirmation, ConfirmingState
from amlga_dist.islands.noise.neighbours import NeighboursState
from amlga_dist.islands.searcher import Assignment, Delivery, Parcel, Report
from amlga_dist.islands.seen import SeenState
from amlga_dist.islands.sharing.participant import ParticipantState
from amlga_dist.islands.sharing.search import SharedState
from amlga_dist.islands.sharing.workload import Gains
from amlga_dist.islands.state import IslandState
from amlga_dist.islands.tally import Tally
from amlga_dist.islands.timeline import TimelineState
from amlga_dist.record import Evaluations, Request
from amlga_dist.search.front.frame import Frame
from amlga_dist.search.front.models import FrontModels
from amlga_dist.search.front.operators import Credits
from amlga_dist.search.front.population import Survivors
from amlga_dist.search.front.search import FrontState
from amlga_dist.search.gaussian import Gaussian
from amlga_dist.search.genetic.searcher import GeneticState
from amlga_dist.search.memetic.cmaes import Cmaes
from amlga_dist.search.memetic.de import DifferentialEvolution
from amlga_dist.search.memetic.descent import Descent
from amlga_dist.search.memetic.elites import Elites
from amlga_dist.search.memetic.genes import GeneSweep
from amlga_dist.search.memetic.hgr import GeneReplacement
from amlga_dist.search.memetic.ledger import Account, Ledger
from amlga_dist.search.memetic.precision import Precision
from amlga_dist.search.memetic.searcher import MemeticState
from amlga_dist.search.memetic.sqp import Sqp
from amlga_dist.search.memory import Memory
from amlga_dist.search.noisy import NoisyState
from amlga_dist.search.noisy.averages import Averages
from amlga_dist.search.noisy.locating import Locating
from amlga_dist.search.own import EvolutionState
from amlga_dist.search.protocol import Members, Role
from amlga_dist.search.surrogate import SurrogateState
from amlga_dist.search.surrogate.archive import Archive
from amlga_dist.search.surrogate.cmaes import ModelledCmaes
from amlga_dist.search.surrogate.fitting import Fit
from amlga_dist.search.surrogate.genes import GeneMoves
from amlga_dist.search.surrogate.kernel import Kernel
from amlga_dist.search.surrogate.region import Region
from amlga_dist.search.surrogate.scouts import Scout, Scouts
from amlga_dist.search.surrogate.shares import Shares
from amlga_dist.search.surrogate.trust import TrustRegion
from amlga_dist.store import renamed
from amlga_dist.store.checkpoint import Checkpoint

TYPES: dict[str, Callable[..., Any]] = {
    # The algorithms' states have these tags in version 1 too.
    "Memory": Memory,
    "Members": Members,
    "Delivery": renamed.delivery,
    "GeneticState": GeneticState,
    "MemeticState": MemeticState,
    "Elites": renamed.elites,
    "Ledger": Ledger,
    "Account": Account,
    "Cmaes": renamed.cmaes,
    "Descent": renamed.descent,
    "DifferentialEvolution": renamed.differential_evolution,
    "GeneSweep": GeneSweep,
    "GeneReplacement": GeneReplacement,
    "elites": Elites,
    "precision": Precision,
    "gaussian": Gaussian,
    "cmaes": Cmaes,
    "descent": Descent,
    "sqp": Sqp,
    "differential_evolution": DifferentialEvolution,
    "request": Request,
    "evaluations": Evaluations,
    "role": Role,
    "origin": Origin,
    "steps": StepsState,
    "batch": BatchState,
    "seen": SeenState,
    "adapter": AdapterState,
    "models": ModelsState,
    "planned": Planned,
    "surrogate": SurrogateState,
    "archive": Archive,
    "kernel": Kernel,
    "fit": Fit,
    "region": Region,
    "scout": Scout,
    "scouts": Scouts,
    "shares": Shares,
    "trust_region": TrustRegion,
    "gene_moves": GeneMoves,
    "modelled_cmaes": ModelledCmaes,
    "noisy": NoisyState,
    "averages": Averages,
    "locating": Locating,
    "neighbours": NeighboursState,
    "confirming": ConfirmingState,
    "confirmation": Confirmation,
    "estimate": Estimate,
    "tally": Tally,
    "island": IslandState,
    "parcel": renamed.parcel,
    "parcel_2": Parcel,
    "delivery": Delivery,
    "mark": Mark,
    "timeline": TimelineState,
    "archipelago": ArchipelagoState,
    "checkpoint": Checkpoint,
    "evolution": EvolutionState,
    "coordinator": CoordinatorState,
    "shared": SharedState,
    "gains": Gains,
    "participant": ParticipantState,
    "assignment": Assignment,
    "report": Report,
    "candidates": Candidates,
    "last_gain": LastGain,
    "front_searcher": FrontSearcherState,
    "front": FrontState,
    "front_models": FrontModels,
    "survivors": Survivors,
    "credits": Credits,
    "weighted": WeightedState,
    "weighted_search": WeightedSearch,
    "frame": Frame,
}
