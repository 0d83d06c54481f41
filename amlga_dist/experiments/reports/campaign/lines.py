"""How each algorithm is drawn and named. Of many, only a few get a colour."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from amlga_dist.experiments.pages.plots import COLOURS, Style, line_styles
from amlga_dist.experiments.sweeps import Definition, short_labels

BACKGROUND: Style = {"color": "#c9c9c9", "linewidth": 0.7, "zorder": 1.5}
BEST_SHOWN = 4


@dataclass(frozen=True)
class Lines:
    styles: dict[str, Style]
    labels: dict[str, str]
    shared: str  # what the labels leave out
    reference: str

    @classmethod
    def choose(cls, definitions: Mapping[str, Definition], reference: str, best_first: Sequence[str]) -> "Lines":
        names = list(definitions)
        if len(names) > len(COLOURS):
            names = list(dict.fromkeys([reference, *best_first[:BEST_SHOWN], *best_first[-1:]]))
        return cls(dict.fromkeys(definitions, BACKGROUND) | line_styles(names), *short_labels(definitions), reference)

    @property
    def legend(self) -> dict[str, Style]:
        labels = dict(self.labels)
        if len(self.styles) > 1:
            labels[self.reference] += " (reference)"
        coloured = {labels[name]: style for name, style in self.styles.items() if style is not BACKGROUND}
        others = len(self.styles) - len(coloured)
        return coloured | ({f"{others} others": BACKGROUND} if others else {})

    @property
    def note_on_labels(self) -> str:
        return f" The labels leave out {self.shared}." if self.shared else ""

    @property
    def note(self) -> str:
        if not any(style is BACKGROUND for style in self.styles.values()):
            return self.note_on_labels
        chosen = f" In colour are the reference, and the {BEST_SHOWN} best and the worst against it."
        return chosen + self.note_on_labels
