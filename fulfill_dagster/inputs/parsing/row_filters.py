"""The `rows` setting: cells that an export gives only once per order, and rows that do not count."""

import numpy as np
import pyarrow as pa

from fulfill_dagster.inputs.parsing.distinct import encode, hashes
from fulfill_dagster.inputs.parsing.mapping import header_for, matches
from fulfill_dagster.inputs.raw import TIME_OF_DAY, RawTable
from fulfill_dagster.settings import Rows
from fulfill_dagster.support.arrays import Bools, Ints


def with_repeated_cells(table: str, raw: RawTable, rule: Rows) -> RawTable:
    if not rule.group or not len(raw.rows):
        return raw
    headers = raw.cells.column_names
    first = _first_rows(raw.cells[header_for(rule.group, headers, table, f"rows.{table}.group")])
    for name in (*rule.repeat, *([TIME_OF_DAY] if TIME_OF_DAY in headers else [])):
        header = header_for(name, headers, table, f"rows.{table}.repeat")
        cells = raw.cells[header]
        blank = hashes(cells) == 0 if pa.types.is_uint64(cells.type) else matches(cells, [""])
        taken = np.where(blank, first, np.arange(len(first), dtype=first.dtype))
        if pa.types.is_dictionary(cells.type):
            values, codes = encode(cells)
            codes = codes[taken]
            raw = raw.with_column(
                header, pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes == len(values)), values)
            )
        else:
            raw = raw.with_column(header, cells.take(pa.array(taken)))
    return raw


def counted_rows(table: str, raw: RawTable, rule: Rows) -> Bools:
    counted = np.ones(len(raw.rows), bool)
    for setting, tests, wanted in (("skip", rule.skip, False), ("only", rule.only, True)):
        for name, values in tests.items():
            header = header_for(name, raw.cells.column_names, table, f"rows.{table}.{setting}")
            counted &= matches(raw.cells[header], values) == wanted
    return counted


def _first_rows(group: pa.ChunkedArray) -> Ints:
    """For each row, the first of its group."""
    marks = hashes(group)
    filled = np.flatnonzero(marks).astype(np.int32)
    starts = filled[np.append(True, np.diff(marks[filled]) != 0)] if len(filled) else filled
    first = np.zeros(len(marks), np.int32)
    first[starts] = starts
    return np.maximum.accumulate(first)
