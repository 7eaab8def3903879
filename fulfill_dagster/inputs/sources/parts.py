"""An export that came in several files, such as `orders_export_*.csv` or `2025.csv + 2026.csv`, as one table."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.parsing import dates
from fulfill_dagster.inputs.parsing.distinct import days_and_times, encode, hashes
from fulfill_dagster.inputs.parsing.mapping import as_texts, header_for, named_headers, plain_texts, sources_of
from fulfill_dagster.inputs.parsing.row_filters import first_rows
from fulfill_dagster.inputs.raw import TIME_OF_DAY, RawTable
from fulfill_dagster.inputs.schema import Table
from fulfill_dagster.inputs.sources.order_lines import gathered
from fulfill_dagster.settings import Rows, Settings
from fulfill_dagster.support.errors import Finding, InputError
from fulfill_dagster.support.spelling import squash

AND = " + "
MOSTLY = 0.8  # a few orders may have been edited between two exports


def named_by(pattern: str, names: Iterable[str]) -> list[str]:
    """`*` is any text. Part 2 comes before part 10."""
    wanted = re.compile(".*".join(map(re.escape, pattern.split("*"))), re.DOTALL)
    return sorted(filter(wanted.fullmatch, names), key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(12), name))


def joined(parts: Sequence[RawTable], table: Table, settings: Settings, findings: Findings) -> RawTable:
    """Row numbers run on through the parts, and `findings.parts` says where each begins."""
    _check_headers(parts, table, settings)
    if any(part.sample for part in parts):  # the long ones keep only what is read, so all must
        parts = [part if part.sample else gathered([part], table, settings) for part in parts]
    offsets = np.cumsum([0, *(int(part.rows.max(initial=0)) for part in parts[:-1])]).tolist()
    findings.parts[table.name] = [(offset, part.source) for offset, part in zip(offsets, parts, strict=True)]
    parts = _without_overlap(parts, table, settings, findings)
    pieces = _alike([_each_header_once(part.cells) for part in parts])
    try:
        cells = pa.concat_tables(pieces, promote_options="permissive")
    except pa.ArrowException:
        raise InputError([Finding("its parts differ in their format; save them all alike", table.name)]) from None
    rows = np.concatenate([part.rows + np.int32(offset) for offset, part in zip(offsets, parts, strict=True)])
    return replace(
        parts[0], cells=cells, rows=rows, sample=None if cells.num_columns > pieces[0].num_columns else parts[0].sample
    )


def _each_header_once(cells: pa.Table) -> pa.Table:
    names = [name.strip() for name in cells.column_names]
    return cells.rename_columns(names).select([names.index(name) for name in dict.fromkeys(names)])


def _alike(pieces: list[pa.Table]) -> list[pa.Table]:
    """A column that the parts hold in different types, as parquet and CSV do, becomes text."""
    kinds = {(field.name, field.type) for piece in pieces for field in piece.schema if field.type != pa.null()}
    differing = {name for name, count in Counter(name for name, _ in kinds).items() if count > 1} - {TIME_OF_DAY}
    return [
        pa.table({name: as_texts(piece[name]) if name in differing else piece[name] for name in piece.column_names})
        for piece in pieces
    ]


def _check_headers(parts: Sequence[RawTable], table: Table, settings: Settings) -> None:
    """A column that is read must be in every part, or some rows would lose their status or their dates."""
    read = set(map(squash, (*named_headers(table, settings), *table.names)))
    headers = [{name.strip() for name in part.cells.column_names} - {TIME_OF_DAY} for part in parts]
    for part, own in zip(parts, headers, strict=True):
        if lacking := sorted(name for name in set().union(*headers) - own if squash(name) in read):
            cause = f"{part.source} lacks this column, which another part has; export them all alike"
            raise InputError([Finding(cause, table.name, column=lacking[0])])


def _moments(part: RawTable, table: Table, settings: Settings) -> np.ndarray:
    """A number for each sale's day and minute, however written. Tills use a receipt's number again, on another day."""
    source, found = sources_of(table, settings).get("period"), np.zeros(len(part.rows), np.uint64)
    if table.name != "actuals" or not source or len(source.all_headers) != 1:
        return found
    dated = header_for(source.all_headers[0], part.cells.column_names, table.name, "columns.actuals.period")
    values, codes = encode(part.cells[dated])
    days, clock = (plain_texts(cells).to_pylist() for cells in days_and_times(values))
    # Either reading of 01/02 gives the same, which is near enough.
    found += np.array(
        [*(min(dates.readings(day).values(), default=date.min).toordinal() for day in days), 0], np.uint64
    )[codes]
    if TIME_OF_DAY in part.cells.column_names:
        values, codes = encode(part.cells[TIME_OF_DAY])
        clock = plain_texts(values).to_pylist()
    minutes = (re.search(r"(\d+):(\d\d)", text) for text in clock)
    return (
        found * np.uint64(720)
        + np.array([*(int(m[1]) % 12 * 60 + int(m[2]) if m else 0 for m in minutes), 0], np.uint64)[codes]
    )


def _first_items(part: RawTable, orders: np.ndarray, table: Table, settings: Settings) -> pd.Series:
    """By order: a number for the product and the units of its first line."""
    names, first = np.unique(orders, return_index=True)
    items = np.zeros(len(names), np.uint64)
    for role in ("product_id", "units") if table.name == "actuals" else ():
        for name in getattr(sources_of(table, settings).get(role), "headers", ())[:1]:
            values, codes = encode(
                part.cells[header_for(name, part.cells.column_names, table.name, f"columns.actuals.{role}")]
            )
            items += pd.util.hash_array(np.array([*plain_texts(values).to_pylist(), ""], object))[codes[first]]
    return pd.Series(items, names)


def _agree(one: pd.Series, other: pd.Series) -> bool:
    """Whether the orders that two parts both have are the same sales. Two tills may only number theirs alike."""
    one, other = one.align(other, join="inner")
    return len(one) < 2 or (one == other).mean() >= MOSTLY  # one may be where the export was cut


def _without_overlap(parts: Sequence[RawTable], table: Table, settings: Settings, findings: Findings) -> list[RawTable]:
    """An order that several parts hold counts as the last has it, unless the export was only cut in its middle."""
    source = sources_of(table, settings).get("order_id")
    name = source.headers[0] if source and source.headers else settings.rows.get(table.name, Rows()).group
    if not name or table.name not in ("actuals", "open_orders"):
        return list(parts)
    orders = []
    for part in parts:
        cells = part.cells[header_for(name, part.cells.column_names, table.name, f"columns.{table.name}.order_id")]
        marks = hashes(cells)
        marks = np.where(marks == 0, marks, marks + _moments(part, table, settings))
        orders.append(marks[first_rows(cells)])
    contents = [_first_items(part, order, table, settings) for part, order in zip(parts, orders, strict=True)]
    kept, repeated = [], 0
    for at, part in enumerate(parts):
        alike = [
            order
            for order, items in zip(orders[at + 1 :], contents[at + 1 :], strict=True)
            if _agree(contents[at], items)
        ]
        later = np.concatenate([orders[at][:0], *alike])
        again = np.isin(orders[at], later) & (orders[at] != 0)
        is_cut = again.any() and (orders[at][again] == later[0]).all() and orders[at][-1] == later[0]
        kept.append(part if is_cut else part.only(~again))
        repeated += 0 if is_cut else len(np.unique(orders[at][again]))
    if repeated:
        cause = f"{repeated:,} orders are in more than one part, and count once, as the last part has them"
        findings.warnings.append(Finding(cause, table.name))
    return kept
