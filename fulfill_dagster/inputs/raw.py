"""A table as its file holds it, before any cell is interpreted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from fulfill_dagster.arrays import Ints
from fulfill_dagster.inputs.schema import Table
from fulfill_dagster.spelling import squash

HEADER_SEARCH_ROWS = 50


@dataclass(frozen=True)
class RawTable:
    cells: pa.Table
    rows: Ints  # the line in a text file, the row in a sheet, or the position from 1
    uses_point: bool = True  # whether 1.234 is a decimal, unless other cells show otherwise

    @staticmethod
    def numbered(cells: pa.Table, first_row: int = 1, uses_point: bool = True) -> "RawTable":
        return RawTable(cells, np.arange(first_row, first_row + cells.num_rows, dtype=np.int32), uses_point)


def find_header(rows: Sequence[Sequence[Any]], table: Table, other_names: Sequence[str]) -> tuple[int, int]:
    """The position of the row that names the most known columns, and how many it names."""
    known = {squash(name) for name in (*table.names, *other_names)}
    scores = [len(known & {squash(str(cell)) for cell in row}) for row in rows[:HEADER_SEARCH_ROWS]]
    if not any(scores):
        return next((at for at, row in enumerate(rows) if any(str(cell).strip() for cell in row)), 0), 0
    return int(np.argmax(scores)), max(scores)
