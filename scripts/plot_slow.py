"""Redraw docs/results/workers.svg: what 1 to 128 workers find against wall time, beside the peers.

python scripts/compare_slow.py DIR --suite bbob --digits 0
python scripts/plot_slow.py DIR
"""

import argparse
import functools
from pathlib import Path

import numpy as np
from compare_slow import EXACT, PARTS, PEERS, RESULTS, ROUNDS, Results, Setting, read_campaign, read_stored
from matplotlib.axes import Axes

from amlga_dist.experiments.pages.plots import Plot, line_styles
from amlga_dist.experiments.statistics import shares_of

STYLES = line_styles(["mamlga", *PEERS])


def draw(axes: Axes, setting: Setting, results: Results) -> None:
    times = setting.rounds * np.array([*PARTS.values()])
    for name, style in STYLES.items():
        errors = [values for run, values in results.items() if (run.setting, run.algorithm) == (setting, name)]
        if errors:
            axes.plot(times, shares_of(np.array(errors)).mean(axis=0), marker=".", **style)
    axes.set(xlim=(0, 1.03 * setting.rounds), ylim=(0, 0.7))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="DIR")
    folder = parser.parse_args().folder
    panels = {}
    for batch, rounds in ROUNDS.items():
        setting = Setting("bbob", batch, rounds, EXACT)
        results = read_campaign(folder / str(setting), setting) | read_stored()
        title = "1 worker" if batch == 1 else f"{batch} workers"
        panels[title] = functools.partial(draw, setting=setting, results=results)
    plot = Plot("workers", "", panels, "Wall time, in calls", "Share of BBOB's targets", STYLES)
    RESULTS.with_name("workers.svg").write_bytes(plot.render()["svg"])


if __name__ == "__main__":
    main()
