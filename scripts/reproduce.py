"""Rerun the paper's experiments, and rewrite the tables of docs/reproduction.md and docs/results/reproduction.csv.

    python scripts/reproduce.py DIR --workers -1              # the seeds that the page reports
    python scripts/reproduce.py DIR --workers -1 --full       # 30 seeds of everything, at every dimension

DIR keeps the runs, so the script can be stopped and started again. `amlga report DIR/paper` draws the plots.
"""

import argparse
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from amlga_dist.experiments import bench, statistics
from amlga_dist.experiments.folder import read_rows
from amlga_dist.experiments.published import Published, comparable, published
from amlga_dist.experiments.statistics import Case, Sample

DOCS = Path(__file__).resolve().parent.parent / "docs"
AMLGAS = ("iamlga", "bamlga")
PEERS = ("cmaes", "ssa")
ALGORITHMS = (*AMLGAS, *PEERS)
VARIANTS = ("sga", "fnga", "trga", "kga", "lsga", "ltrga", "hgrga", "bamlga")
# Suite, algorithms, dimensions of the scalable functions, seeds.
PLAN = [
    ("paper", AMLGAS, (30, 50), 30),
    ("shifted", AMLGAS, (30,), 5),
    ("paper", PEERS, (30,), 5),
    ("variants", VARIANTS, (30,), 5),
    ("shifted", PEERS, (30,), 5),
]

Lines = list[list[str]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--address")
    parser.add_argument("--full", action="store_true", help="the paper's whole protocol")
    parser.add_argument("--tables-only", action="store_true", help="use the runs that DIR holds, and add none")
    given = parser.parse_args()
    for suite, algorithms, dims, seeds in [] if given.tables_only else PLAN:
        bench(
            given.folder / suite,
            suite=suite,
            algorithms=algorithms,
            dims=None if given.full else dims,
            seeds=30 if given.full else seeds,
            workers=given.workers,
            address=given.address,
            progress=True,
        )
    suites = {suite: statistics.group_cases(read_rows(given.folder / suite)) for suite, *_ in PLAN}
    write_results(suites)
    write_tables(
        {
            "success": success(suites["paper"]),
            "cost": cost(suites["paper"]),
            "shifted-summary": shifted_summary(suites["paper"], suites["shifted"]),
            "shifted": grid(suites["shifted"], ALGORITHMS, lambda _, __, runs: number(np.median(runs.errors))),
            "variant-ranks": variant_ranks(suites["variants"]),
            "variants": beside(suites["variants"], "variants", VARIANTS, means),
            "generations": beside(suites["variants"], "variants", VARIANTS, generations),
            "medians": beside(suites["paper"], "paper", ALGORITHMS, medians),
            "reliability": beside(suites["paper"], "paper", ALGORITHMS, reliability),
        }
    )


def success(cases: Sequence[Case]) -> Lines:
    lines = [["Algorithm", "Cases", "Seeds", "Success, ours", "Success, published"]]
    for name in ALGORITHMS:
        ran = [case for case in cases if name in case.samples and printed_success(case, name) is not None]
        ours = percent(ran, name)
        theirs = statistics.mean(printed_success(case, name) for case in ran)
        lines.append([name, str(len(ran)), seeds_of(ran, name), ours, f"{theirs:.1f}%"])
    return lines


def cost(cases: Sequence[Case]) -> Lines:
    """Is iAMLGA cheaper than bAMLGA? Compared where both succeed, in our runs and in the paper's."""
    cases = [case for case in cases if comparable("paper", case.function)]
    evaluations = {
        "ours": [[case.samples[name].evaluations_to_success for name in AMLGAS] for case in cases],
        "published": [[printed("paper", case, name).evaluations for name in AMLGAS] for case in cases],
    }
    lines = [["", "Cases that both solve", "iAMLGA needs fewer evaluations in", "Median ratio, iAMLGA to bAMLGA"]]
    for source, pairs in evaluations.items():
        ratios = np.array([improved / basic for improved, basic in pairs if not math.isnan(improved / basic)])
        lines.append([source, str(len(ratios)), str((ratios < 1).sum()), f"{np.median(ratios):.2f}"])
    return lines


def shifted_summary(paper: Sequence[Case], shifted: Sequence[Case]) -> Lines:
    """The same cases with the optimum in place and moved."""
    shifted = statistics.shared([case for case in shifted if case.dim > 10 and comparable("paper", case.function)])
    keys = {(case.function, case.dim) for case in shifted}
    paper = statistics.shared([case for case in paper if (case.function, case.dim) in keys])
    before, _ = statistics.mean_ranks(paper)
    after, _ = statistics.mean_ranks(shifted)
    lines = [["Algorithm", "Cases", "Success, in place", "Success, moved", "Mean rank, in place", "Mean rank, moved"]]
    for name in (name for name in ALGORITHMS if name in before and name in after):
        ranks = f"{before[name].mean:.2f}", f"{after[name].mean:.2f}"
        lines.append([name, str(len(shifted)), percent(paper, name), percent(shifted, name), *ranks])
    return lines


def variant_ranks(cases: Sequence[Case]) -> Lines:
    """Mean ranks by the mean final value, over the functions whose eight published means are all legible."""
    from scipy.stats import rankdata

    cases = [
        case
        for case in statistics.shared(cases)
        if not any(math.isnan(printed("variants", case, name).mean) for name in VARIANTS)
    ]
    means = {
        "ours": [[float(number(case.samples[name].values.mean())) for name in VARIANTS] for case in cases],
        "published": [[float(number(printed("variants", case, name).mean)) for name in VARIANTS] for case in cases],
    }
    lines = [[f"Mean rank on {len(cases)} functions", *VARIANTS]]
    for source, rows in means.items():
        lines.append([source, *(f"{rank:.1f}" for rank in rankdata(rows, axis=1).mean(axis=0))])
    return lines


def means(ours: Sample, theirs: Published) -> tuple[str, str]:
    return number(ours.values.mean()), number(theirs.mean)


def generations(ours: Sample, theirs: Published) -> tuple[str, str]:
    mine = f"{ours.generations_to_success:.0f}" if ours.successes else "-"
    return mine, "?" if math.isnan(theirs.generations) else f"{theirs.generations:.0f}"


def medians(ours: Sample, theirs: Published) -> tuple[str, str]:
    return number(np.median(ours.values)), number(theirs.median)


def reliability(ours: Sample, theirs: Published) -> tuple[str, str]:
    def show(success_percent: float, evaluations: float) -> str:
        thousands = "" if math.isnan(evaluations) else f" ({evaluations / 1000:.3g}k)"
        return "?" if math.isnan(success_percent) else f"{success_percent:.0f}{thousands}"

    return show(100 * ours.success_rate, ours.evaluations_to_success), show(theirs.success_percent, theirs.evaluations)


def beside(
    cases: Sequence[Case], suite: str, names: Sequence[str], pair: Callable[[Sample, Published], tuple[str, str]]
) -> Lines:
    lines = grid(cases, names, lambda case, name, runs: " / ".join(pair(runs, printed(suite, case, name))))
    for line in lines[1:]:
        if not comparable(suite, line[0]):
            line[0] += " †"
    return lines


def grid(cases: Sequence[Case], names: Sequence[str], cell: Callable[[Case, str, Sample], str]) -> Lines:
    lines = [["Function", "d", *names]]
    for case in cases:
        cells = [cell(case, name, case.samples[name]) if name in case.samples else "" for name in names]
        lines.append([case.function, str(case.dim), *cells])
    return lines


def printed(suite: str, case: Case, name: str) -> Published:
    return published(suite, case.function, case.dim, name) or Published()


def printed_success(case: Case, name: str) -> float | None:
    rate = printed("paper", case, name).success_percent
    return rate if comparable("paper", case.function) and not math.isnan(rate) else None


def percent(cases: Sequence[Case], name: str) -> str:
    if not cases:
        return ""
    rate, error = statistics.success_percent(cases, name)
    return f"{rate:.1f}%" + ("" if math.isnan(error) else f" ± {error:.1f}")


def seeds_of(cases: Sequence[Case], name: str) -> str:
    return " to ".join(map(str, sorted({len(case.samples[name].runs) for case in cases})))


def number(value: float) -> str:
    """Three digits, or six for the negative optima; and 0 within the paper's tolerance, as it prints them."""
    if math.isnan(value):
        return "?"
    if abs(value) <= 1e-10:
        return "0"
    return f"{value:.6g}" if value < 0 else f"{value:.3g}"


def write_results(suites: dict[str, list[Case]]) -> None:
    lines = ["suite,function,dim,algorithm,runs,best,median,mean,sd,successes,evaluations,generations"]
    for suite, cases in suites.items():
        for case in cases:
            for name, runs in case.samples.items():
                values = runs.values
                figures = [len(values), values.min(), np.median(values), values.mean(), statistics.deviation(values)]
                figures += [len(runs.successes), runs.evaluations_to_success, runs.generations_to_success]
                texts = ("" if math.isnan(figure) else f"{figure:.7g}" for figure in figures)
                lines.append(",".join([suite, case.function, str(case.dim), name, *texts]))
    (DOCS / "results").mkdir(exist_ok=True)
    (DOCS / "results" / "reproduction.csv").write_text("\n".join(lines) + "\n")


def write_tables(tables: dict[str, Lines]) -> None:
    """Replace the table that follows each `<!-- name -->` in the page."""

    def markdown(match: re.Match[str]) -> str:
        head, *body = tables[match[1]]
        lines = head, ["---"] * len(head), *body
        return f"<!-- {match[1]} -->\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)

    page = DOCS / "reproduction.md"
    page.write_text(re.sub(r"<!-- ([\w-]+) -->\n(?:\|.*\n)*", markdown, page.read_text()))


if __name__ == "__main__":
    main()
