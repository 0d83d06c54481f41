"""Choosing points by models: the population breeds on them, and what promises most hypervolume is evaluated."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
import scipy

from amlga_dist.search.cube import Cube
from amlga_dist.search.front import pareto
from amlga_dist.search.front.forecast import Blend, Forecast
from amlga_dist.search.front.operators import GENE_LEVEL, Credits, breed
from amlga_dist.search.front.population import Survivors, draw
from amlga_dist.search.protocol import Members, Points, Role, joined
from amlga_dist.search.scores import Floats, Indices, failed
from amlga_dist.search.surrogate.domain import Domain
from amlga_dist.search.surrogate.failures import FailureModel, risks
from amlga_dist.search.surrogate.fitting import Fit, Freedom
from amlga_dist.search.surrogate.genes import MOST_ADDITIVE
from amlga_dist.search.surrogate.local import model_size
from amlga_dist.search.surrogate.newton import newton_path
from amlga_dist.search.surrogate.repair import repaired

CAPACITY = 2000
# One fit, around one member, serves at most so many points.
POINTS_PER_FIT = 6
# The breeding on the models.
SEEDS = 16
OFFSPRING = 80
GENERATIONS = 6
GENE_GENERATIONS = 2
BLENDS = 3
# How far a point may lie from the evaluated ones, for each variable. When it has shrunk to the least, it starts again.
WIDEST = 0.14
NARROWEST = 0.004
GROWTH = 1.3
SHRINKAGE = 0.75
# As shares of that radius: the cells from each of which a model takes one point, and the least gap between points.
CELL = 0.05
APART = 0.01
OPTIMISM = 0.5
# Gains count up to here in each goal, which draws the front's ends outwards.
REACH = 2.0
SHORTLIST = 20
FLOOR = 0.15
PER_DECAY = 10
# A model's centre is the first of so many parents that is on the front.
TRIES_FOR_A_CENTRE = 8
# New points keep apart from so many of the latest too, and before there is a front, so many times further.
LATEST = 200
WIDER_AT_FIRST = 20
# What the logarithm of a point's merit loses if it is behind the front, or if its call is likely to fail.
BEHIND = 50
RISKY = 1e3


class Way(IntEnum):
    SMOOTH = 0  # models that learn a metric, Newton's steps on them, and every operator
    GENES = 1  # models in which each gene has an effect of its own, and the operators that change few genes


@dataclass
class FrontModels:
    archive: Members  # oldest first, in the domain's cube
    fits: list[list[Fit]]  # for each way and goal
    failure_fit: Fit
    credits: Credits
    unseen: Indices  # for each way, the results since its last fit
    design: Points | None = None  # what is left of it
    radius: float = WIDEST

    @classmethod
    def first(cls, dim: int, goals: int) -> "FrontModels":
        kinds = Fit.first(dim, Freedom.SHEAR), Fit.first(dim, Freedom.SCALES, is_additive=dim <= MOST_ADDITIVE)
        credits = Credits(np.zeros(len(Way)), np.zeros(len(Way)))
        return cls(Members.none(dim), [[fit] * goals for fit in kinds], kinds[0], credits, np.zeros(len(Way), np.intp))

    def learn(self, results: Members, ways: Indices, gains: Floats) -> None:
        """The ways and gains are of those results that it proposed."""
        self.archive = joined([self.archive, results])
        self.unseen = self.unseen + len(results.scores)
        self.credits.note(ways, gains, PER_DECAY)
        if len(smooth := gains[ways == Way.SMOOTH]):
            self.radius = min(self.radius * np.where(smooth > 0, GROWTH, SHRINKAGE).prod() ** (1 / len(smooth)), WIDEST)
        if self.radius < NARROWEST:
            self.radius = WIDEST

    def forget(self, survivors: Survivors, domain: Domain) -> None:
        """Beyond its capacity, the archive keeps the survivors and the latest results."""
        if len(self.archive.scores) > CAPACITY + len(survivors):
            latest = self.archive.take(np.arange(-CAPACITY // 2, 0))
            older = survivors.members.take(np.flatnonzero(~np.isin(survivors.members.scores, latest.scores)))
            self.archive = joined([replace(older, points=domain.encode(older.points)), latest])


@dataclass
class ModelledBreeding:
    state: FrontModels
    survivors: Survivors
    domain: Domain
    cube: Cube
    role: Role
    rng: np.random.Generator

    def propose(self, count: int, under_way: Points) -> tuple[Points, Indices]:
        """Up to `count` points of the plain cube, each with its way."""
        known = self.domain.encode(under_way)
        ways: list[int] = []
        for part in np.array_split(np.arange(count), math.ceil(count / POINTS_PER_FIT)):
            way = Way(draw(self.state.credits.weights(FLOOR), 1, self.rng)[0])
            forecast = self._forecast(way)
            points = self._choose(forecast, self._candidates(forecast, way, len(part)), known, len(part))
            known = np.concatenate([known, repaired(self.domain, points)])
            ways += [way] * (len(known) - len(under_way) - len(ways))
        return self.domain.decode(known[len(under_way) :]), np.array(ways, np.intp)

    @property
    def _size(self) -> int:
        return model_size(self.domain.variables, self.role.width)

    def _forecast(self, way: Way) -> Forecast:
        state, survivors = self.state, self.survivors
        parents = survivors.parents(TRIES_FOR_A_CENTRE, self.role, self.rng)
        row = next((one for one in parents if one < survivors.on_front), 0)
        centre = self.domain.encode(survivors.members.points[[row]])[0]
        new = max(1, int(state.unseen[way]))
        forecast = Forecast(self.domain, state.archive, centre, state.fits[way], self._size, CELL * state.radius, new)
        state.fits = [forecast.fits if index == way else fits for index, fits in enumerate(state.fits)]
        state.unseen = state.unseen * (np.arange(len(Way)) != way)
        return forecast

    def _candidates(self, forecast: Forecast, way: Way, count: int) -> Points:
        domain, rng = self.domain, self.rng
        local = self.state.archive.take(forecast.rows)
        seeds = Members(domain.decode(local.points), local.scores, None, local.goals)
        inner = Survivors(Members.none(domain.variables)).after(seeds, SEEDS // 2, SEEDS + count)[0]
        found = [self._newton_steps(forecast)] if way is Way.SMOOTH else []
        weights = GENE_LEVEL if way is Way.GENES else np.ones(len(GENE_LEVEL))
        size = OFFSPRING + 4 * count
        for _ in range(GENE_GENERATIONS if way is Way.GENES else GENERATIONS):
            if found:
                inner = inner.after(forecast.members(found[-1]), SEEDS // 2, SEEDS + count)[0]
            parents = inner.parents(size, None, rng)
            points = domain.encode(breed(inner, parents, draw(weights, size, rng), self.cube, rng))
            found.append(forecast.within_limits(points if way is Way.GENES else self._trusted(points, local.points)))
        return np.concatenate(found)

    def _newton_steps(self, forecast: Forecast) -> Points:
        centre = forecast.centre
        radii = self.state.radius * math.sqrt(self.domain.variables) * np.array([0.3, 1.0])
        movable = self.domain.movable(centre[None])[0]
        weights = self.rng.dirichlet(np.full(len(forecast.models), 0.7), BLENDS)
        paths = [newton_path(Blend(forecast, one), centre, radii, movable) for one in weights]
        return forecast.within_limits(np.concatenate(paths))

    def _trusted(self, points: Points, evaluated: Points) -> Points:
        """Each drawn back to within the radius of an evaluated point. Choices stay as they are."""
        distances = scipy.spatial.distance.cdist(points, evaluated)
        radius = self.state.radius * math.sqrt(self.domain.variables)
        excess = 1 - radius / np.maximum(distances.min(axis=1), radius)
        nearest = evaluated[distances.argmin(axis=1)]
        drawn: Points = points + excess[:, None] * ~self.domain.is_choice * (nearest - points)
        return drawn

    def _choose(self, forecast: Forecast, candidates: Points, under_way: Points, count: int) -> Points:
        """One after another. Those under way, and those chosen, count as having come out as expected."""
        state, survivors = self.state, self.survivors
        apart = APART * state.radius * math.sqrt(self.domain.variables)
        known = np.concatenate([state.archive.points[forecast.rows], state.archive.points[-LATEST:], under_way])
        is_open = scipy.spatial.distance.cdist(candidates, known).min(axis=1) > apart
        log_chances = forecast.log_chances(candidates) + self._log_chances_of_a_value(forecast, candidates)
        predicted = survivors.frame.scaled(forecast.goals(candidates, OPTIMISM))
        front = survivors.scaled[: survivors.on_front]
        if len(front) and len(under_way):
            front = np.concatenate([front, survivors.frame.scaled(forecast.goals(under_way))])
        chosen: list[int] = []
        while len(chosen) < count and is_open.any():
            rows = np.flatnonzero(is_open)
            row = rows[_most_promising(predicted[rows], log_chances[rows], front)]
            chosen.append(row)
            front = np.concatenate([front, predicted[[row]]]) if len(front) else front
            gap = apart if len(front) else apart * WIDER_AT_FIRST
            is_open &= np.linalg.norm(candidates - candidates[row], axis=1) > gap
        return candidates[chosen]

    def _log_chances_of_a_value(self, forecast: Forecast, candidates: Points) -> Floats:
        state, archive = self.state, self.state.archive
        model = FailureModel(state.failure_fit, forecast.centre, archive.points, failed(archive.scores), self._size, 1)
        state.failure_fit = model.fit
        chances = model.log_chances(candidates)
        return chances - RISKY * risks(chances)


def _most_promising(predicted: Floats, log_chances: Floats, front: Floats) -> int:
    """By the gain in hypervolume, times the chance of having it. Without any, by how near a point is to the front."""
    if not len(front):
        return int(log_chances.argmax())
    leads = pareto.leads(predicted, front)
    merit = np.where(leads > 0, np.log(np.maximum(leads, 1e-300)), -BEHIND - np.log1p(np.abs(leads))) + log_chances
    rows = np.argsort(-merit, kind="stable")[:SHORTLIST]
    rows = rows[leads[rows] > 0]
    before = pareto.volume(front, REACH)
    gains = np.array([pareto.volume(np.vstack([front, predicted[row]]), REACH) - before for row in rows])
    if not (gains > 0).any():
        return int(merit.argmax())
    return int(rows[(np.log(np.maximum(gains, 1e-300)) + log_chances[rows]).argmax()])
