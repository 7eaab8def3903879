"""`order_book` in SQL. DuckDB cannot read SQLite without a download, so the view reads a copy."""

from contextlib import suppress
from pathlib import Path

import pyarrow as pa
from pyarrow import parquet

from fulfill_dagster.book.file import Book, Pages
from fulfill_dagster.warehouse.files import replacing
from fulfill_dagster.warehouse.schema import ORDER_BOOK
from fulfill_dagster.warehouse.store import Store

AS_OF = b"fulfill_last_change"


def copy_path(store: Store) -> Path:
    return store.root / "order_book.parquet"


def copy_order_book(store: Store, book: Book) -> None:
    """Unless the copy is current. One that a killed process left behind is caught up by the next command or run."""
    if not store.exists:
        return
    with store.locked(), book.reading() as pages:
        last = pages.one("select number, at from actions order by number desc limit 1")
        mark = f"{last['number']} {last['at']}".encode() if last else b""
        with suppress(OSError, pa.ArrowException):
            if (parquet.read_schema(copy_path(store)).metadata or {}).get(AS_OF, b"") == mark:
                return
        _write(store, order_book(pages).replace_schema_metadata({AS_OF: mark}))


def ensure_copy(store: Store) -> None:
    """So that the view need not change when the first order is placed."""
    with store.locked():
        if not copy_path(store).exists():
            _write(store, ORDER_BOOK.arrow.empty_table())


def order_book(pages: Pages) -> pa.Table:
    schema = ORDER_BOOK.arrow
    sql = f"select {', '.join(schema.names)} from order_lines order by order_date, order_id, number"
    columns = list(zip(*pages.connection.execute(sql), strict=True)) or [()] * len(schema)
    return pa.table([pa.array(cells) for cells in columns], schema.names).cast(schema)


def _write(store: Store, rows: pa.Table) -> None:
    with replacing(copy_path(store)) as draft:
        parquet.write_table(rows, draft)
