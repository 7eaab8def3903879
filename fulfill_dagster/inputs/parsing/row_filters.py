"""The `rows` setting: cells that an export gives only once per order, and rows that do not count."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.parsing.distinct import encode, hashes
from fulfill_dagster.inputs.parsing.headers import cleaned
from fulfill_dagster.inputs.parsing.mapping import header_for, matches, plain_texts, with_sources
from fulfill_dagster.inputs.raw import TIME_OF_DAY, RawTable
from fulfill_dagster.inputs.schema import Table
from fulfill_dagster.settings import Rows, Settings, Source
from fulfill_dagster.support.arrays import Bools, Ints

TOTAL = re.compile(r"(grand |sub ?-?)?totals?( (of|for) .*| ?\(.*\))?:?|.* (sub)?total|sum(me)?", re.IGNORECASE)


@dataclass(frozen=True)
class Chosen:
    """A raw table with its mapping applied."""

    raw: RawTable
    headers: list[str]  # its own, without the columns that the mapping adds
    sources: dict[str, Source]
    counted: Bools


def chosen_rows(table: Table, raw: RawTable, settings: Settings, findings: Findings) -> Chosen:
    rule = settings.rows.get(table.name, Rows())
    raw = with_repeated_cells(table.name, cleaned(table, raw, settings, findings), rule)
    headers = [header for header in raw.cells.column_names if header != TIME_OF_DAY]
    raw, sources = with_sources(table, raw, settings)
    return Chosen(raw, headers, sources, counted_rows(table.name, raw, rule))


def is_total(cell: str) -> bool:
    return bool(TOTAL.fullmatch(cell.strip()))


def says_total(cells: pa.ChunkedArray) -> Bools:
    values, codes = encode(cells)
    return np.array([*map(is_total, plain_texts(values).to_pylist()), False])[codes]


def total_rows(raw: RawTable, product: str) -> Bools:
    """Those that name no product under that header, and say somewhere that they are a total."""
    found = matches(raw.cells[product], [""])
    if found.any():
        unnamed = raw.cells.filter(pa.array(found))
        found[found] = np.any([says_total(cells) for cells in unnamed.columns], axis=0)
    return found


def with_repeated_cells(table: str, raw: RawTable, rule: Rows) -> RawTable:
    if not rule.group or not len(raw.rows):
        return raw
    headers = raw.cells.column_names
    first = first_rows(raw.cells[header_for(rule.group, headers, table, f"rows.{table}.group")])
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
    return counted & ~_under_skipped_parents(table, raw, rule) if rule.inherit else counted


def _under_skipped_parents(table: str, raw: RawTable, rule: Rows) -> Bools:
    def cells(name: str) -> pa.ChunkedArray:
        return raw.cells[header_for(name, raw.cells.column_names, table, f"rows.{table}.parent")]

    is_skipped = pa.array(np.any([matches(cells(name), rule.skip[name]) for name in rule.inherit], axis=0))
    ids = {
        text for name in rule.parent_ids for text in plain_texts(encode(cells(name).filter(is_skipped))[0]).to_pylist()
    }
    # WooCommerce names a parent without a SKU as id:12.
    return matches(cells(rule.parent or ""), [prefix + text for text in ids - {"", "*"} for prefix in ("", "id:")])


def first_rows(group: pa.ChunkedArray) -> Ints:
    """For each row, the first of its group."""
    marks = hashes(group)
    filled = np.flatnonzero(marks).astype(np.int32)
    starts = filled[np.append(True, np.diff(marks[filled]) != 0)] if len(filled) else filled
    first = np.zeros(len(marks), np.int32)
    first[starts] = starts
    return np.maximum.accumulate(first)
