"""A report for each kind of folder."""

import os
from collections.abc import Callable
from pathlib import Path

from amlga_dist.errors import SettingsError
from amlga_dist.experiments.filters import Where
from amlga_dist.experiments.folder import MANIFEST
from amlga_dist.experiments.pages import Page, write_page
from amlga_dist.experiments.reports.campaign import campaign_page
from amlga_dist.experiments.reports.run import run_page
from amlga_dist.experiments.reports.scaling import scaling_page

# The file that shows a folder's kind: what it holds, and what makes its page.
_WITHOUT_CHOICES: dict[str, tuple[str, Callable[[Path], Page]]] = {
    "run.json": ("a single run", run_page),
    "scaling.json": ("a scaling experiment", scaling_page),
}


def report(
    folder: str | os.PathLike[str],
    *,
    reference: str | None = None,
    where: Where | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Path:
    """Write `report.html` for the run or experiment in `folder`, also while it is live, and return its path.

    Tables and plots also go into `report/` beside it, as files. Nothing in the folder is executed.

    Parameters
    ----------
    folder
        The `run_dir` of `minimize`, or the `out` of `bench` or `scale`.
    reference
        The algorithm of a campaign that the others are tested against: its label, or its name with enough settings to
        tell it apart. By default the one that was named first.
    where
        The part of a campaign to report on, such as `{"dim": 10, "islands": [4, 16]}`. The names are function, dim,
        instance, seed, group, algorithm, and those of the algorithms' settings.
    out
        The folder to write to, if not `folder`.
    """
    path = Path(folder).expanduser()
    return write_page(page_for(path, reference, where), path if out is None else Path(out).expanduser())


def page_for(folder: Path, reference: str | None, where: Where | None = None) -> Page:
    if (folder / MANIFEST).is_file():
        return campaign_page(folder, reference, {} if where is None else where)
    for marker, (kind, make_page) in _WITHOUT_CHOICES.items():
        if (folder / marker).is_file():
            if reference is not None or where:
                raise SettingsError(f"{folder} holds {kind}, and only a campaign takes a reference or a filter")
            return make_page(folder)
    raise SettingsError(f"{folder} holds nothing to report on: it has no {' or '.join([MANIFEST, *_WITHOUT_CHOICES])}")
