"""The first rows of one file, sheet or database table."""

from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa

from fulfill_dagster.inputs.parsing.numbers import take_apart
from fulfill_dagster.inputs.parsing.qualifiers import IN_HEADER
from fulfill_dagster.inputs.sources.workbooks import NUMBER_MARK
from fulfill_dagster.support.spelling import squash


@dataclass(frozen=True, eq=False)
class Export:
    name: str  # as the `tables` setting names it
    head: pa.Table

    @cached_property
    def headers(self) -> list[str]:
        return [header for header in self.head.column_names if header.strip()]

    @cached_property
    def _spelled(self) -> dict[str, str]:
        plain = {squash(IN_HEADER.sub("", header)): header for header in reversed(self.headers)}  # "Cost (USD)"
        return plain | {squash(header): header for header in reversed(self.headers)}

    def find(self, *spellings: str | None) -> str | None:
        """The header for the first of these spellings that is there, in any case and punctuation."""
        return next(iter(self.find_all(*spellings)), None)

    def find_all(self, *spellings: str | None) -> list[str]:
        keys = dict.fromkeys(squash(spelling) for spelling in spellings if spelling)
        return [self._spelled[key] for key in keys if key in self._spelled]

    def cells(self, header: str | None) -> list[str]:
        """Empty texts where there is no such header."""
        if header is None:
            return [""] * self.head.num_rows
        return texts(self.head.column(self.head.column_names.index(header)))

    def values(self, header: str | None) -> set[str]:
        return {cell.casefold() for cell in self.cells(header)} - {""}

    def fullest(self, *spellings: str) -> str | None:
        """The header with the most numbers above 0; an ERP writes 0 where nothing was entered."""
        return max(self.find_all(*spellings), key=lambda h: sum(map(is_positive, self.cells(h))), default=None)


def texts(cells: pa.Array | pa.ChunkedArray) -> list[str]:
    return ["" if cell is None else str(cell).removeprefix(NUMBER_MARK).strip() for cell in cells.to_pylist()]


def is_positive(cell: str) -> bool:
    written = take_apart(cell)
    return bool(written and any(number > 0 for number in written.readings.values()))
