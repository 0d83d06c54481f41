"""A report for each kind of folder."""

import os
from collections.abc import Callable
from pathlib import Path

from amlga_dist.errors import SettingsError
from amlga_dist.experiments.folder import MANIFEST
from amlga_dist.experiments.pages import Page, write_page
from amlga_dist.experiments.reports.campaign import campaign_page
from amlga_dist.experiments.reports.run import run_page
from amlga_dist.experiments.reports.scaling import scaling_page

# The file that shows a folder's kind, and what makes its page from the folder and a reference algorithm.
PAGES: dict[str, Callable[[Path, str | None], Page]] = {
    MANIFEST: campaign_page,
    "run.json": run_page,
    "scaling.json": scaling_page,
}


def report(folder: str | os.PathLike[str], *, reference: str | None = None) -> Path:
    """Write `report.html` for the run or experiment in `folder`, also while it is live, and return its path.

    Tables and plots also go into `folder/report/` as files. A campaign's other algorithms are tested against
    `reference`, by default the one that was named first. Nothing in the folder is executed.
    """
    path = Path(folder).expanduser()
    return write_page(page_for(path, reference), path)


def page_for(folder: Path, reference: str | None) -> Page:
    for marker, make_page in PAGES.items():
        if (folder / marker).is_file():
            return make_page(folder, reference)
    raise SettingsError(f"{folder} holds nothing to report on: it has no {' or '.join(PAGES)}")
