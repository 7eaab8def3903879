"""Write current plans as CSV, parquet, a standalone DuckDB file or a workbook."""

from collections.abc import Callable, Sequence
from contextlib import closing
from datetime import date
from pathlib import Path

import duckdb

from fulfill_dagster.report.workbook import write_workbook
from fulfill_dagster.support.errors import FulfillError, InputError
from fulfill_dagster.support.queries import literal, query
from fulfill_dagster.warehouse.awkward_paths import writable_database
from fulfill_dagster.warehouse.files import replacing
from fulfill_dagster.warehouse.schema import OUTPUTS
from fulfill_dagster.warehouse.store import Store
from fulfill_dagster.warehouse.views import connect

PUBLISHED = [name for name, output in OUTPUTS.items() if output.kind == "plan"]
TABLES = [*PUBLISHED, "orders_today", "buy_list"]
# A spreadsheet would run a cell that starts like a formula. A leading apostrophe keeps it text.
AS_TEXT = r"""if(regexp_matches("{0}", '^\s*[=+\-@]') and try_cast("{0}" as double) is null, '''' || "{0}", "{0}")"""
FILLER_EVERY = 1000  # rows; fewer than any row group but the last has


def export(store: Store, scenario: str, periods: Sequence[date], style: str, path: Path) -> None:
    with closing(connect(store)) as database:
        # Runs are fixed first, at one moment, so that a plan published meanwhile cannot get into some tables only.
        database.begin()
        chosen = "select run_id, period from runs where scenario = ? and list_contains(?, period)"
        plans = database.execute(chosen, [scenario, list(periods)]).fetchall()
        if len(plans) < len(periods):
            raise FulfillError("a new plan has just withdrawn some of these periods; try again")
        runs = ", ".join(literal(run_id) for run_id, _ in plans)
        database.execute(f"create table todays_lines as from orders_today where run_id in ({runs}) order by all")
        database.commit()
        database.execute("create or replace view orders_today as from todays_lines")
        rows = " or ".join(f"(run_id = {literal(run_id)} and period = date '{period}')" for run_id, period in plans)
        for table in PUBLISHED:
            database.execute(
                f"create or replace view {table} as from history.{table} where run_id in ({runs}) and ({rows})"
            )
        database.execute(f"create view buy_list as {query('report/buy_list')}")
        WRITERS[style](database, path)


def _write_files(database: duckdb.DuckDBPyConnection, folder: Path, ending: str) -> None:
    if folder.is_file():
        raise InputError(f"{folder} is a file; a {ending} export is a folder of files")
    for table in TABLES:
        rows = database.table(table)
        with replacing(folder / f"{table}.{ending}") as draft:
            if ending == "parquet":
                rows.write_parquet(str(draft))
            else:
                text = [name for name, kind in zip(rows.columns, rows.types, strict=True) if str(kind) == "VARCHAR"]
                cells = [
                    f'{AS_TEXT.format(name)} as "{name}"' if name in text else f'"{name}"' for name in rows.columns
                ]
                rows.select(", ".join(cells)).write_csv(str(draft), header=True)


def _write_database(database: duckdb.DuckDBPyConnection, path: Path) -> None:
    with replacing(path) as draft, writable_database(draft) as file:
        database.execute(f"attach {literal(str(file))} as export (storage_version 'v1.0.0')")
        database.execute("set max_vacuum_tasks = 0")  # keeps the deleted rows of `_copy_table` in the file
        for table in TABLES:
            _copy_table(database, table)
        database.execute("detach export")


def _copy_table(database: duckdb.DuckDBPyConnection, table: str) -> None:
    """DuckDB 1.0 cannot read a row group whose lists are all empty, as later versions write it.

    So every group gets rows with an item in each list. They are deleted again, and their items stay in the file.
    """
    rows = database.table(table)
    lists = [f'"{name}"' for name, kind in zip(rows.columns, rows.types, strict=True) if kind.id == "list"]
    if not lists:
        database.execute(f"create table export.{table} as from {table}")
        return
    database.execute(f"""
        create table export.{table} as
        with numbered as materialized (select *, row_number() over () as place from {table})
        select * exclude (place) from (
            from numbered
            union all by name
            select place, {", ".join(f"[null] as {name}" for name in lists)} from numbered
            where place % {FILLER_EVERY} = 0 or place = (select max(place) from numbered)
        )
        order by place, run_id nulls last
    """)
    database.execute(f"delete from export.{table} where run_id is null")


WRITERS: dict[str, Callable[[duckdb.DuckDBPyConnection, Path], None]] = {
    "csv": lambda database, path: _write_files(database, path, "csv"),
    "parquet": lambda database, path: _write_files(database, path, "parquet"),
    "duckdb": _write_database,
    "xlsx": write_workbook,
}
