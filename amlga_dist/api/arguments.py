"""The kinds of argument that `minimize` and `resume` share."""

import os
from pathlib import Path
from typing import Literal

from amlga_dist.errors import SettingsTypeError

PathLike = str | os.PathLike[str]
Parallel = Literal["auto", "islands", "evaluations"]
Order = Literal["fixed", "arrival"]
OnError = Literal["raise", "skip"]
Keep = Literal["best", "all", "none"]
OnChange = Literal["keep", "reevaluate"]


def run_path(run_dir: PathLike) -> Path:
    if not isinstance(run_dir, str | os.PathLike):
        raise SettingsTypeError(f"run_dir must be a path, not {run_dir!r}")
    return Path(run_dir).expanduser().absolute()
