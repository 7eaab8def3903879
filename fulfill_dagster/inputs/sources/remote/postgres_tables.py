"""The tables and views of a PostgreSQL database, as of one snapshot."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial

import pyarrow as pa

from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.raw import RawTable
from fulfill_dagster.inputs.schema import Table
from fulfill_dagster.inputs.sources.candidates import Candidate, table_of
from fulfill_dagster.inputs.sources.remote.batches import read_batches
from fulfill_dagster.inputs.sources.remote.postgres_session import Session, postgres_session, quoted
from fulfill_dagster.inputs.sources.workbooks import NUMBER_MARK
from fulfill_dagster.settings import Settings
from fulfill_dagster.support.errors import BusyError, Finding, InputError
from fulfill_dagster.support.queries import query

AS_THEY_ARE = {
    "bool": pa.bool_(),
    "int2": pa.int16(),
    "int4": pa.int32(),
    "int8": pa.int64(),
    "float4": pa.float32(),
    "float8": pa.float64(),
}
MOMENTS = {"date": pa.date32(), "timestamp": pa.timestamp("us"), "timestamptz": pa.timestamp("us", "UTC")}
ANY_DECIMAL = pa.decimal256(76, 30)


@contextmanager
def postgres_tables(url: str, settings: Settings, findings: Findings) -> Iterator[list[Candidate]]:
    """Those on the search path, and those that `tables` names with their schema."""
    with postgres_session(url) as session:
        session.run(
            "begin isolation level repeatable read, read only",
            "set local lock_timeout = '200ms'",  # we let go and start again, before a loader can deadlock with us
            "set local timezone = 'UTC'",  # for views that turn moments into days
            "set local synchronize_seqscans = off",  # rows come in their stored order
        )
        found, elsewhere = [], []
        for number, schema, name, is_on_path, hides_rows in session.rows(query("postgres/relations")):
            shown, read = f"{schema}.{name}", partial(_read, session, number, quoted(schema, name), settings)
            if hides_rows:
                read = partial(_read_some, read, shown, findings)
            if is_on_path:
                found.append(
                    Candidate(name, shown, read, (shown, name), "database", partial(_headers, session, number))
                )
            elif shown in settings.tables.values():
                found.append(Candidate("", shown, read, (shown,), "database"))
            elif (table := table_of(name)) and shown not in settings.ignore:
                elsewhere.append((table, shown))
        given = {table_of(candidate.name) for candidate in found} | settings.tables.keys()
        findings.warnings += [
            Finding(
                f"{shown} is not read, since its schema is not on the search path or may not be used; "
                f"if it holds {table}, set tables.{table}, or else list it in ignore"
            )
            for table, shown in elsewhere
            if table not in given
        ]
        yield found
        if session.rows(query("postgres/replaced")):
            raise BusyError("a table was truncated or replaced while they were being read")


def _read_some(read: Callable[[Table], RawTable], shown: str, findings: Findings, table: Table) -> RawTable:
    cause = f"row-level security is on for {shown}, so rows that its policies hide from this role are not planned for"
    findings.warnings.append(Finding(cause, table.name))
    return read(table)


def _headers(session: Session, number: int, _: Table) -> list[str]:
    return [name for name, *_ in session.rows(query("postgres/columns").format(relation=number))]


def _read(session: Session, number: int, relation: str, settings: Settings, table: Table) -> RawTable:
    columns = session.rows(query("postgres/columns").format(relation=number))
    selected = {name: _selected(quoted(name), *kind) for name, *kind in columns}
    try:
        return _rows(session, relation, selected, settings, table)
    except pa.ArrowInvalid:  # no decimal holds Infinity. As text it is refused by row, and only where it is read
        texts = {
            name: (f"chr({ord(NUMBER_MARK)}) || trim_scale(({sql})::numeric)::text", pa.string())
            for name, (sql, kind) in selected.items()
            if kind == ANY_DECIMAL
        }
        return _rows(session, relation, selected | texts, settings, table)


def _rows(
    session: Session, relation: str, selected: dict[str, tuple[str, pa.DataType]], settings: Settings, table: Table
) -> RawTable:
    cells = ", ".join(f"{sql} as {quoted(name)}" for name, (sql, _) in selected.items())
    schema = pa.schema([(name, kind) for name, (_, kind) in selected.items()])
    session.run("savepoint reading")
    try:
        with closing(session.batches(f"select {cells} from {relation}")) as batches:
            return read_batches(batches, schema, table, settings)
    except InputError as error:
        session.run("rollback to savepoint reading")  # so that the other tables' problems can be listed too
        raise InputError(replace(finding, table=table.name) for finding in error.findings) from None


def _selected(column: str, kind: str, is_array: bool, digits: int | None, scale: int | None) -> tuple[str, pa.DataType]:
    """The SQL for a column, and its type here. Whatever is not a number, a flag or a moment is text."""
    if kind in AS_THEY_ARE:
        return f"{column}::{kind}", AS_THEY_ARE[kind]
    if kind in MOMENTS:
        return f"case when isfinite({column}) then {column}::{kind} end", MOMENTS[kind]
    if kind in ("numeric", "money"):  # not as floats, which would round long ids
        exact = pa.decimal128(digits, scale) if digits and scale is not None and scale <= digits <= 38 else ANY_DECIMAL
        return f"round(nullif({column}::numeric, 'NaN'), {exact.scale})::text", exact
    return f"array_to_string({column}, ',')" if is_array else f"{column}::text", pa.string()
