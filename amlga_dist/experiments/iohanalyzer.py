"""A campaign as an archive for IOHanalyzer, in the format of IOHexperimenter's logger."""

import io
import json
import math
import sys
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from amlga_dist.experiments.folder import Campaign, read_campaign, read_rows
from amlga_dist.experiments.rows import Row
from amlga_dist.problems.catalogue import BBOB

# Of the logger whose files these follow. IOHanalyzer chooses its parser by it.
LOGGER_VERSION = "0.3.18"
COLUMNS = "evaluations", "raw_y"


def archive(folder: Path) -> tuple[bytes, int]:
    """A zip file with a folder for each algorithm, and how many runs it holds. Users' names stay out of its paths."""
    campaign = read_campaign(folder)
    rows = read_rows(folder)
    groups: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for row in rows:
        groups[row.algorithm, row.function].append(row)
    algorithms = list(campaign.algorithms)
    functions = list(campaign.functions)
    is_bbob = set(functions) <= set(BBOB)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as files:
        for (algorithm, function), runs in groups.items():
            number = (BBOB if is_bbob else functions).index(function) + 1
            for name, text in _files(campaign, number, runs):
                files.writestr(f"algorithm-{algorithms.index(algorithm) + 1}/{name}", text)
    return content.getvalue(), len(rows)


def _files(campaign: Campaign, number: int, runs: Sequence[Row]) -> Iterator[tuple[str, str]]:
    """Of one algorithm on one function."""
    scenarios = []
    for dim in sorted({run.dim for run in runs}):
        path = f"data_f{number}/IOHprofiler_f{number}_DIM{dim}.dat"
        of_dim = [run for run in runs if run.dim == dim]
        scenarios.append({"dimension": dim, "path": path, "runs": list(map(_summary, of_dim))})
        yield path, "".join(map(_data, of_dim))
    first = runs[0]
    description = {
        "version": LOGGER_VERSION,
        "suite": (campaign.protocol.suite or "own").replace("bbob", "BBOB"),
        "function_id": number,
        "function_name": first.function,
        "maximization": first.maximize,
        "algorithm": {"name": first.algorithm, "info": campaign.algorithms[first.algorithm]},
        "attributes": COLUMNS,
        "scenarios": scenarios,
    }
    yield f"IOHprofiler_f{number}.json", json.dumps(description, indent=1)


def _steps(run: Row) -> list[tuple[int, float]]:
    """Errors, where the minimum is known. Readers take a line for evaluation 1 as the start of a run."""
    steps = [(count, best - (run.minimum or 0.0)) for count, best in zip(run.trace_nfev, run.trace_best, strict=True)]
    return steps if steps and steps[0][0] == 1 else [(1, run.sign * math.inf), *steps]


def _length(run: Row) -> int:
    return max(run.nfev, _steps(run)[-1][0])


def _data(run: Row) -> str:
    steps = _steps(run)
    if _length(run) > steps[-1][0]:
        steps.append((_length(run), steps[-1][1]))
    return " ".join(COLUMNS) + "\n" + "".join(f"{count} {value!r}\n" for count, value in steps)


def _summary(run: Row) -> dict[str, Any]:
    count, value = _steps(run)[-1]
    finite = max(-sys.float_info.max, min(value, sys.float_info.max))  # JSON has no infinity
    best = {"evals": count, "y": finite, "x": [x if math.isfinite(x) else None for x in run.x]}
    return {"instance": run.instance, "evals": _length(run), "best": best}
