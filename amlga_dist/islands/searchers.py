"""Which `Searcher` an island has. Its state decides, so a stored run goes on as it began."""

from dataclasses import replace
from typing import Any

import numpy as np

from amlga_dist.islands.adapter import AdapterState, StepSearcher, first_adapter_state
from amlga_dist.islands.front.searcher import FrontSearcher
from amlga_dist.islands.front.state import FrontSearcherState, first_front_state
from amlga_dist.islands.models.policy import starts_with_models
from amlga_dist.islands.models.searcher import ModelSearcher
from amlga_dist.islands.models.state import NO_ID, ModelsState, first_models_state
from amlga_dist.islands.noise.confirming import Confirming, ConfirmingState
from amlga_dist.islands.noise.models import NoisyModelSearcher
from amlga_dist.islands.noise.neighbours import NeighbourSearcher, NeighboursState
from amlga_dist.islands.plan import Plan
from amlga_dist.islands.searcher import Searcher
from amlga_dist.islands.seen import Seen
from amlga_dist.islands.sharing.participant import Participant, ParticipantState
from amlga_dist.search.algorithm import memetic_settings
from amlga_dist.search.memetic import Memetic
from amlga_dist.search.protocol import Members, Role

SearcherState = AdapterState | ModelsState | ConfirmingState | ParticipantState | FrontSearcherState


def first_searcher_state(plan: Plan, rng: dict[str, Any]) -> SearcherState:
    if plan.outputs.has_front:
        return first_front_state(plan, rng)
    state = first_models_state(plan, rng) if starts_with_models(plan) else first_adapter_state(plan, rng)
    if not plan.noisy:
        return state
    none = Members.none(plan.space.dim)
    return ConfirmingState(state if isinstance(state, ModelsState) else NeighboursState(state, none))


def has_models(state: SearcherState) -> bool:
    if isinstance(state, FrontSearcherState):
        return state.search.models is not None
    return isinstance(state.search if isinstance(state, ConfirmingState) else state, ModelsState)


def build_searcher(plan: Plan, role: Role, state: SearcherState, longest_replay: int | None) -> Searcher:
    if isinstance(state, ConfirmingState):
        if has_models(state):
            return Confirming(plan, state, NoisyModelSearcher(plan, role, state.search))
        return Confirming(plan, state, NeighbourSearcher(plan, role, state.search, longest_replay))
    if isinstance(state, FrontSearcherState):
        return FrontSearcher(plan, role, state, longest_replay)
    if isinstance(state, ParticipantState):
        return Participant(plan, role, state, longest_replay)
    if isinstance(state, ModelsState):
        return ModelSearcher(plan, role, state)
    return StepSearcher(plan, role, state, longest_replay)


def successor_state(plan: Plan, searcher: Searcher) -> AdapterState | None:
    """Where the models have had their part of a long run, the state in which the stages without models go on."""
    if not (isinstance(searcher, ModelSearcher) and searcher.has_used_its_budget):
        return None
    old = searcher.snapshot()
    settings = memetic_settings(plan.algorithm)
    assert settings
    algorithm = Memetic(settings, plan.space.box, searcher.role, np.random.default_rng(0))
    algorithm.take_over(searcher.elites(1), old.asked, old.generation)
    is_out = old.planned.ids != NO_ID
    seen = Seen(old.seen)
    seen.drop(old.planned.x[~is_out])
    state = first_adapter_state(plan, old.rng, algorithm.state, old.asked)
    return replace(state, seen=seen.snapshot(), under_way=int(is_out.sum()), receipts=old.receipts)
