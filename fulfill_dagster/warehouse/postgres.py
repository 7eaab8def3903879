"""`publish_to`: a copy of the current plans in PostgreSQL.

Rows are deleted and inserted, in one transaction. TRUNCATE would show an empty table to a reader with an older
snapshot, and DROP would take users' views and grants with it.
"""

from collections.abc import Collection
from contextlib import closing
from datetime import date

import duckdb

from fulfill_dagster.inputs.sources.remote.postgres_session import Session, postgres_session, quoted
from fulfill_dagster.support.errors import CopyError, FulfillError
from fulfill_dagster.support.queries import literal
from fulfill_dagster.warehouse.schema import KEYS, OUTPUTS, TEXT, Column, sql_type
from fulfill_dagster.warehouse.store import RECORD_OF, Store
from fulfill_dagster.warehouse.views import connect

SCHEMA, TODAY = "fulfill", "orders_today"
TABLES = {name: (*KEYS, *output.columns) for name, output in (OUTPUTS | {TODAY: OUTPUTS["plan_orders"]}).items()}
WRITERS_LOCK = int.from_bytes(b"fulfill")
BATCH_ROWS = 100_000
Place = tuple[str, date]  # a scenario and a period


def mirror(store: Store, url: str) -> None:
    """Make the schema `fulfill` hold what is current in the store, whatever it held before."""
    try:
        with postgres_session(url) as remote:
            remote.run(
                "begin isolation level read committed",
                "set local lock_timeout = '5min'",
                "set local idle_in_transaction_session_timeout = '10min'",  # a frozen run must not keep the lock
                f"do 'begin perform pg_advisory_xact_lock({WRITERS_LOCK}); end'",
            )
            # The store is read only now, so that of two runs the one that commits last has seen the most.
            with closing(connect(store)) as local:
                local.begin()
                _bring_up_to_date(local, remote)
            remote.run("commit")
    except (FulfillError, duckdb.Error) as error:
        raise CopyError(f"the plans did not reach publish_to, and the next run will send them: {error}") from None


def _bring_up_to_date(local: duckdb.DuckDBPyConnection, remote: Session) -> None:
    reshaped = _create_what_is_missing(remote)
    changed = {kind: _changed(local, remote, record) for kind, record in RECORD_OF.items()}
    for name, output in OUTPUTS.items():
        if name in reshaped:
            _replace_all(local, remote, name)
        elif places := changed[output.kind]:
            _replace(local, remote, name, places)
    if TODAY in reshaped:
        _replace_all(local, remote, TODAY)
    elif scenarios := {scenario for scenario, _ in changed["plan"]}:
        # A new plan of one period can take another's lines off today's list.
        remote.run_for_each(f"delete from {quoted(SCHEMA, TODAY)} where scenario = $1", [[s] for s in scenarios])
        _send(local, remote, TODAY, f"scenario in ({', '.join(map(literal, scenarios))})")


def _create_what_is_missing(remote: Session) -> set[str]:
    """Returns the tables that are new or have new columns. Otherwise it needs no right to create, and blocks nobody."""
    if not remote.rows(f"select 1 from pg_namespace where nspname = '{SCHEMA}'"):
        remote.run(f"create schema {SCHEMA}")
    present = remote.rows(
        "select relname::text, attname::text from pg_class inner join pg_attribute on attrelid = pg_class.oid "
        f"where relnamespace = '{SCHEMA}'::regnamespace and not attisdropped"
    )
    known, reshaped = {table for table, _ in present}, set()
    for name, columns in TABLES.items():
        table, missing = quoted(SCHEMA, name), [_defined(c) for c in columns if (name, c[0]) not in present]
        if name not in known:
            remote.run(f"create table {table} ({', '.join(missing)})", f"create index on {table} (scenario, period)")
        elif missing:
            remote.run(f"alter table {table} {', '.join(f'add {column}' for column in missing)}")
        if missing:
            reshaped.add(name)
    return reshaped


def _defined(column: Column) -> str:
    kind = sql_type(column[1]).replace("varchar", "text").replace("double", "double precision")
    return f"{quoted(column[0])} {kind}"


def _changed(local: duckdb.DuckDBPyConnection, remote: Session, record: str) -> set[Place]:
    """A step that is tried again publishes under the same run, so plans are told apart by their time too."""
    marks = "scenario, period, run_id" + ", published_at" * (record == "runs")
    here = local.execute(f"select distinct {marks} from {record}").fetchall()
    there = remote.rows(f"select distinct {marks} from {quoted(SCHEMA, record)}")
    return {(scenario, period) for scenario, period, *_ in set(here) ^ set(there)}


def _replace(local: duckdb.DuckDBPyConnection, remote: Session, name: str, places: Collection[Place]) -> None:
    remote.run_for_each(f"delete from {quoted(SCHEMA, name)} where scenario = $1 and period = $2", list(places))
    periods: dict[str, list[str]] = {}
    for scenario, period in places:
        periods.setdefault(scenario, []).append(f"date '{period}'")
    for scenario, days in periods.items():
        _send(local, remote, name, f"scenario = {literal(scenario)} and period in ({', '.join(days)})")


def _replace_all(local: duckdb.DuckDBPyConnection, remote: Session, name: str) -> None:
    remote.run(f"delete from {quoted(SCHEMA, name)}")
    _send(local, remote, name, "true")


def _send(local: duckdb.DuckDBPyConnection, remote: Session, name: str, condition: str) -> None:
    # PostgreSQL's text cannot hold a zero byte.
    cells = [
        f"replace({quoted(column)}, chr(0), '') as {quoted(column)}" if kind == TEXT else quoted(column)
        for column, kind, _ in TABLES[name]
    ]
    rows = local.sql(f"select {', '.join(cells)} from {name} where {condition}")
    remote.append(SCHEMA, name, rows.arrow(BATCH_ROWS))
