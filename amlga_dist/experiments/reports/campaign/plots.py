"""The plots of a campaign's report."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from amlga_dist.experiments import statistics
from amlga_dist.experiments.fronts import common_frame, final_front
from amlga_dist.experiments.pages import Plot
from amlga_dist.experiments.pages.plots import drawable, fit_scale
from amlga_dist.experiments.reports.campaign.lines import BACKGROUND, Lines
from amlga_dist.experiments.rows import round_marks, trace_marks
from amlga_dist.experiments.statistics import Case
from amlga_dist.search.scores import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A logarithmic axis has no zero, so smaller errors are drawn here.
LEAST_ERROR = 1e-10
PANELS_PER_PLOT = 24
# The panels of the paper's Figure 11, by its groups of functions.
FAMILIES = {"unimodal": ("I", "III"), "multimodal": ("IV", "VI"), "rotated, shifted, hybrid": ("VII", "VIII", "IX")}


def targets_reached(cases: Sequence[Case], lines: Lines) -> Plot:
    def draw(group: Sequence[Case], axes: "Axes") -> None:
        evaluations = _marks(group)
        for name in group[0].samples:
            shares = [statistics.shares_of(case.samples[name].errors_at(evaluations)).mean(axis=0) for case in group]
            axes.plot(evaluations / (batch or group[0].dim), np.mean(shares, axis=0), **lines.styles[name])
        if batch:
            _count_rounds(axes, evaluations[-1] / batch)
        else:
            axes.set_xscale("log")
        axes.set_ylim(bottom=0)  # where few targets are reached, a full axis would squeeze the lines together

    batch = cases[0].batch
    groups = statistics.by_dimension(statistics.with_minimum(cases))
    panels = {f"d = {dim}, cases: {len(group)}": partial(draw, group) for dim, group in groups.items()}
    title = "Share of targets against budget"
    note = "Higher is better."
    x_label = f"rounds of {batch:,}" if batch else "evaluations per variable"
    return Plot("targets", title, panels, x_label, "share of the 51 targets", lines.legend, note + lines.note)


def final_errors(cases: Sequence[Case], lines: Lines) -> Plot:
    def draw(group: Sequence[Case], axes: "Axes") -> None:
        gaps = {name: np.concatenate([_gaps(case, name) for case in group]) for name in group[0].samples}
        _draw_distributions(axes, gaps, LEAST_ERROR, lines)

    groups = statistics.by_dimension(cases)
    # Real problems each have their own dimension, and one panel says more about them than a panel each.
    if all(len(group) <= 2 for group in groups.values()) and (shared := statistics.shared(cases)):
        panels = {f"cases: {len(shared)}": partial(draw, shared)}
    else:
        panels = {f"d = {dim}, cases: {len(group)}": partial(draw, group) for dim, group in groups.items()}
    note = (
        "As the paper's Figure 10: the share of all runs that ended within each error. Higher is better. "
        "Where no minimum is known, the error is measured from the best value of any run."
    )
    title = "Distribution of final errors"
    return Plot("final-errors", title, panels, "error", "share of runs", lines.legend, note + lines.note)


def median_fronts(cases: Sequence[Case], lines: Lines) -> Plot:
    def draw(case: Case, axes: "Axes") -> None:
        fronts = {}
        for name, sample in case.samples.items():
            run = sample.runs[sample.values.argsort(kind="stable")[(len(sample.runs) - 1) // 2]]
            fronts[name] = final_front(run) if run.front_nfev else np.empty((0, run.goals or 0))
        union = np.concatenate(list(fronts.values()))
        if len(union):
            frame = common_frame(union)
            for name, goals in reversed(fronts.items()):
                axes.plot(*frame.scaled(goals)[:, :2].T, ".", markersize=3, color=lines.styles[name]["color"])
        axes.set(xlim=(-0.05, 1.5), ylim=(-0.05, 1.5))

    panels = {f"{case.function}, d = {case.dim}": partial(draw, case) for case in cases[:PANELS_PER_PLOT]}
    note = "The first two goals, each from 0 at its best to 1 at its worst on the front of these runs together."
    if len(cases) > PANELS_PER_PLOT:
        note += f" These are the first {PANELS_PER_PLOT} cases."
    title = "The front of each algorithm's median run"
    return Plot("fronts", title, panels, "first goal", "second goal", lines.legend, note + lines.note)


def success_performance(cases: Sequence[Case], lines: Lines) -> Plot:
    def draw(group: Sequence[Case], axes: "Axes") -> None:
        costs = {
            name: np.array([case.normalised_success_performance(name) for case in group]) for name in group[0].samples
        }
        _draw_distributions(axes, costs, 1.0, lines)

    panels = {}
    for dim, group in statistics.by_dimension(cases).items():
        solved = [case for case in group if any(sample.successes for sample in case.samples.values())]
        if not solved:
            continue
        families = {
            name: [case for case in solved if case.example.group in groups] for name, groups in FAMILIES.items()
        }
        parts = {name: part for name, part in families.items() if 0 < len(part) < len(solved)}
        parts["all"] = solved
        for name, part in parts.items():
            panels[f"d = {dim}, {name} ({len(part)})"] = partial(draw, part)
    note = (
        "As the paper's Figure 11: the share of cases solved within each multiple of the lowest cost. "
        "Higher is better. Cases that no run solved are left out; the rest are counted in brackets."
    )
    title = "Distribution of success performance"
    x_label = "normalised success performance"
    return Plot("success-performance", title, panels, x_label, "share of cases", lines.legend, note + lines.note)


def convergence(cases: Sequence[Case], lines: Lines) -> list[Plot]:
    def draw(case: Case, axes: "Axes") -> None:
        evaluations = _marks([case])
        places = evaluations / (batch or 1)
        for name, sample in case.samples.items():
            errors = case.example.sign * sample.errors_at(evaluations)
            if case.example.minimum is not None:
                errors = errors.clip(min=LEAST_ERROR)
            low, median, high = drawable(np.quantile(errors.clip(-1e300, 1e300), [0.25, 0.5, 0.75], axis=0))
            axes.plot(places, median, **lines.styles[name])
            if (style := lines.styles[name]) is not BACKGROUND:
                axes.fill_between(places, low, high, color=style["color"], alpha=0.18, linewidth=0)
        if batch:
            _count_rounds(axes, places[-1])
        else:
            axes.set(xlim=(0.9 * places[0], 1.1 * places[-1]), xscale="log")
        if case.example.goals:
            axes.set_ylim(-0.02, 1.02)
        else:
            fit_scale(axes)

    batch = cases[0].batch
    x_label = f"rounds of {batch:,}" if batch else "evaluations"
    note = "The median run, in a band from the first to the third quartile."
    subject = "Best so far"
    y_label = "error, or the value where no minimum is known"
    if statistics.are_fronts(cases):
        subject = "Hypervolume so far"
        y_label = "hypervolume"
        note += " Higher is better."
    elif any(case.example.goals for case in cases):
        y_label = "error, value or hypervolume"
        note += " A case with several goals shows its hypervolume, and one with no known minimum its value."
    plots = []
    for number, start in enumerate(range(0, len(cases), PANELS_PER_PLOT), 1):
        part = cases[start : start + PANELS_PER_PLOT]
        panels = {f"{case.function}, d = {case.dim}": partial(draw, case) for case in part}
        title = f"{subject}, cases {start + 1} to {start + len(part)}"
        plots.append(Plot(f"convergence-{number}", title, panels, x_label, y_label, lines.legend, note + lines.note))
    return plots


def _marks(cases: Sequence[Case]) -> Floats:
    """The evaluations at which the traces of these cases, all of one dimension, are exact."""
    if batch := cases[0].batch:
        return batch * round_marks((cases[0].example.max_evals or batch) // batch)
    runs = [run for case in cases for sample in case.samples.values() for run in sample.runs]
    dim = cases[0].dim
    longest = max(1, *(run.nfev for run in runs))
    marks = trace_marks(dim, longest)
    return marks[marks >= min(dim, longest / 100)]


def _count_rounds(axes: "Axes", last: float) -> None:
    axes.set_xlim(0, last)
    axes.locator_params("x", integer=True, nbins=5)


def _gaps(case: Case, name: str) -> Floats:
    errors = case.samples[name].errors
    if case.example.minimum is not None:
        return errors
    with np.errstate(all="ignore"):
        return np.asarray(errors - min(sample.errors.min() for sample in case.samples.values()))


def _draw_distributions(axes: "Axes", samples: Mapping[str, Floats], least: float, lines: Lines) -> None:
    """Cumulative distributions on a logarithmic axis. What is not finite is never reached."""
    reached = {name: np.sort(sample[np.isfinite(sample)]).clip(least, 1e100) for name, sample in samples.items()}
    end = 2 * max(numbers.max(initial=5 * least) for numbers in reached.values())
    for name, numbers in reached.items():
        steps = np.array([least, *numbers, end])
        shares = np.searchsorted(numbers, steps, side="right") / len(samples[name])
        axes.step(steps, shares, where="post", **lines.styles[name])
    axes.set(xscale="log", xlim=(least, end), ylim=(-0.02, 1.02))
