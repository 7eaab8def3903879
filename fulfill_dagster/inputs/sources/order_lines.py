"""Read millions of order lines a piece at a time, and keep of each only what will be read, in a few bytes."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fulfill_dagster.inputs.limits import check_size
from fulfill_dagster.inputs.parsing.distinct import days_and_times, hashes
from fulfill_dagster.inputs.parsing.headers import key_of
from fulfill_dagster.inputs.parsing.mapping import has_column_per_product, named_headers, sources_of, tells_rows_apart
from fulfill_dagster.inputs.parsing.qualifier_headers import may_qualify
from fulfill_dagster.inputs.parsing.wide import period_headers
from fulfill_dagster.inputs.parsing.zones import in_zone
from fulfill_dagster.inputs.raw import SAMPLE_ROWS, TIME_OF_DAY, RawTable
from fulfill_dagster.inputs.schema import Table
from fulfill_dagster.settings import Rows, Settings
from fulfill_dagster.support.spelling import squash

PIECE_ROWS = 250_000
MANY = 10_000  # different ids or moments in a piece


def are_order_lines(table: Table, piece: pa.Table, settings: Settings) -> bool:
    """Whether a typed table has columns that would be large however they were coded."""
    named = {squash(header) for header in (*named_headers(table, settings), "period")}
    return table.name == "actuals" and any(
        tells_rows_apart(table.name, header)
        or squash(header) not in named | {squash(name) for name in table.names}
        or (squash(header) in named and not pa.types.is_nested(cells.type) and len(pc.unique(cells)) > MANY)
        for header, cells in zip(piece.column_names, piece.columns, strict=True)
    )


def numbered_pieces(tables: Iterable[pa.Table]) -> Iterator[RawTable]:
    row = 1
    for cells in tables:
        yield RawTable.numbered(cells, row)
        row += cells.num_rows


def gathered(pieces: Iterable[RawTable], table: Table, settings: Settings) -> RawTable:
    """One table of the pieces, of which there is at least one."""
    kept, sample = [], None
    for piece in pieces:
        if table.name == "actuals":
            if sample is None:
                sample = piece.cells.take(np.arange(min(len(piece.rows), SAMPLE_ROWS)))
            piece = replace(piece, cells=_narrowed(piece.cells, table, settings))
        kept.append(piece)
        check_size("rows", sum(len(piece.rows) for piece in kept), table.name)
    cells, rows = pa.concat_tables(piece.cells for piece in kept), np.concatenate([piece.rows for piece in kept])
    return replace(kept[0], cells=cells, rows=rows, sample=sample)


def _narrowed(cells: pa.Table, table: Table, settings: Settings) -> pa.Table:
    sources, rule = sources_of(table, settings), settings.rows.get(table.name, Rows())
    named = {squash(header) for header in named_headers(table, settings)}
    order_ids = {squash(h) for h in (rule.group or "", *(sources["order_id"].headers if "order_id" in sources else ()))}
    compared = {squash(header) for header in (*rule.skip, *rule.only)}
    compared |= {squash(h) for role, source in sources.items() if role != "order_id" for h in source.all_headers}
    period = sources.get("period")
    is_plain = period is None or (len(period.all_headers) == 1 and not period.pattern)
    dated = squash(period.all_headers[0] if period and period.all_headers else "period") if is_plain else None
    headers, columns, times = cells.column_names, [], {}
    for header, column in zip(headers, cells.columns, strict=True):
        key = squash(header)
        if pa.types.is_nested(column.type):
            column = column if key in named else pa.nulls(len(column))
        elif key == dated:
            values = column.combine_chunks()
            days, clock = days_and_times(in_zone(values.dictionary_decode() if _is_coded(values) else values, settings))
            column, times = _coded(days), {TIME_OF_DAY: _coded(clock)}
        elif (key in order_ids or tells_rows_apart(table.name, header)) and key not in compared:
            marks = hashes(column)
            column = pa.array(marks, mask=marks == 0)
        elif key in named or _is_read_unasked(header, table, settings):
            column = _coded(column.combine_chunks())
        else:
            column = pa.nulls(len(column))
        columns.append(column)
    return pa.Table.from_arrays([*columns, *times.values()], [*headers, *times])


def _is_read_unasked(header: str, table: Table, settings: Settings) -> bool:
    is_spread = period_headers(table.name, [header.strip()]) or has_column_per_product(table, settings)
    return bool(is_spread or key_of(header) in map(key_of, table.names) or may_qualify(table.name, header.strip()))


def _is_coded(values: pa.Array) -> bool:
    return bool(pa.types.is_dictionary(values.type))


def _coded(values: pa.Array) -> pa.Array:
    if pa.types.is_string(values.type) or pa.types.is_large_string(values.type):
        return pc.dictionary_encode(pc.if_else(pc.equal(values, ""), None, values))
    return values
