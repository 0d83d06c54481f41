"""What the tags of version 1 stand for."""

from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from amlga_dist.islands.plan import Plan
from amlga_dist.record import Evaluations, Request, Status, evaluated
from amlga_dist.search.protocol import Points
from amlga_dist.search.scores import Floats, Indices, Scores, failed
from amlga_dist.spec.outputs import SUMMED_VIOLATION, VALUE
from amlga_dist.store import types
from amlga_dist.store.codec import Codec
from amlga_dist.store.version1.mamlga import cmaes, de, descent, elites, genes, hgr, schedule, searcher


@dataclass(frozen=True)
class Answers:
    """Results without their points."""

    island: int
    numbers: Indices
    keys: Any
    scores: Scores
    failures: list[Any]  # each with a row, a status and a message

    def upgraded(self, plan: Plan, x: Points) -> Evaluations:
        lost = failed(self.scores)
        outputs = np.column_stack([plan.outputs.sign * self.scores.imag, self.scores.real])
        outputs[lost] = np.nan
        status = lost.astype(np.uint8)
        for failure in self.failures:
            status[failure.row] = Status[failure.status.upper()]
        request = Request(self.island, self.numbers, x)
        done = evaluated(request, (VALUE, SUMMED_VIOLATION), outputs, status, np.zeros(len(x)))
        done.errors = {int(self.numbers[failure.row]): failure.message for failure in self.failures}
        return done


@dataclass(frozen=True)
class Calls:
    """A frame of the journal."""

    answers: Answers
    points: Points
    seconds: Floats
    node: str

    def upgraded(self, plan: Plan) -> Evaluations:
        done = self.answers.upgraded(plan, self.points)
        done.seconds = self.seconds
        done.node = self.node
        return done


TYPES: dict[str, Callable[..., Any]] = {
    **{tag: types.TYPES[tag] for tag in ("Memory", "Members", "Delivery", "GeneticState")},
    **dict.fromkeys(("Checkpoint", "RunState", "IslandState", "Tally", "Failure"), SimpleNamespace),
    "Answers": Answers,
    "Calls": Calls,
    "MemeticState": searcher.MemeticState,
    "Elites": elites.Elites,
    "Ledger": schedule.Ledger,
    "Account": schedule.Account,
    "Cmaes": cmaes.Cmaes,
    "Descent": descent.Descent,
    "DifferentialEvolution": de.DifferentialEvolution,
    "GeneSweep": genes.GeneSweep,
    "GeneReplacement": hgr.GeneReplacement,
}
CODEC = Codec(TYPES)
