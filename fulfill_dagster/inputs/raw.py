"""A table as its file holds it, before any cell is interpreted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from fulfill_dagster.inputs.schema import Table
from fulfill_dagster.support.arrays import Bools, Ints
from fulfill_dagster.support.spelling import squash

HEADER_SEARCH_ROWS = 50
SAMPLE_ROWS = 5_000
TIME_OF_DAY = "\x02time"  # a column that is split off the dates of a long table


@dataclass(frozen=True)
class RawTable:
    cells: pa.Table
    rows: Ints  # the line in a text file, the row in a sheet, or the position from 1
    uses_point: bool = True  # whether 1.234 is a decimal, unless other cells show otherwise
    source: str = ""  # the file, sheet or database table
    sample: pa.Table | None = None  # the first rows, where `cells` keeps nothing of the columns that are not read
    set_aside: tuple[int, ...] = ()  # bad rows, which may still hold cells that their group repeats

    @staticmethod
    def numbered(cells: pa.Table, first_row: int = 1, uses_point: bool = True) -> "RawTable":
        return RawTable(cells, np.arange(first_row, first_row + cells.num_rows, dtype=np.int32), uses_point)

    def only(self, kept: Bools) -> "RawTable":
        return self if kept.all() else replace(self, cells=self.cells.filter(pa.array(kept)), rows=self.rows[kept])

    def with_column(self, header: str, cells: pa.Array | pa.ChunkedArray) -> "RawTable":
        if header in self.cells.column_names:
            return replace(self, cells=self.cells.set_column(self.cells.column_names.index(header), header, cells))
        return replace(self, cells=self.cells.append_column(header, cells))


def find_header(rows: Sequence[Sequence[Any]], table: Table, other_names: Sequence[str]) -> tuple[int, int]:
    """The position of the row that names the most known columns, and how many it names."""
    known = {squash(name) for name in (*table.names, *other_names)} - {""}
    scores = [len(known & {squash(str(cell)) for cell in row}) for row in rows[:HEADER_SEARCH_ROWS]]
    if not any(scores):
        return next((at for at, row in enumerate(rows) if any(str(cell).strip() for cell in row)), 0), 0
    return int(np.argmax(scores)), max(scores)
