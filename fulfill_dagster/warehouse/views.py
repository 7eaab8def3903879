"""`warehouse.duckdb`: views over the store. A normal run never opens it, so analysts may hold it as they like."""

import hashlib
import re
from contextlib import closing
from pathlib import Path

import duckdb

from fulfill_dagster.errors import InputError
from fulfill_dagster.queries import literal, query
from fulfill_dagster.warehouse.schema import KEYS, OUTPUTS
from fulfill_dagster.warehouse.store import EMPTY, Store, replacing, write_atomically

FILE_NAME = "warehouse.duckdb"
FROM_COMMITS = ("scenario", "period")
READABLE_BY_OLD_TOOLS: dict[str, str | bool | int | float | list[str]] = {"storage_compatibility_version": "v1.0.0"}


def view_definitions(store: Store) -> str:
    columns = {name: [column for column, _, _ in (*KEYS, *output.columns)] for name, output in OUTPUTS.items()}
    reserved = {"publication"}.union(*columns.values())
    if clash := next((part for part in store.out.parts if "=" in part and part.partition("=")[0] in reserved), None):
        raise InputError(f"DuckDB would read the folder name {clash!r} as a column; choose another place for --out")
    statements = ["create schema if not exists history"]
    statements.append(query("views/publications").format(commits=_pattern(store.commit_folder, "[0-9]*[0-9]")))
    for name in OUTPUTS:
        for schema, rows in (("main", "is_current"), ("history", "true")):
            statements.append(
                query("views/published_table").format(
                    view=f"{schema}.{name}",
                    columns=", ".join(f'data."{column}"' for column in columns[name] if column not in FROM_COMMITS),
                    files=_pattern(store.data, f"*/{name}.parquet"),
                    empty=_pattern(store.folder(EMPTY), f"{name}.parquet"),
                    kind=literal(OUTPUTS[name].kind),
                    rows=rows,
                )
            )
    statements.append(query("views/plan_status"))
    return ";\n".join(statements)


def refresh_views(store: Store, *, force: bool = False) -> bool:
    """Make the views point at this folder. False if that is needed and another program holds the file."""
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
        write_atomically(_stamp(store), _digest(definitions))
    return True


def connect(store: Store, *, own_tables: bool = False) -> duckdb.DuckDBPyConnection:
    """A connection with the views. With `own_tables` it is to the file itself, where that is free and current."""
    store.require()
    definitions = view_definitions(store)
    if own_tables and _views_are_current(store, definitions):
        try:
            return duckdb.connect(store.out / FILE_NAME, read_only=True)
        except (duckdb.IOException, duckdb.ConnectionException):
            pass
    return duckdb.connect().execute(definitions)


def _define(path: Path, definitions: str) -> None:
    with closing(duckdb.connect(path, config=READABLE_BY_OLD_TOOLS)) as database:
        database.execute(f"begin; {definitions}; commit")


def _views_are_current(store: Store, definitions: str) -> bool:
    stamp = _stamp(store)
    return (store.out / FILE_NAME).exists() and stamp.exists() and stamp.read_bytes() == _digest(definitions)


def _stamp(store: Store) -> Path:
    return store.root / "views.stamp"


def _digest(definitions: str) -> bytes:
    return hashlib.sha256(definitions.encode()).hexdigest().encode()


def _pattern(folder: Path, pattern: str) -> str:
    return literal(re.sub(r"[\[*?]", r"[\g<0>]", folder.as_posix()) + "/" + pattern)
