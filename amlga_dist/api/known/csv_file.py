"""Reading a CSV file, however a spreadsheet has saved it."""

import csv
import io
import itertools
from collections.abc import Collection, Iterator
from pathlib import Path

from amlga_dist.api.known.sheet import Sheet, plain
from amlga_dist.errors import SettingsError
from amlga_dist.text import plain_text

_SEPARATORS = ",;\t| "
_ROWS_ABOVE_THE_NAMES = 20
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LONGEST_CELL = 2**30


def read_csv(path: Path, data: bytes, wanted: Collection[str]) -> Sheet:
    """The row of names, and the separator, are those that show most of the `wanted` names."""
    if data.startswith(_WORKBOOKS):
        raise SettingsError(f"{path} is a workbook or an archive: save its table as CSV")
    text = plain_text(data)
    names = set(map(plain, wanted))
    candidates = (
        (len(names & {plain(_name(cell)) for cell in cells}), separator, line)
        for separator in _SEPARATORS
        for line, cells in itertools.islice(_rows(path, text, separator), _ROWS_ABOVE_THE_NAMES)
    )
    found, separator, first = max(candidates, key=lambda candidate: candidate[0], default=(0, ",", 0))
    if not found:
        start = f"it begins with {text.strip().splitlines()[0][:80]!r}" if text.strip() else "it is empty"
        raise SettingsError(f"{path} needs a row of names, such as {','.join(list(wanted)[:12])}, but {start}")

    (_, header), *rows = ((line, cells) for line, cells in _rows(path, text, separator) if line >= first)
    header = [_name(cell) for cell in header]
    if doubled := [name for name in header if header.count(name) > 1 and plain(name) in names]:
        raise SettingsError(f"{path} has two columns named {doubled[0]!r}")
    if any("\n" in cell for _, cells in rows for cell in cells):
        _require_closed_quotes(path, text, separator)
    rows = [(line, cells) for line, cells in rows if not cells[0].startswith("# ") and cells != header]
    for line, cells in rows:
        if any(cells[len(header) :]):
            advice = ". With decimal commas, save it with semicolons between the cells" if separator == "," else ""
            raise SettingsError(f"{path}, line {line}: {len(cells)} cells under {len(header)} names{advice}")
    columns = {
        name: [cells[column] if column < len(cells) else "" for _, cells in rows]
        for column, name in enumerate(header)
        if name
    }
    return Sheet(str(path), columns, [line for line, _ in rows], has_semicolons=separator == ";")


def _rows(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Those that are not empty, each with its line."""
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    reader = csv.reader(io.StringIO(text.removeprefix("# ")), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise SettingsError(f"{path}, line {reader.line_num}: {error}") from None


def _name(cell: str) -> str:
    """An export puts ' before what a spreadsheet would take for a formula."""
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell


def _require_closed_quotes(path: Path, text: str, separator: str) -> None:
    """An open one would swallow the rows after it."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for _ in reader:
            line = reader.line_num + 1
    except csv.Error:
        raise SettingsError(f"{path}, line {line}: a quotation mark is not closed at the end of its cell") from None
