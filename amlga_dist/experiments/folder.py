"""A campaign's folder: `campaign.json` says what its rows mean, and `runs.parquet` holds them."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from amlga_dist.errors import SettingsError
from amlga_dist.experiments.fronts import with_hypervolumes
from amlga_dist.experiments.protocol import Protocol
from amlga_dist.experiments.rows import KEY_COLUMNS, RUNS, Row, RunKey
from amlga_dist.experiments.starts import Start
from amlga_dist.store.files import locked, read_json, write_json
from amlga_dist.store.revisions import Revisions
from amlga_dist.text import listed

MANIFEST = "campaign.json"
FORMAT = "amlga-campaign", 2  # version 1 lacks batch, rounds, digits, noise, revisions and starts
# The newest part is written again with each new row until it has this many, so that there are few files.
ROWS_PER_PART = 250


@dataclass(frozen=True)
class Campaign:
    """`functions` and `algorithms` map each label to its definition, in the order in which they were first named."""

    protocol: Protocol
    functions: dict[str, str]
    algorithms: dict[str, str]
    revisions: dict[str, Revisions] = field(default_factory=dict)  # of the users' own functions
    starts: tuple[Start, ...] = ()

    def joined(self, new: "Campaign", path: Path) -> "Campaign":
        """Both campaigns as one, if their rows can stand side by side."""
        before, now = asdict(self.protocol), asdict(new.protocol)
        changes = _changes("", before, now)
        changes += _changes("the algorithm ", self.algorithms, new.algorithms)
        changes += _changes("the function ", self.functions, new.functions)
        if changes:
            raise SettingsError(f"{path} holds another campaign: {'; '.join(changes[:5])}. Choose another folder.")
        revisions = {
            label: self.revisions.get(label, Revisions()).after(one.fingerprints[0])
            for label, one in new.revisions.items()
        }
        functions = self.functions | new.functions
        algorithms = self.algorithms | new.algorithms
        return replace(self, functions=functions, algorithms=algorithms, revisions=self.revisions | revisions)

    def is_old(self, function: str, revision: int | None) -> bool:
        """Whether a row is from before its function changed."""
        return function in self.revisions and (revision or 0) != self.revisions[function].current


def read_campaign(path: Path) -> Campaign:
    data = read_json(path / MANIFEST, *FORMAT)
    try:
        revisions = {label: Revisions.from_json(one) for label, one in data.get("revisions", {}).items()}
        starts = tuple(map(Start.from_json, data.get("starts", ())))
        protocol = Protocol(**data["protocol"])
        return Campaign(protocol, dict(data["functions"]), dict(data["algorithms"]), revisions, starts)
    except (KeyError, TypeError, ValueError) as error:
        raise SettingsError(f"{path / MANIFEST} is damaged: {error}") from None


def read_rows(path: Path) -> list[Row]:
    """Every finished run, in an order that does not depend on when it finished."""
    campaign = read_campaign(path)
    rows = with_hypervolumes([Row(**row) for row in RUNS.read(path).select(list(RUNS.columns)).to_pylist()])
    functions = {label: place for place, label in enumerate(campaign.functions)}
    algorithms = {label: place for place, label in enumerate(campaign.algorithms)}
    return sorted(rows, key=lambda row: (functions.get(row.function, -1), algorithms.get(row.algorithm, -1), row.key))


@contextlib.contextmanager
def open_campaign(path: Path, campaign: Campaign, on_change: str | None = None) -> Iterator["RowWriter"]:
    """Be the only writer of a new campaign, or of one that `campaign` can be added to."""
    with locked(path):
        if (path / "run.json").exists():
            raise SettingsError(f"{path} holds a single run: choose another folder")
        if (path / "runs.parquet").exists():
            stored = read_campaign(path)
            if on_change is None:
                _warn_of_changes(stored, campaign)
            campaign = stored.joined(campaign, path)
        write_json(path / MANIFEST, *FORMAT, asdict(campaign))
        yield RowWriter(path, campaign)


def _warn_of_changes(stored: Campaign, new: Campaign) -> None:
    for label in stored.revisions.keys() & new.revisions.keys():
        if changed := stored.revisions[label].changes(new.revisions[label].fingerprints[0]):
            warnings.warn(
                f"{label} has changed since the campaign last went on: {listed(changed)}. Its old runs are kept "
                'beside the new, with another revision. To do them again, give on_change="reevaluate" '
                "(--on-change reevaluate)",
                stacklevel=5,
            )


class RowWriter:
    def __init__(self, path: Path, campaign: Campaign) -> None:
        self._campaign = campaign
        self._path = path
        self._number = max(RUNS.parts(path), default=-1) + 1
        self._newest = RUNS.from_rows([])

    def note(self, start: Start) -> None:
        self._campaign = replace(self._campaign, starts=(*self._campaign.starts, start))
        write_json(self._path / MANIFEST, *FORMAT, asdict(self._campaign))

    def finished(self) -> Iterator[tuple[RunKey, bool]]:
        """Each stored run, and whether it failed."""
        for part in RUNS.parts(self._path).values():
            yield from _outcomes(RUNS.read_part(part))

    def drop_failures(self, wanted: Callable[[RunKey], bool]) -> None:
        """Remove the rows of the failed runs that are `wanted` again."""
        for number, part in RUNS.parts(self._path).items():
            table = RUNS.read_part(part)
            kept = [not (failed and wanted(key)) for key, failed in _outcomes(table)]
            if not all(kept):
                RUNS.write_part(self._path, number, table.filter(kept))

    def set_old_rows_aside(self, wanted: Callable[[RunKey], bool]) -> None:
        """Move the rows from before a function changed, if they are `wanted` again, to `earlier/runs.parquet`."""
        earlier = self._path / "earlier"
        for number, part in RUNS.parts(self._path).items():
            table = RUNS.join([RUNS.read_part(part)])
            rows = zip(_outcomes(table), table["revision"].to_pylist(), strict=True)
            is_old = np.array([wanted(key) and self._campaign.is_old(key[0], revision) for (key, _), revision in rows])
            if is_old.any():
                RUNS.write_part(earlier, max(RUNS.parts(earlier), default=-1) + 1, table.filter(is_old))
                RUNS.write_part(self._path, number, table.filter(~is_old))

    def append(self, rows: Sequence[Row]) -> None:
        current = {label: revisions.current for label, revisions in self._campaign.revisions.items()}
        rows = [replace(row, revision=current.get(row.function)) for row in rows]
        self._newest = RUNS.join([self._newest, RUNS.from_rows(map(vars, rows))])
        RUNS.write_part(self._path, self._number, self._newest)
        if len(self._newest) >= ROWS_PER_PART:
            self._number = self._number + 1
            self._newest = RUNS.from_rows([])


def _outcomes(table: Any) -> Iterator[tuple[RunKey, bool]]:
    keys = zip(*(table[column].to_pylist() for column in KEY_COLUMNS), strict=True)
    return zip(keys, table["failure"].is_valid().to_pylist(), strict=True)


def _changes(kind: str, before: Mapping[str, object], now: Mapping[str, object]) -> list[str]:
    return [f"{kind}{key} was {before[key]}, not {now[key]}" for key in now if before.get(key, now[key]) != now[key]]
