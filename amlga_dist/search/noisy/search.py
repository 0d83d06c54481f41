"""One island's search under noise. A round smooths the results, and shares its calls between exploring and locating."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from amlga_dist.search.memetic.settings import MemeticSettings
from amlga_dist.search.noisy.averages import Averages
from amlga_dist.search.noisy.information import Calls
from amlga_dist.search.noisy.locating import Locating
from amlga_dist.search.noisy.smoothing import Smoothed, as_archive, smoothed
from amlga_dist.search.protocol import Members, Points, Role
from amlga_dist.search.scores import ranking
from amlga_dist.search.surrogate import SurrogateSearch, SurrogateState
from amlga_dist.search.surrogate.archive import Archive
from amlga_dist.search.surrogate.context import MOST_UNDER_WAY, Context
from amlga_dist.search.surrogate.domain import Domain
from amlga_dist.search.surrogate.fitting import Fit
from amlga_dist.search.surrogate.local import FEWEST_POINTS
from amlga_dist.search.surrogate.search import Proposals

# The share of the calls that locate: where the noise hides nothing, and where it hides the best points' differences.
LEAST_SHARE = 0.35
MOST_SHARE = 0.7
# In this last part of the budget, the second of those rises to 1.
ENDGAME = 0.5
# An exploring point is dropped if the model's uncertainty there is below this share of its own error.
KNOWN = 0.4
# A new best point is repeated to measure the noise, but at most once in so many calls.
MEASURE_EVERY = 12
# A locating point is repeated until its mean's error is this share of the usual height of the model's points.
PRECISION = 0.2
# But it gets at most the first of these shares of the calls so far. Any point gets the second, which bounds the fits.
LARGEST_PART = 1 / 60
SMALLEST_PART = 1 / 1500
# Beyond so many points, it keeps the first, the best, those with the most calls, and the latest.
CAPACITY = 1500
# The smoothing moves to a new best point at most so often in a round.
MOVES = 3


@dataclass
class NoisyState:
    explorer: SurrogateState  # its archive has the estimates
    known: Averages
    fits: dict[int, Fit] = field(default_factory=dict)
    locating: Locating = field(default_factory=Locating)
    new_results: int = 0
    measured_at: int = 0
    owed: float = 0.0  # the calls that locating has been due, and not been given

    @classmethod
    def first(cls, dim: int) -> "NoisyState":
        return cls(SurrogateState.first(dim), Averages.of_calls(Archive.empty(dim)))

    @property
    def archive(self) -> Archive:
        return self.explorer.archive

    def add(self, results: Archive) -> None:
        self.merge(Averages.of_calls(results))

    def merge(self, averages: Averages) -> None:
        known = Averages.of_all([self.known, averages]).merged()
        self.explorer.new_results += len(known) - len(self.known)
        self.new_results += len(averages)
        self.replace_known(known)

    def replace_known(self, known: Averages) -> None:
        self.known = known
        self.explorer.archive = as_archive(known)


@dataclass
class NoisySearch:
    """All points are in the cube."""

    settings: MemeticSettings
    domain: Domain
    rng: np.random.Generator
    state: NoisyState

    def propose(self, count: int, under_way: Points, role: Role, spent: int) -> Proposals:
        """About `count` calls. A point that is to be repeated comes that often."""
        state = self.state
        pending, calls = np.unique(under_way, axis=0, return_counts=True)
        explorer = SurrogateSearch(self.settings, self.domain, self.rng, state.explorer)
        if state.explorer.design is None or len(state.explorer.design) or not self._has_enough():
            return explorer.propose(count, pending, role, spent)

        smooth = self._smooth(spent)
        context = explorer.context(pending, role, spent)
        measuring = self._measure(context, spent)
        count -= len(measuring.points)
        repeats = max(1, int(SMALLEST_PART * spent))
        state.owed += count * self._share(context)
        exploring = _nothing(context.dim)
        wanted = math.ceil(min(count - state.owed, count) / repeats - 0.5)
        if wanted > 0:
            narrower = replace(role, width=math.ceil(role.width / repeats))
            exploring = self._worth_calling(explorer.propose(wanted, pending, narrower, spent), smooth, repeats)
        count -= len(exploring.points)
        locating = _nothing(context.dim)
        if count > 0:
            most_called = np.argsort(-calls, kind="stable")[:MOST_UNDER_WAY]
            awaited = Calls(pending[most_called], calls[most_called].astype(float))
            locating = self._locate(context, smooth, awaited, count, max(repeats, self._repeats(smooth, spent)))
        state.explorer.failure_fit = context.failure_model.fit
        self._forget()
        return Proposals.of_all([measuring, exploring, locating])

    def belief(self, spent: int) -> Members | None:
        """The point with the best estimate, in the light of all results."""
        if not self._has_enough():
            return None
        self._smooth(spent)
        best = self.state.archive.take(ranking(self.state.archive.scores)[:1])
        return Members(best.points, best.scores)

    def _has_enough(self) -> bool:
        known = self.state.known
        return bool(known.counts[known.is_usable].sum() >= FEWEST_POINTS)

    def _smooth(self, spent: int) -> Smoothed:
        """Again, if the best point turns out to be one that the model has not seen."""
        state = self.state
        for _ in range(MOVES):
            centre = state.archive.points[state.archive.scores.argmin()]
            smooth = smoothed(state.known, centre, state.fits, state.new_results, spent)
            state.replace_known(smooth.known)
            state.new_results = 0
            if state.archive.scores.argmin() in smooth.rows:
                break
        return smooth

    def _measure(self, context: Context, spent: int) -> Proposals:
        state = self.state
        best = context.ranked[:1]
        rows = best[(state.known.counts[best] == 1) & (spent >= state.measured_at + MEASURE_EVERY)]
        if len(rows):
            state.measured_at = spent
        return Proposals.from_outside(state.known.points[rows])

    def _worth_calling(self, proposals: Proposals, smooth: Smoothed, repeats: int) -> Proposals:
        """Those at which the model is still uncertain. The calls of the others go to locating."""
        error = self.state.known.noise()[0] / math.sqrt(repeats)
        is_uncertain = smooth.model.deviations(proposals.points) >= KNOWN * error
        self.state.owed += repeats * np.count_nonzero(~is_uncertain)
        return _repeated(Proposals(proposals.points[is_uncertain], proposals.origins[is_uncertain]), repeats)

    def _locate(self, context: Context, smooth: Smoothed, awaited: Calls, count: int, repeats: int) -> Proposals:
        state = self.state
        points = state.locating.propose(context, smooth, awaited, math.ceil(count / repeats), repeats)
        state.owed = max(state.owed - len(points) * repeats, -repeats)
        return _repeated(Proposals.from_outside(points), repeats)

    def _share(self, context: Context) -> float:
        values = context.merits[context.ranked[: 2 * context.dim + 2]]
        noise = self.state.known.noise()[0]
        hidden = noise / (noise + np.ptp(values)) if noise else 0.0
        late = np.clip((context.progress - 1) / ENDGAME + 1, 0, 1)
        most = MOST_SHARE + (1 - MOST_SHARE) * late
        return float(LEAST_SHARE + (most - LEAST_SHARE) * hidden)

    def _repeats(self, smooth: Smoothed, spent: int) -> int:
        values = smooth.known.estimates[smooth.rows, 0]
        wanted = PRECISION * float(np.median(values) - values.min())
        noise = float(smooth.known.noise()[0])
        most = LARGEST_PART * spent
        return int(most if noise > wanted * math.sqrt(most) else (noise / (wanted or 1)) ** 2)

    def _forget(self) -> None:
        state = self.state
        count = len(state.known)
        if count <= CAPACITY:
            return
        kept = as_archive(state.known).worth_keeping(CAPACITY, latest=1 / 3)
        kept[state.known.counts.argsort(kind="stable")[-CAPACITY // 4 :]] = True
        state.explorer.new_results = int(kept[count - state.explorer.new_results :].sum())
        state.replace_known(state.known.take(kept))


def _nothing(dim: int) -> Proposals:
    return Proposals(np.empty((0, dim)), np.empty(0, np.intp))


def _repeated(proposals: Proposals, times: int) -> Proposals:
    return Proposals(proposals.points.repeat(times, axis=0), proposals.origins.repeat(times))
