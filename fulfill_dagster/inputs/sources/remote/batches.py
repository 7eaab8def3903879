"""From a stream of Arrow batches to a raw table."""

from collections.abc import Iterable, Iterator
from itertools import chain

import pyarrow as pa

from fulfill_dagster.inputs.parsing.zones import without_machine_zone
from fulfill_dagster.inputs.raw import RawTable
from fulfill_dagster.inputs.schema import Table
from fulfill_dagster.inputs.sources.order_lines import PIECE_ROWS, gathered, numbered_pieces
from fulfill_dagster.settings import Settings


def read_batches(batches: Iterable[pa.RecordBatch], schema: pa.Schema, table: Table, settings: Settings) -> RawTable:
    """The batches are cast to `schema`. Of a long table of sales, only what will be read is kept."""
    pieces = map(without_machine_zone, _pieces(batches, pa.schema(map(_plain, schema))))
    first = next(pieces)
    if first.num_rows < PIECE_ROWS:
        return RawTable.numbered(first)
    return gathered(numbered_pieces(chain([first], pieces)), table, settings)


def _pieces(batches: Iterable[pa.RecordBatch], schema: pa.Schema) -> Iterator[pa.Table]:
    """At least one, and all but the last are full."""
    held, rows, is_first = [], 0, True
    for batch in batches:
        held.append(batch.cast(schema))
        if (rows := rows + batch.num_rows) >= PIECE_ROWS:
            yield pa.Table.from_batches(held, schema)
            held, rows, is_first = [], 0, False
    if rows or is_first:
        yield pa.Table.from_batches(held, schema)


def _plain(field: pa.Field) -> pa.Field:
    kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
    if pa.types.is_string_view(kind) or pa.types.is_large_string(kind):
        kind = pa.string()
    return pa.field(field.name, pa.binary() if pa.types.is_binary_view(kind) else kind)
