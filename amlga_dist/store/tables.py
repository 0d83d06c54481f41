"""A table is a folder of numbered Parquet parts, since a killed writer of one large file leaves it unreadable."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from amlga_dist.errors import SettingsError
from amlga_dist.store.files import require_version, write_atomically, writing

if TYPE_CHECKING:
    import pyarrow as pa

_ROWS_PER_PART = 2000


@dataclass(frozen=True)
class TableFormat:
    """Column types are Arrow's names for them; one that ends in `[]` is a list."""

    name: str
    version: int
    columns: Mapping[str, str]

    def schema(self) -> "pa.Schema":
        import pyarrow as pa

        def arrow_type(name: str) -> pa.DataType:
            if name == "timestamp":
                return pa.timestamp("us", "UTC")
            return pa.list_(arrow_type(name[:-2])) if name.endswith("[]") else pa.type_for_alias(name)

        fields = [(column, arrow_type(kind)) for column, kind in self.columns.items()]
        return pa.schema(fields, metadata={"format": f"amlga-{self.name}", "version": str(self.version)})

    def from_rows(self, rows: Iterable[Mapping[str, Any]]) -> "pa.Table":
        import pyarrow as pa

        return pa.Table.from_pylist(list(rows), self.schema())

    def parts(self, folder: Path) -> dict[int, Path]:
        return numbered(folder / f"{self.name}.parquet", "parquet")

    def write_part(self, folder: Path, number: int, table: "pa.Table") -> None:
        write_table(folder / f"{self.name}.parquet" / f"{number:08}.parquet", table)

    def read_part(self, path: Path) -> "pa.Table":
        import pyarrow as pa
        import pyarrow.parquet as pq

        try:
            with pq.ParquetFile(path, page_checksum_verification=True) as file:
                table = file.read(use_threads=False)
        except (OSError, pa.ArrowException) as error:
            raise SettingsError(f"{path} is damaged: {error}") from None
        header = {key.decode(): value.decode() for key, value in (table.schema.metadata or {}).items()}
        require_version(path, f"amlga-{self.name}", self.version, header | {"version": int(header.get("version", 0))})
        return table

    def read(self, folder: Path) -> "pa.Table":
        return self.join([self.read_part(path) for path in self.parts(folder).values()])

    def join(self, parts: list["pa.Table"]) -> "pa.Table":
        import pyarrow as pa

        return pa.concat_tables([self.from_rows([]), *parts], promote_options="default")


class GrowingTable:
    """A table that gains rows at each checkpoint. Provisional ones follow those, until the next write.

    Only its first `count` rows are kept when it is opened: the run will come to the others again.
    """

    def __init__(self, form: TableFormat, folder: Path, count: int, first_number: int = 0) -> None:
        self.count = count
        self._form = form
        self._folder = folder
        self._newest: list[Mapping[str, Any]] = []
        self._written: object = None
        for number, path in form.parts(folder).items():
            if not count:
                with writing(path):
                    path.unlink()
                continue
            part = form.read_part(path)
            if len(part) > count:
                form.write_part(folder, number, part.slice(0, count))
            count -= min(count, len(part))
        self._number = max([first_number, *(number + 1 for number in form.parts(folder))])

    def write(self, final: Sequence[Mapping[str, Any]], provisional: Sequence[Mapping[str, Any]]) -> None:
        """The newest part is written again until it is large enough, so that there are few files."""
        self._newest += final
        self.count += len(final)
        is_full = len(self._newest) >= _ROWS_PER_PART
        if is_full:
            self._form.write_part(self._folder, self._number, self._form.from_rows(self._newest))
            self._number += 1
            self._newest = []
        if self._written != (self.count, provisional) and (provisional or not is_full):
            self._form.write_part(self._folder, self._number, self._form.from_rows([*self._newest, *provisional]))
        self._written = self.count, provisional


def write_table(path: Path, table: "pa.Table") -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, write_page_checksum=True)
    write_atomically(path, memoryview(sink.getvalue()))


def numbered(folder: Path, suffix: str) -> dict[int, Path]:
    """The files that are named by a number, in its order."""
    return dict(sorted((int(path.stem), path) for path in folder.glob(f"*.{suffix}") if path.stem.isdecimal()))


HISTORY = TableFormat(
    "history",
    1,
    {
        "island": "int32",
        "epoch": "int64",
        "generation": "int64",
        "nfev": "int64",
        "best": "double",
        "violation": "double",
        "diversity": "double",
        "failures": "int64",
    },
)
# With several goals. A hypervolume depends on the final front, so it is worked out from these when the table is read.
FRONT_HISTORY = TableFormat("history", 2, {**HISTORY.columns, "joined_front": "double[]"})
MIGRATIONS = TableFormat(
    "migrations",
    2,
    {
        "epoch": "int64",
        "kind": "string",
        "source": "int32",
        "destination": "int32",
        "accepted": "bool",
        "value": "double",
        "violation": "double",
        "x": "double[]",
        "slots": "int64",
        "variables": "string",
    },
)
