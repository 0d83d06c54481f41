"""A campaign's report."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from amlga_dist.errors import SettingsError
from amlga_dist.experiments import filters, statistics
from amlga_dist.experiments.folder import Campaign, read_campaign, read_rows
from amlga_dist.experiments.pages import Page, Plot, Section, Table
from amlga_dist.experiments.paired import outcomes_of
from amlga_dist.experiments.reports.campaign import effects, plots, tables
from amlga_dist.experiments.reports.campaign.lines import Lines
from amlga_dist.experiments.reports.machines import start_items
from amlga_dist.experiments.rows import Row
from amlga_dist.experiments.statistics import Case
from amlga_dist.experiments.sweeps import Definition, contrasts


def campaign_page(folder: Path, reference: str | None, where: filters.Where) -> Page:
    campaign = read_campaign(folder)
    rows = read_rows(folder)
    if not rows:
        raise SettingsError(f"the campaign in {folder} has no finished run yet")
    rows = filters.select(rows, _definitions(campaign, rows), where)
    definitions = _definitions(campaign, rows)
    names = list(definitions)
    reference = names[0] if reference is None else filters.find_algorithm(reference, definitions)
    protocol = campaign.protocol
    cases = statistics.group_cases(rows, protocol.batch)
    outcomes = outcomes_of(cases)
    judged = effects.against_reference(outcomes, names, reference)
    lines = Lines.choose(definitions, reference, list(judged))
    are_fronts = statistics.are_fronts(cases)

    # Under noise only the end of a run is judged.
    is_noisy = protocol.noise or any(row.standard_error is not None for row in rows)
    targets: list[Table | Plot] = [tables.targets_reached(cases, names, protocol), plots.targets_reached(cases, lines)]
    summary: list[Table | Plot] = [
        *effects.main_effect_items(outcomes, contrasts(definitions, reference), are_fronts),
        *effects.paired_items(judged, reference, lines, are_fronts),
        tables.overview(cases, names, reference),
        tables.ranks_by_dimension(cases, names),
        *([] if is_noisy else targets),
        tables.estimates(rows, names),
        tables.failures(rows),
    ]
    costs: list[Table | Plot] = [tables.cost(cases, protocol.batch), plots.success_performance(cases, lines)]
    with_one_goal = [case for case in cases if not case.example.goals]
    sections = [
        Section("Summary", summary),
        Section("Solution quality", [tables.quality(cases), plots.final_errors(with_one_goal, lines)]),
        Section("Fronts", [plots.median_fronts([case for case in cases if case.example.goals], lines)]),
        Section("Cost of success", [] if is_noisy else costs),
        Section("Case by case", [tables.rank_sums(cases, reference)]),
        Section("Beside the paper", [tables.beside_published(cases, protocol.suite)]),
        Section("Convergence", [] if is_noisy else plots.convergence(cases, lines)),
        Section("Where it ran", [tables.placement(rows), *start_items(campaign.starts)]),
    ]
    introduction = _introduction(campaign, rows, cases, where)
    return Page(f"Campaign {folder.resolve().name}", introduction, sections, lines.labels, lines.note_on_labels)


def _definitions(campaign: Campaign, rows: Sequence[Row]) -> dict[str, Definition]:
    present = {row.algorithm for row in rows}
    return {label: Definition.parse(text) for label, text in campaign.algorithms.items() if label in present}


def _introduction(campaign: Campaign, rows: Sequence[Row], cases: Sequence[Case], where: filters.Where) -> str:
    algorithms = len(statistics.algorithms_in(cases))
    text = f"Runs: {len(rows):,}. Algorithms: {algorithms}. Cases (a function at one dimension): {len(cases)}."
    if rules := [f"{name} = {value}" for name, value in asdict(campaign.protocol).items() if value is not None]:
        text += f" Settings: {', '.join(rules)}."
    if any(row.goals for row in rows):
        text += (
            " With several goals a run's value is the hypervolume of all that it evaluated, and higher is better. Each"
            " goal is scaled from 0 to 1 on the front of all the campaign's runs, and the reference point is at 1.1."
        )
    if where:
        text += f" Only runs with {filters.in_words(where)}."
    if uneven := sum(not case.same_instances for case in cases):
        text += f" Beware: on {uneven} of the cases the algorithms did not all run the same instances."
    if old := [row.function for row in rows if campaign.is_old(row.function, row.revision)]:
        text += f" Beware: {len(old):,} runs are from before a change to {', '.join(dict.fromkeys(old))}."
    return text
