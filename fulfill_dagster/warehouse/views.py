"""`warehouse.duckdb`: views over the store. A normal run never opens it, so analysts may hold it as they like."""

import hashlib
import re
from collections.abc import Iterable
from contextlib import closing
from itertools import groupby
from pathlib import Path

import duckdb

from fulfill_dagster.support.errors import InputError
from fulfill_dagster.support.queries import literal, query
from fulfill_dagster.warehouse.awkward_paths import by_plain_name, is_awkward, writable_database
from fulfill_dagster.warehouse.files import replacing, write_atomically
from fulfill_dagster.warehouse.order_book import copy_path, ensure_copy
from fulfill_dagster.warehouse.schema import KEYS, ORDER_BOOK, OUTPUTS, Column, sql_type
from fulfill_dagster.warehouse.store import Columns, Store

FILE_NAME = "warehouse.duckdb"
READABLE_BY_OLD_TOOLS: dict[str, str | bool | int | float | list[str]] = {"storage_compatibility_version": "v1.0.0"}


def view_definitions(store: Store, for_sql: str | None = None) -> str:
    """Each view takes milliseconds to define, so `for_sql` leaves out the tables that it does not name."""
    derived = [query("views/plan_status"), query("views/orders_today")]
    named = None if for_sql is None else set(re.findall(r"(?:history\.)?\w+", " ".join([for_sql, *derived])))
    reserved = {"publication", *(column for output in OUTPUTS.values() for column, _, _ in (*KEYS, *output.columns))}
    if clash := next((part for part in store.out.parts if "=" in part and part.partition("=")[0] in reserved), None):
        raise InputError(f"DuckDB would read the folder name {clash!r} as a column; choose another place for --out")
    statements = ["create schema if not exists history"]
    statements.append(query("views/publications").format(commits=_pattern(store.commit_folder, "[0-9s]*[0-9]")))
    editions = store.editions()
    for name in OUTPUTS:
        for schema, rows in (("main", "is_current"), ("history", "true")):
            if named is None or f"{schema}.{name}".removeprefix("main.") in named:
                statements.append(f"create or replace view {schema}.{name} as\n{_rows_of(store, editions, name, rows)}")
    if named is None or "order_book" in named:
        rows = f"select * from read_parquet({_pattern(store.root, copy_path(store).name)}, hive_partitioning = false)"
        rows = rows if copy_path(store).exists() else _no_rows(ORDER_BOOK.columns)
        statements.append(f"create or replace view main.order_book as {rows}")
    return ";\n".join([*statements, *derived])


def refresh_views(store: Store, *, force: bool = False) -> bool:
    """Bring the store and its views up to date. False if the views need that and another program holds the file."""
    store.create()
    ensure_copy(store)
    definitions = view_definitions(store)
    with store.locked():
        if _views_are_current(store, definitions) and not force:
            return True
        path = store.out / FILE_NAME
        if path.exists():
            try:
                _define(path, definitions)
            except (duckdb.IOException, duckdb.ConnectionException):
                return False
        else:
            with replacing(path) as draft:
                _define(draft, definitions)
        store.format_1_stamp.unlink(missing_ok=True)
        write_atomically(_stamp(store), _digest(definitions))
    return True


def connect(store: Store, *, own_tables: bool = False, for_sql: str | None = None) -> duckdb.DuckDBPyConnection:
    """A connection with the views. With `own_tables` it is to the file itself, where that is free and current.

    With `for_sql` it has only the views that this text needs.
    """
    store.require()
    definitions = view_definitions(store, for_sql)
    if own_tables and not is_awkward(store.out, "\\") and _views_are_current(store, definitions):
        try:
            return duckdb.connect(store.out / FILE_NAME, read_only=True)
        except (duckdb.IOException, duckdb.ConnectionException):
            pass
    return duckdb.connect().execute(definitions)


def _rows_of(store: Store, editions: dict[int, Columns], name: str, rows: str) -> str:
    """The SQL for one table, with a part for each set of columns that it has had."""
    stored = {number: tables[name] for number, tables in editions.items() if name in tables}
    if not stored:  # a store that could not be brought up to date, such as a read-only copy
        return _no_rows((*KEYS, *OUTPUTS[name].columns))
    firsts = [next(numbers) for _, numbers in groupby(stored, key=stored.__getitem__)]
    parts = []
    for first, following in zip(firsts, [*firsts[1:], None], strict=True):
        columns, empty = _columns(name, stored[first]), _pattern(store.folder(first), f"{name}.parquet")
        parts.append(
            query("views/published_table").format(
                columns=columns,
                empty=empty,
                files=_pattern(store.data, f"*/{name}.parquet"),
                kind=literal(OUTPUTS[name].kind),
                rows=rows,
                numbers=f"data.publication >= {first}" + (f" and data.publication < {following}" if following else ""),
            )
        )
    # This adds no row. Without it DuckDB may run a user's join before the one above, and so read all of history.
    parts.append(f"select scenario, period, {columns} from read_parquet({empty}, hive_partitioning = false) as data")
    return "union all\n".join(parts)


def _no_rows(columns: Iterable[Column]) -> str:
    nothing = (f'null::{sql_type(kind)} as "{column}"' for column, kind, _ in columns)
    return f"select {', '.join(nothing)} where false"


def _columns(name: str, stored: list[str]) -> str:
    output = OUTPUTS[name]
    selected = (
        f'data."{column}"'
        if column in stored
        else f'({output.formerly.get(column, "null")})::{sql_type(kind)} as "{column}"'
        for column, kind, _ in output.columns
    )
    return ", ".join(["data.run_id", *selected])


def _define(path: Path, definitions: str) -> None:
    if is_awkward(path, "?") and not is_awkward(path, "\\") and path.exists():
        duckdb.connect(path).close()  # raises if another program holds the file, which a copy would not show
    with writable_database(path) as file, closing(duckdb.connect(file, config=READABLE_BY_OLD_TOOLS)) as database:
        # A user's own table may have had a name before one of our views did.
        for (name,) in database.execute("select table_name from duckdb_tables where schema_name = 'main'").fetchall():
            view = f"create or replace view main.{name.lower()} as"
            definitions = definitions.replace(view, f"create or replace temporary view {name.lower()} as")
        database.execute(f"begin; {definitions}; commit")


def _views_are_current(store: Store, definitions: str) -> bool:
    stamp = _stamp(store)
    return (store.out / FILE_NAME).exists() and stamp.exists() and stamp.read_bytes() == _digest(definitions)


def _stamp(store: Store) -> Path:
    return store.root / "views.sha256"


def _digest(definitions: str) -> bytes:
    return hashlib.sha256(definitions.encode()).hexdigest().encode()


def _pattern(folder: Path, pattern: str) -> str:
    return literal(re.sub(r"[\[*?]", r"[\g<0>]", by_plain_name(folder, "\\").as_posix()) + "/" + pattern)
