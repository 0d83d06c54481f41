"""The tables of a campaign's report."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np

from amlga_dist.experiments import published, statistics
from amlga_dist.experiments.pages import Cell, Column, Spread, Table
from amlga_dist.experiments.paired import compare, outcomes_of
from amlga_dist.experiments.protocol import Protocol
from amlga_dist.experiments.rows import Row, round_marks
from amlga_dist.experiments.statistics import Case, Sample
from amlga_dist.search.scores import Floats

BUDGETS_PER_VARIABLE = (100, 1_000, 10_000)
# A table by case is printed in the terminal only if it has no more rows than this.
MOST_PRINTED = 20
CASE_COLUMNS = [Column("function"), Column("dim"), Column("algorithm")]
BEST = Column("best", ".7g")
MEDIAN = Column("median", ".7g")
MEAN = Column("mean", ".7g", "sd")
SUCCESS = Column("success %", ".1f")
EVALUATIONS = Column("evaluations", ",.0f")
GENERATIONS = Column("generations", ",.1f")
VERDICTS = {1: "better", 0: "no difference shown", -1: "worse"}


def overview(cases: Sequence[Case], names: Sequence[str], reference: str) -> Table:
    shared = statistics.shared(cases)
    judged = [case for case in shared if case.example.target is not None]
    ranks, p_value = statistics.mean_ranks(shared) if shared else ({}, math.nan)
    tests = [statistics.rank_sum_tests(case, reference) for case in cases if reference in case.samples]
    rows: list[list[Cell]] = []
    for name in names:
        runs = [run for case in cases if name in case.samples for run in case.samples[name].runs]
        verdicts = Counter(test[name].verdict for test in tests if name in test)
        rows.append(
            [
                name,
                len(runs),
                sum(run.failure is not None for run in runs),
                Spread(*statistics.success_percent(judged, name)) if judged else None,
                Spread(*ranks[name]) if ranks else None,
                *(verdicts[verdict] if verdicts else None for verdict in (-1, 0, 1)),
            ]
        )
    columns = [
        *map(Column, ("algorithm", "runs", "failed")),
        Column("success %", ".1f", "se"),
        Column("mean rank", ".2f", "se"),
        *map(Column, ("wins", "ties", "losses")),
    ]
    if statistics.are_fronts(cases):
        averaged = "Ranks"
        ranked_by = "their median hypervolume"
    else:
        averaged = "Success and rank"
        ranked_by = "their median run, and all successes tie"
    note = (
        f"{averaged} are averaged over the {len(shared)} cases that every algorithm ran. "
        f"After ± stands the standard error. On each case the algorithms are ranked by {ranked_by}. "
    )
    if not math.isnan(p_value):
        note += f"Friedman's test of equal ranks gives p = {p_value:.2g}. "
    note += "One case has few runs, so a tie here is no sign that there is no effect."
    title = f"Overview (wins and losses are the cases that alone show a difference from {reference})"
    return Table("overview", title, columns, rows, note, headline=True)


def ranks_by_dimension(cases: Sequence[Case], names: Sequence[str]) -> Table:
    rows: list[list[Cell]] = []
    for dim, group in statistics.by_dimension(cases).items():
        ranks, p_value = statistics.mean_ranks(group)
        if len(group) > 1 and len(ranks) > 1:
            rows += [[dim, len(group), name, Spread(*ranks[name]), p_value] for name in names if name in ranks]
    columns = [
        *map(Column, ("dim", "cases", "algorithm")),
        Column("mean rank", ".2f", "se"),
        Column("Friedman p", ".2g"),
    ]
    several = len({case.dim for case in cases}) > 1
    return Table("ranks", "Mean rank by dimension", columns, rows if several else [], "Rank 1 is the best.")


def targets_reached(cases: Sequence[Case], names: Sequence[str], protocol: Protocol) -> Table:
    def shares(case: Case, name: str, evaluations: float) -> Floats:
        return statistics.shares_of(case.samples[name].errors_at([evaluations]))[:, 0]

    groups = statistics.by_dimension(statistics.with_minimum(cases))
    readings = {dim: _readings(group, protocol) for dim, group in groups.items()}
    titles = [] if protocol.rounds else [f"at {budget:,}" for budget in BUDGETS_PER_VARIABLE]
    titles = list(dict.fromkeys(itertools.chain(titles, *readings.values())))
    rows: list[list[Cell]] = []
    for dim, group in groups.items():
        for name in (name for name in names if name in group[0].samples):
            cells = {
                title: Spread(*statistics.average(group, partial(shares, name=name, evaluations=evaluations)))
                for title, evaluations in readings[dim].items()
            }
            rows.append([dim, len(group), name, *map(cells.get, titles)])
    columns = [*map(Column, ("dim", "cases", "algorithm")), *(Column(title, ".3f", "se") for title in titles)]
    note = (
        "The targets are 51 errors from 1e2 to 1e-8, evenly spaced in the logarithm. "
        "Each run had the whole budget, and is read at these points."
    )
    unit = f"rounds of {protocol.batch:,}" if protocol.rounds else "evaluations per variable"
    return Table("targets", f"Share of targets reached, by {unit}", columns, rows, note, headline=True)


def _readings(cases: Sequence[Case], protocol: Protocol) -> dict[str, float]:
    """The evaluations at which these cases, all of one dimension, are read, by the title of their column."""
    if protocol.batch and protocol.rounds:
        marks = round_marks(protocol.rounds)
        rounds = [int(marks[marks.searchsorted(part * protocol.rounds)]) for part in (0.25, 0.5, 1)]
        return {f"at round {count:,}": count * protocol.batch for count in rounds}
    dim = cases[0].dim
    allowed = min(case.example.max_evals or math.inf for case in cases)
    readings = {f"at {budget:,}": float(budget * dim) for budget in BUDGETS_PER_VARIABLE if budget * dim <= allowed}
    return readings if allowed in readings.values() else readings | {"at the end": math.inf}


def estimates(runs: Sequence[Row], names: Sequence[str]) -> Table:
    rows: list[list[Cell]] = []
    for name in names:
        errors = [
            (run.sign * (run.estimate - run.best), run.standard_error)
            for run in runs
            if run.algorithm == name
            and run.best is not None
            and run.estimate is not None
            and run.standard_error is not None
        ]
        if errors:
            misses, sizes = np.array(errors).T
            is_covered = np.abs(misses) <= 2 * sizes
            rows.append([name, len(errors), 100 * is_covered.mean(), 100 * np.mean(~is_covered & (misses < 0))])
    columns = [Column("algorithm"), Column("runs"), Column("covered %", ".1f"), Column("too hopeful %", ".1f")]
    note = "A run is covered if the true value at its point lies within two standard errors of its own estimate."
    return Table("estimates", "How honest the estimates are", columns, rows, note, headline=True)


def failures(runs: Sequence[Row]) -> Table:
    counts = Counter((run.function, run.dim, run.algorithm, _last_line(run.failure)) for run in runs if run.failure)
    rows: list[list[Cell]] = [[*key, count] for key, count in counts.items()]
    note = "A failed run ranks last. The failure column of runs.parquet has the whole message."
    columns = [*CASE_COLUMNS, Column("error"), Column("runs")]
    return Table("failures", "Failed runs", columns, rows, note, headline=len(rows) <= MOST_PRINTED)


def quality(cases: Sequence[Case]) -> Table:
    rows: list[list[Cell]] = []
    for case in cases:
        for name, sample in case.samples.items():
            # A hypervolume is negated here, and a run without one is infinite, which stands for 0.
            errors = sample.errors.clip(max=0) if case.example.goals else sample.errors
            figures = _best_median_mean(errors, case.example.sign)
            rows.append([case.function, case.dim, name, len(sample.runs), _measure(case), *figures])
    columns = [*CASE_COLUMNS, Column("runs"), Column("measure"), BEST, MEDIAN, MEAN]
    on_errors = (
        "The error is the distance above the true minimum, where one is known. "
        "A run that failed or found no feasible point counts as infinite."
    )
    on_fronts = "run that failed, found no feasible point or ended beyond the reference point has a hypervolume of 0."
    title = "Final results"
    note = on_errors
    if statistics.are_fronts(cases):
        title = "Final hypervolumes"
        note = f"Higher is better. A {on_fronts}"
    elif any(case.example.goals for case in cases):
        note += f" With several goals, a {on_fronts}"
    return Table("quality", title, columns, rows, note, headline=len(rows) <= MOST_PRINTED)


def _measure(case: Case) -> str:
    if case.example.goals:
        return "hypervolume"
    return "value" if case.example.minimum is None else "error"


def cost(cases: Sequence[Case], batch: int | None) -> Table:
    unit = "rounds" if batch else "evaluations"
    per_unit = batch or 1
    rows: list[list[Cell]] = [
        [
            case.function,
            case.dim,
            name,
            100 * sample.success_rate,
            sample.evaluations_to_success / per_unit,
            sample.generations_to_success,
            case.normalised_success_performance(name),
            sample.expected_running_time / per_unit,
        ]
        for case in cases
        if case.example.target is not None
        for name, sample in case.samples.items()
    ]
    columns = [*CASE_COLUMNS, SUCCESS, Column(unit, EVALUATIONS.style), GENERATIONS]
    columns += [Column("normalised SP", ".2f"), Column("ERT", ",.0f")]
    note = (
        f"{unit.capitalize()} and generations are means over the successful runs. SP, the success performance, is "
        f"those {unit} over the success rate, and is divided by the case's lowest (the paper's equation 24). "
        f"ERT, the expected running time, is the {unit} of all runs per success."
    )
    return Table("cost", "Success and its cost", columns, rows, note)


def rank_sums(cases: Sequence[Case], reference: str) -> Table:
    rows: list[list[Cell]] = []
    for case in (case for case in cases if reference in case.samples):
        outcomes = outcomes_of([case])
        for name, test in statistics.rank_sum_tests(case, reference).items():
            paired = compare(outcomes, [(name, reference)])
            counts = (paired.won, paired.tied, paired.lost) if paired else (0, 0, 0)
            rows.append([case.function, case.dim, name, test.p_value, test.corrected, VERDICTS[-test.verdict], *counts])
    columns = [*CASE_COLUMNS, Column("p", ".2g"), Column("Holm's p", ".2g"), Column("verdict")]
    columns += map(Column, ("pairs won", "pairs tied", "pairs lost"))
    are_fronts = statistics.are_fronts(cases)
    note = (
        f"Two-sided Wilcoxon rank-sum tests of the final {'hypervolumes' if are_fronts else 'results'}, "
        "at the 5% level after Holm's correction over each case's tests. "
    )
    if not are_fronts:
        note += "All successes tie. "
    note += "With fewer than four runs a side, a test can show next to nothing."
    return Table("rank-sums", f"Each algorithm against {reference}", columns, rows, note)


def placement(runs: Sequence[Row]) -> Table:
    seconds = defaultdict(list)
    for run in runs:
        if run.node:
            seconds[run.node, run.processor].append(run.seconds)
    rows: list[list[Cell]] = [[*machine, len(taken), sum(taken)] for machine, taken in sorted(seconds.items())]
    columns = [Column("node"), Column("processor"), Column("runs"), Column("seconds", ",.1f")]
    return Table("placement", "Runs by node", columns, rows, "Times compare only on one kind of processor.")


def beside_published(cases: Sequence[Case], suite: str | None) -> Table:
    """Our figures and the paper's in pairs, for the suites that follow its protocol."""
    if suite not in published.SUITES:
        return Table("published", "", [], [])
    measures = [MEDIAN, MEAN, SUCCESS, EVALUATIONS] if suite == "paper" else [BEST, MEAN, GENERATIONS]
    rows: list[list[Cell]] = []
    for case in cases:
        for name, sample in case.samples.items():
            if theirs := published.published(suite, case.function, case.dim, name):
                pairs = _pairs(sample, theirs)
                cells = [cell for measure in measures for cell in pairs[measure.title]]
                usable = "yes" if published.comparable(suite, case.function) else "no"
                rows.append([case.function, case.dim, name, len(sample.runs), usable, *cells])
    columns = [*CASE_COLUMNS, Column("runs"), Column("comparable")]
    for measure in measures:
        columns += [measure, Column(f"paper's {measure.title}", measure.style, measure.spread)]
    note = (
        "These are objective values, not errors; the paper prints values within 1e-10 of zero as 0. A case is not "
        "comparable if the paper's figures are impossible, or its box does not hold the optimum and ours does."
    )
    title = "Tables XV-XX" if suite == "paper" else "Table XIV"
    return Table("published", f"Our runs and the paper's {title}", columns, rows, note)


def _last_line(text: str) -> str:
    return (text.strip().splitlines() or [""])[-1][:300]


def _pairs(sample: Sample, theirs: published.Published) -> dict[str, tuple[Cell, Cell]]:
    best, median, mean = _best_median_mean(sample.values)
    return {
        "best": (best, theirs.best),
        "median": (median, theirs.median),
        "mean": (mean, Spread(theirs.mean, theirs.sd)),
        "success %": (100 * sample.success_rate, theirs.success_percent),
        "evaluations": (sample.evaluations_to_success, theirs.evaluations),
        "generations": (sample.generations_to_success, theirs.generations),
    }


def _best_median_mean(numbers: Floats, sign: float = 1.0) -> tuple[float, float, Spread]:
    with np.errstate(all="ignore"):
        # Adding 0 turns -0 into 0.
        best, median, mean = (sign * np.array([numbers.min(), np.median(numbers), numbers.mean()]) + 0.0).tolist()
        return best, median, Spread(mean, statistics.deviation(numbers))
