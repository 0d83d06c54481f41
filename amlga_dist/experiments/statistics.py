"""From a campaign's rows to the figures that compare algorithms."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from amlga_dist.experiments.rows import Row
from amlga_dist.search.scores import Floats

# COCO's 51 targets for the error, from 1e2 down to 1e-8.
TARGETS = 10.0 ** np.linspace(2, -8, 51)
SIGNIFICANCE = 0.05
# Runs that end in the same optimum differ by rounding noise, which must not decide a rank.
RANKED_DIGITS = 10
_LARGEST = 1e300
_SUCCESS = -2 * _LARGEST


@dataclass(frozen=True)
class Sample:
    """One algorithm's runs on one case. Where nothing succeeded, the costs of success are NaN.

    In a campaign by rounds, every round counts as `batch` evaluations.
    """

    runs: Sequence[Row]
    batch: int | None = None

    @cached_property
    def values(self) -> Floats:
        return np.array([run.value for run in self.runs])

    @cached_property
    def errors(self) -> Floats:
        """Distances above the known minimum, or the values themselves if none is known."""
        return self.values - [run.minimum or 0.0 for run in self.runs]

    @cached_property
    def standings(self) -> Floats:
        """What ranks and tests compare: the errors, rounded, with all successes tied for first. All are finite."""
        return np.where([run.success for run in self.runs], _SUCCESS, self._rounded_errors)

    @property
    def median_standing(self) -> float:
        """A median between a success and a failure is an error like any other."""
        return _SUCCESS if self.success_rate > 0.5 else float(np.median(self._rounded_errors))

    @property
    def _rounded_errors(self) -> Floats:
        return np.array([float(f"{error:.{RANKED_DIGITS}g}") for error in self.errors.clip(-_LARGEST, _LARGEST)])

    @property
    def successes(self) -> list[Row]:
        return [run for run in self.runs if run.success]

    @property
    def success_rate(self) -> float:
        return len(self.successes) / len(self.runs)

    @property
    def evaluations_to_success(self) -> float:
        return mean(run.nfev_to_target for run in self.successes)

    @property
    def generations_to_success(self) -> float:
        return mean(run.nit for run in self.successes)

    @property
    def success_performance(self) -> float:
        """The paper's equation 24, before it is normalised."""
        return self.evaluations_to_success / self.success_rate if self.successes else math.nan

    @property
    def expected_running_time(self) -> float:
        """All evaluations spent, per success. A run that broke off is charged its whole budget.

        So is any unsuccessful run by rounds, as its `nfev` leaves out the idle workers.
        """
        spent = 0
        for run in self.runs:
            if run.nfev_to_target:
                spent += run.nfev_to_target
            elif (run.failure or self.batch) and run.max_evals:
                spent += run.max_evals
            else:
                spent += run.nfev
        return spent / len(self.successes) if self.successes else math.nan

    def errors_at(self, evaluations: ArrayLike) -> Floats:
        """Each run's error (a row) after these numbers of evaluations (a column)."""
        counts = np.rint(evaluations)
        errors = []
        for run in self.runs:
            steps = np.append(np.inf, run.sign * np.array(run.trace_best)) - (run.minimum or 0.0)
            errors.append(steps[np.searchsorted(run.trace_nfev, counts, side="right")])
        return np.array(errors)


@dataclass(frozen=True)
class Case:
    """A function at one dimension, with a sample for each algorithm. BBOB's instances are pooled."""

    function: str
    dim: int
    samples: dict[str, Sample]

    @property
    def example(self) -> Row:
        return next(iter(self.samples.values())).runs[0]

    @property
    def batch(self) -> int | None:
        return next(iter(self.samples.values())).batch

    @property
    def same_instances(self) -> bool:
        return len({frozenset(run.instance for run in sample.runs) for sample in self.samples.values()}) == 1

    def normalised_success_performance(self, algorithm: str) -> float:
        """Equation 24: 1 for the algorithm that succeeds most cheaply."""
        costs = [sample.success_performance for sample in self.samples.values() if sample.successes]
        return self.samples[algorithm].success_performance / min(costs, default=math.nan)


class Estimate(NamedTuple):
    mean: float
    standard_error: float


@dataclass(frozen=True)
class Comparison:
    """A rank-sum test of the reference against a rival. The verdict is 1 if the reference is better, -1 if worse."""

    p_value: float
    corrected: float
    verdict: int


def group_cases(rows: Iterable[Row], batch: int | None = None) -> list[Case]:
    """The cases, by dimension and then in the order of the rows."""
    grouped: dict[tuple[str, int], dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        grouped[row.function, row.dim][row.algorithm].append(row)
    cases = [
        Case(*key, {name: Sample(runs, batch) for name, runs in samples.items()}) for key, samples in grouped.items()
    ]
    return sorted(cases, key=lambda case: case.dim)


def algorithms_in(cases: Iterable[Case]) -> list[str]:
    return list(dict.fromkeys(name for case in cases for name in case.samples))


def shared(cases: Sequence[Case]) -> list[Case]:
    """The cases that every algorithm ran. An average over any others would compare unlike with unlike."""
    count = len(algorithms_in(cases))
    return [case for case in cases if len(case.samples) == count]


def by_dimension(cases: Sequence[Case]) -> dict[int, list[Case]]:
    """For each dimension, the cases shared by all the algorithms that ran in it."""
    groups = {dim: shared([case for case in cases if case.dim == dim]) for dim in sorted({case.dim for case in cases})}
    return {dim: group for dim, group in groups.items() if group}


def with_minimum(cases: Sequence[Case]) -> list[Case]:
    return [case for case in cases if case.example.minimum is not None]


def are_fronts(cases: Sequence[Case]) -> bool:
    """Whether all have several goals, so that every value is a hypervolume and there is no target."""
    return all(case.example.goals for case in cases)


def mean(numbers: Iterable[float | None]) -> float:
    """The mean of the numbers that are there, or NaN."""
    present = [number for number in numbers if number is not None]
    return sum(present) / len(present) if present else math.nan


def deviation(numbers: Floats) -> float:
    """The sample's standard deviation, or NaN where it has none."""
    if len(numbers) < 2 or not np.isfinite(numbers).all():
        return math.nan
    with np.errstate(all="ignore"):
        return float(np.std(numbers, ddof=1))


def target_shares(case: Case, algorithm: str, per_variable: ArrayLike) -> Floats:
    """The share of the 51 targets that each run (a row) had reached at each budget per variable (a column)."""
    return shares_of(case.samples[algorithm].errors_at(np.asarray(per_variable) * case.dim))


def shares_of(errors: Floats) -> Floats:
    """The share of the 51 targets that each error meets."""
    return np.asarray((errors[..., None] <= TARGETS).mean(axis=-1))


def average(cases: Sequence[Case], per_run: Callable[[Case], Floats]) -> Estimate:
    """The mean of the cases' means. The cases are fixed, so only the scatter of their runs makes it uncertain."""
    samples = [per_run(case) for case in cases]
    variance = sum(deviation(sample) ** 2 / len(sample) for sample in samples)
    return Estimate(mean(float(sample.mean()) for sample in samples), math.sqrt(variance) / len(samples))


def success_percent(cases: Sequence[Case], algorithm: str) -> Estimate:
    return average(cases, lambda case: 100.0 * np.array([run.success for run in case.samples[algorithm].runs]))


def mean_ranks(cases: Sequence[Case]) -> tuple[dict[str, Estimate], float]:
    """Each algorithm's rank by its median run, averaged over shared cases, and the p-value of Friedman's test."""
    from scipy import stats

    names = algorithms_in(cases)
    medians = [[case.samples[name].median_standing for name in names] for case in cases]
    ranks = stats.rankdata(medians, axis=1)
    estimates = [Estimate(float(column.mean()), deviation(column) / math.sqrt(len(cases))) for column in ranks.T]
    testable = len(names) > 2 and len(cases) > 1 and np.ptp(ranks) > 0
    p_value = float(stats.friedmanchisquare(*ranks.T).pvalue) if testable else math.nan
    return dict(zip(names, estimates, strict=True)), p_value


def rank_sum_tests(case: Case, reference: str) -> dict[str, Comparison]:
    """Two-sided tests of the reference against each rival, with Holm's correction over this case's tests."""
    from scipy import stats

    ours = case.samples[reference].standings
    rivals = {name: sample.standings for name, sample in case.samples.items() if name != reference}
    tests = [stats.mannwhitneyu(ours, theirs) for theirs in rivals.values()]
    # Two samples of one and the same value have no p-value.
    p_values = np.nan_to_num([test.pvalue for test in tests], nan=1.0)
    comparisons = {}
    for (name, theirs), test, p_value, corrected in zip(rivals.items(), tests, p_values, holm(p_values), strict=True):
        lead = 1 if test.statistic < len(ours) * len(theirs) / 2 else -1
        comparisons[name] = Comparison(float(p_value), float(corrected), lead if corrected < SIGNIFICANCE else 0)
    return comparisons


def holm(p_values: Floats) -> Floats:
    order = p_values.argsort()
    corrected = np.empty(len(p_values))
    corrected[order] = np.maximum.accumulate(p_values[order] * np.arange(len(p_values), 0, -1)).clip(max=1)
    return corrected
