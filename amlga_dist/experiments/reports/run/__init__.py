"""A single run's report: the design first, and then how the search came to it."""

from pathlib import Path

from amlga_dist.experiments.pages import Page, Section
from amlga_dist.experiments.reports.run.best import best_items
from amlga_dist.experiments.reports.run.data import Run, read
from amlga_dist.experiments.reports.run.effects import effect_items, estimates
from amlga_dist.experiments.reports.run.failures import failure_items
from amlga_dist.experiments.reports.run.front import front_items
from amlga_dist.experiments.reports.run.islands import island_sections
from amlga_dist.experiments.reports.run.outcome import outcome_items
from amlga_dist.experiments.reports.run.progress import progress_items
from amlga_dist.experiments.reports.run.scatters import scatter_items
from amlga_dist.experiments.reports.run.slopes import slope_items
from amlga_dist.experiments.reports.run.workers import worker_items
from amlga_dist.islands.sharing.policy import shares_a_search
from amlga_dist.problems.settings_text import algorithm_text


def run_page(folder: Path) -> Page:
    run = read(folder)
    plan = run.plan
    found = estimates(run)
    sections = [
        Section("Result", [*outcome_items(run), *front_items(run), *best_items(run)]),
        Section("Progress", progress_items(run)),
        Section("Which variables matter", [*slope_items(run), *effect_items(run, found)]),
        Section("Outputs against variables", scatter_items(run, found)),
        Section("Failures", failure_items(run)),
        Section("Workers", worker_items(run)),
        *island_sections(run),
    ]
    sizes = f"Variables: {plan.space.dim:,}. Limits: {len(run.limited):,}. Islands: {plan.islands.count}."
    text = f"{_goals_in_words(run)}, by {algorithm_text(plan.algorithm)} with seed {plan.seed}. {sizes}"
    if shares_a_search(plan):
        text += " They carried out one search together."
    return Page(f"Run {folder.resolve().name}", text, sections)


def _goals_in_words(run: Run) -> str:
    parts = []
    for direction, verb in (("min", "minimise"), ("max", "maximise")):
        if names := [one.name for one in run.plan.outputs.goals if one.goal == direction]:
            parts.append(f"{verb} {', '.join(names)}")
    text = " and ".join(parts)
    return text[0].upper() + text[1:]
