"""A campaign's report."""

from dataclasses import asdict
from pathlib import Path

from amlga_dist import checks
from amlga_dist.errors import SettingsError
from amlga_dist.experiments import statistics
from amlga_dist.experiments.folder import read_campaign, read_rows
from amlga_dist.experiments.pages import Page, Plot, Section, Table
from amlga_dist.experiments.pages.plots import line_styles
from amlga_dist.experiments.reports import campaign_plots as plots
from amlga_dist.experiments.reports import campaign_tables as tables


def campaign_page(folder: Path, reference: str | None) -> Page:
    campaign, rows = read_campaign(folder), read_rows(folder)
    if not rows:
        raise SettingsError(f"the campaign in {folder} has no finished run yet")
    cases = statistics.group_cases(rows, campaign.protocol.batch)
    present = statistics.algorithms_in(cases)
    names = [name for name in campaign.algorithms if name in present]
    reference = names[0] if reference is None else checks.choice("reference", reference, names)
    styles = line_styles(names)
    suite = campaign.protocol.suite
    rules = ", ".join(f"{name} = {value}" for name, value in asdict(campaign.protocol).items() if value is not None)
    text = f"Runs: {len(rows):,}. Algorithms: {len(names)}. Cases (a function at one dimension): {len(cases)}."
    text += f" Settings: {rules}." * bool(rules)
    if uneven := sum(not case.same_instances for case in cases):
        text += f" Beware: on {uneven} of the cases the algorithms did not all run the same instances."
    if old := [row.function for row in rows if campaign.is_old(row.function, row.revision)]:
        text += f" Beware: {len(old):,} runs are from before a change to {', '.join(dict.fromkeys(old))}."
    # Under noise only the end of a run is judged.
    is_noisy = campaign.protocol.noise or any(row.standard_error is not None for row in rows)
    targets: list[Table | Plot] = [
        tables.targets_reached(cases, names, campaign.protocol),
        plots.targets_reached(cases, styles),
    ]
    summary: list[Table | Plot] = [
        tables.overview(cases, names, reference),
        tables.ranks_by_dimension(cases, names),
        *([] if is_noisy else targets),
        tables.estimates(rows, names),
        tables.failures(rows),
    ]
    costs: list[Table | Plot] = [tables.cost(cases, campaign.protocol.batch), plots.success_performance(cases, styles)]
    sections = [
        Section("Summary", summary),
        Section("Solution quality", [tables.quality(cases), plots.final_errors(cases, styles)]),
        Section("Cost of success", [] if is_noisy else costs),
        Section("Significance", [tables.rank_sums(cases, reference)]),
        Section("Beside the paper", [tables.beside_published(cases, suite)]),
        Section("Convergence", [] if is_noisy else plots.convergence(cases, styles)),
    ]
    return Page(f"Campaign {folder.resolve().name}", text, sections)
