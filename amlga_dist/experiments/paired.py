"""Comparing two algorithms run against run. The runs of a pair had the same problem and the same random seed."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from amlga_dist.experiments.statistics import SIGNIFICANCE, Case, Estimate, deviation, holm, shares_of
from amlga_dist.search.scores import Indices

# A function, a dimension, an instance and a seed. Runs of different blocks are independent.
Block = tuple[str, int, int, int]


class Outcome(NamedTuple):
    rank_key: tuple[float, float]  # lower is better
    share_of_targets: float | None


Outcomes = Mapping[str, Mapping[Block, Outcome]]  # by algorithm


@dataclass(frozen=True)
class Paired:
    """`win_share` counts a tie as half. `gain` is in the share of targets, where the minima are known."""

    won: int
    tied: int
    lost: int
    win_share: Estimate
    gain: Estimate | None
    p_value: float


class Judged(NamedTuple):
    """The verdict is 1 for better, -1 for worse, and 0 where no difference is shown."""

    paired: Paired
    corrected: float
    verdict: int


def outcomes_of(cases: Iterable[Case]) -> Outcomes:
    """Of two runs that met the target the sooner is better, and of two infeasible ones the smaller violation."""
    outcomes: dict[str, dict[Block, Outcome]] = defaultdict(dict)
    for case in cases:
        for name, sample in case.samples.items():
            shares = shares_of(sample.errors).tolist()
            for run, standing, share in zip(sample.runs, sample.standings.tolist(), shares, strict=True):
                tie_break = math.inf if run.failure else (run.nfev_to_target or run.violation or 0)
                outcome = Outcome((standing, tie_break), None if run.minimum is None else share)
                outcomes[name][run.function, run.dim, run.instance, run.seed] = outcome
    return outcomes


def compare(outcomes: Outcomes, matches: Iterable[tuple[str, str]]) -> Paired | None:
    """The first algorithm of each match against the second. None if they have no block in common.

    The pairs of one block share their luck, so errors and tests count each block once.
    """
    signs: dict[Block, list[int]] = defaultdict(list)
    gains: dict[Block, list[float]] = defaultdict(list)
    for name, rival in matches:
        for block, ours in outcomes[name].items():
            if (theirs := outcomes[rival].get(block)) is None:
                continue
            signs[block].append((ours.rank_key < theirs.rank_key) - (ours.rank_key > theirs.rank_key))
            if ours.share_of_targets is not None and theirs.share_of_targets is not None:
                gains[block].append(ours.share_of_targets - theirs.share_of_targets)
    if not signs:
        return None
    every = [sign for block in signs.values() for sign in block]
    shares = [(1 + sum(block) / len(block)) / 2 for block in signs.values()]
    # As Agresti and Coull do, the error takes in a win and a loss more, or a few equal results would have none.
    win_share = Estimate(_mean_of(shares).mean, _mean_of([*shares, 0, 1]).standard_error)
    gain = _mean_of([sum(block) / len(block) for block in gains.values()]) if gains else None
    p_value = sign_flip_test(np.array([sum(block) for block in signs.values()]))
    return Paired(every.count(1), every.count(0), every.count(-1), win_share, gain, p_value)


def judge(comparisons: Sequence[Paired]) -> list[Judged]:
    """With Holm's correction over all of them."""
    corrected = holm(np.array([paired.p_value for paired in comparisons])).tolist()
    return [
        Judged(paired, p_value, int(np.sign(paired.won - paired.lost)) if p_value < SIGNIFICANCE else 0)
        for paired, p_value in zip(comparisons, corrected, strict=True)
    ]


def sign_flip_test(leads: Indices) -> float:
    """Fisher's exact two-sided test that each lead could as well have had the other sign.

    With leads of -1, 0 and 1 it is the sign test.
    """
    chances = np.ones(1)  # of each sum of the positive leads
    for size, count in zip(*np.unique(np.abs(leads[leads != 0]), return_counts=True), strict=True):
        of_this_size = np.zeros(size * count + 1)
        of_this_size[::size] = scipy.stats.binom.pmf(np.arange(count + 1), count, 0.5)
        chances = np.convolve(chances, of_this_size)
    smaller_side = min(leads[leads > 0].sum(), -leads[leads < 0].sum())
    return min(1.0, 2 * float(chances[: smaller_side + 1].sum()))


def _mean_of(numbers: Sequence[float]) -> Estimate:
    return Estimate(float(np.mean(numbers)), deviation(np.array(numbers, float)) / math.sqrt(len(numbers)))
