"""Whether an algorithm or a setting helps: paired comparisons, as tables and as intervals."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

from amlga_dist.experiments.pages import Cell, Column, Plot, Spread, Table
from amlga_dist.experiments.pages.plots import COLOURS, literal
from amlga_dist.experiments.paired import Judged, Outcomes, Paired, compare, judge
from amlga_dist.experiments.reports.campaign.lines import Lines
from amlga_dist.experiments.reports.campaign.tables import VERDICTS
from amlga_dist.experiments.statistics import SIGNIFICANCE
from amlga_dist.experiments.sweeps import Contrast

if TYPE_CHECKING:
    from matplotlib.axes import Axes

VERDICT_COLOURS = {1: COLOURS[0], 0: COLOURS[-1], -1: COLOURS[1]}
INCHES_PER_ROW = 0.19
MOST_PRINTED = 40
# With fewer pairs that are no tie, the sign test can show nothing.
FEWEST_DECIDED = 6


def against_reference(outcomes: Outcomes, names: Sequence[str], reference: str) -> dict[str, Judged]:
    """Best first."""
    compared = {name: compare(outcomes, [(name, reference)]) for name in names if name != reference}
    paired = {name: one for name, one in compared.items() if one}
    judged = zip(paired, judge(list(paired.values())), strict=True)
    return dict(sorted(judged, key=lambda item: -item[1].paired.win_share.mean))


def paired_items(judged: Mapping[str, Judged], reference: str, lines: Lines, are_fronts: bool) -> list[Table | Plot]:
    title = f"Run against run, against {reference}"
    rows = [([name], one) for name, one in judged.items()]
    labelled = [(lines.labels[name], one) for name, one in judged.items()]
    return [
        _table("paired", title, ["algorithm"], rows, f"{_method(are_fronts)} p is the sign test's."),
        _intervals("paired", title, labelled if len(judged) > 1 else [], lines.note_on_labels),
    ]


def main_effect_items(outcomes: Outcomes, contrasts: Sequence[Contrast], are_fronts: bool) -> list[Table | Plot]:
    compared = [(contrast, paired) for contrast in contrasts if (paired := compare(outcomes, contrast.matches))]
    judged = list(zip((contrast for contrast, _ in compared), judge([one for _, one in compared]), strict=True))
    has_several_algorithms = len({contrast.algorithm for contrast, _ in judged}) > 1
    labelled = []
    for contrast, one in judged:
        label = f"{contrast.setting}: {contrast.level} against {contrast.base}"
        labelled.append((f"{contrast.algorithm}: {label}" if has_several_algorithms else label, one))
    note = (
        "Each row pools the algorithms that differ in that setting alone, over all values of the others. "
        f"{_method(are_fronts)} The standard errors and p count the pairs of one problem and seed once."
    )
    title = "The main effect of each setting"
    rows = [([contrast.algorithm, contrast.setting, contrast.level, contrast.base], one) for contrast, one in judged]
    return [
        _table("main-effects", title, ["algorithm", "setting", "value", "against"], rows, note),
        _intervals("main-effects", title, labelled if len(judged) > 1 else [], ""),
    ]


def _method(are_fronts: bool) -> str:
    if are_fronts:
        winner = "The larger final hypervolume wins."
        gain = ""
    else:
        winner = "The better final result wins, or the sooner if both met the target."
        gain = " The gain is in the final share of the 51 targets."
    return (
        f"The runs of a pair had the same problem and seed. {winner} Win % counts a tie as half, so 50 is no effect."
        f"{gain} Verdicts are at the 5% level after Holm's correction over the table, and hold for these problems. "
        '"Perhaps" passes only without the correction.'
    )


def _table(
    name: str, title: str, titles: Sequence[str], judged: Sequence[tuple[list[str], Judged]], note: str
) -> Table:
    has_gains = any(one.paired.gain for _, one in judged)
    columns = [*map(Column, (*titles, "won", "tied", "lost")), Column("win %", ".0f", "se")]
    if has_gains:
        columns.append(Column("gain", "z.3f", "se"))
    columns += [Column("p", ".2g"), Column("Holm's p", ".2g"), Column("verdict")]
    rows: list[list[Cell]] = []
    for names, (paired, corrected, verdict) in judged:
        percent = Spread(*(100 * part for part in paired.win_share))
        row: list[Cell] = [*names, paired.won, paired.tied, paired.lost, percent]
        if has_gains:
            row.append(Spread(*paired.gain) if paired.gain else None)
        rows.append([*row, paired.p_value, corrected, _in_words(paired, verdict)])
    return Table(name, title, columns, rows, note, headline=True, most_printed=MOST_PRINTED)


def _in_words(paired: Paired, verdict: int) -> str:
    if paired.won == paired.lost == 0:
        return "the same in every pair"
    if verdict:
        return VERDICTS[verdict]
    if paired.p_value < SIGNIFICANCE:
        return f"perhaps {VERDICTS[1 if paired.won > paired.lost else -1]}: add seeds"
    return VERDICTS[0] if paired.won + paired.lost >= FEWEST_DECIDED else "too few pairs"


def _intervals(name: str, title: str, judged: Sequence[tuple[str, Judged]], note: str) -> Plot:
    """A row for each comparison, so that the plot grows with their number and needs no legend for them."""
    legend = {VERDICTS[verdict]: {"color": colour, "marker": "o"} for verdict, colour in VERDICT_COLOURS.items()}
    panels = {"": partial(_draw_intervals, judged)} if judged else {}
    note = f"Bars span two standard errors each way, without the correction that the colours have.{note}"
    x_label = "% of pairs won, with a tie as half"
    return Plot(name, title, panels, x_label, "", legend, note, row_inches=0.6 + INCHES_PER_ROW * len(judged))


def _draw_intervals(judged: Sequence[tuple[str, Judged]], axes: "Axes") -> None:
    for place, (_, one) in enumerate(judged):
        share, error = one.paired.win_share
        colour = VERDICT_COLOURS[one.verdict]
        axes.hlines(place, 100 * max(0, share - 2 * error), 100 * min(1, share + 2 * error), colour)
        axes.plot(100 * share, place, "o", color=colour, markersize=4)
    axes.axvline(50, color="black", linewidth=0.8)
    axes.set_yticks(range(len(judged)), [literal(label, 80) for label, _ in judged])
    axes.set(xlim=(-2, 102), ylim=(len(judged) - 0.5, -0.5))
