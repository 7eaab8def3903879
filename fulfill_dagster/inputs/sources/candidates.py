"""Everything in a folder, a workbook or a DuckDB file that may be a table."""

import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import duckdb
import pyarrow as pa
from python_calamine import CalamineError

from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.limits import check_size
from fulfill_dagster.inputs.parsing.headers import is_unrelated
from fulfill_dagster.inputs.parsing.mapping import is_expected, named_headers
from fulfill_dagster.inputs.parsing.zones import without_machine_zone
from fulfill_dagster.inputs.raw import RawTable
from fulfill_dagster.inputs.schema import READABLE, Table
from fulfill_dagster.inputs.sources.folders import visible
from fulfill_dagster.inputs.sources.lake_layout import ICEBERG_METADATA, lake_format
from fulfill_dagster.inputs.sources.order_lines import PIECE_ROWS, gathered, numbered_pieces
from fulfill_dagster.inputs.sources.parquet_files import read_parquet
from fulfill_dagster.inputs.sources.peeking import PARQUET, TEXT, headers_in
from fulfill_dagster.inputs.sources.remote.lake_tables import read_lake_table
from fulfill_dagster.inputs.sources.text_files import read_text_file
from fulfill_dagster.inputs.sources.workbooks import first_sheet_of, read_sheet, sheet_names
from fulfill_dagster.settings import Settings
from fulfill_dagster.support.errors import BusyError, Finding, InputError
from fulfill_dagster.support.spelling import squash

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
UNREADABLE = (OSError, pa.ArrowException, duckdb.Error, CalamineError, zipfile.BadZipFile, zlib.error)
TABLE_NAMES = {squash(name): name for name in READABLE}


@dataclass(frozen=True)
class Candidate:
    """`read` is None where its format is not supported."""

    name: str  # the table that it is, if that is a table's name
    shown: str
    read: Callable[[Table], RawTable] | None
    addresses: tuple[str, ...]  # what the `tables` setting may call it, the fullest first
    holder: str | None = None  # the workbook or database that it is a part of
    headers: Callable[[Table], list[str] | None] | None = None  # where they can be had without the rows
    file: Path | None = None  # where it is one local file, or a sheet of one


def table_of(name: str) -> str | None:
    return TABLE_NAMES.get(squash(name))


def stem(path: Path) -> str:
    endings = r"(\.(snappy|zstd|zst|gzip|gz|lz4|brotli)(?=\.))?(\.\w+)?(\.gz)?$"
    return re.sub(endings, "", path.name, count=1, flags=re.IGNORECASE)


def may_be_read(entry: Path, settings: Settings) -> bool:
    """Whether a change to this entry of a folder could change the inputs."""
    return bool(table_of(stem(entry))) or stem(entry) in settings.tables.values() or entry.suffix.lower() in WORKBOOKS


def is_namesake(entry: Path, settings: Settings) -> bool:
    """Whether this local file has only the name of a table, as its header shows."""
    name = table_of(stem(entry))
    if not name or is_expected(READABLE[name], settings) or stem(entry) in settings.tables.values():
        return False
    headers = headers_in(entry, READABLE[name])
    return headers is not None and is_unrelated(READABLE[name], headers)


def candidates_in(path: Path, settings: Settings, findings: Findings, open_files: ExitStack) -> Iterator[Candidate]:
    if (path.is_file() and path.name.lower().endswith(TEXT + PARQUET)) or lake_format(path):
        raise InputError(f"{path} is one table; give the folder that holds all the tables")
    if path.is_file() and path.suffix.lower() not in WORKBOOKS:
        yield from _database_tables(path, settings, open_files)
        return
    for entry in visible(path) if path.is_dir() else [path]:
        yield from candidates_of(entry, settings, findings)


def candidates_of(entry: Path, settings: Settings, findings: Findings) -> Iterator[Candidate]:
    def text(table: Table) -> RawTable:
        gather = partial(gathered, table=table, settings=settings)
        return read_text_file(entry, table, named_headers(table, settings), settings.encoding, findings, gather)

    def sheet(names: Sequence[str], table: Table) -> RawTable:
        name = names[0]
        if len(names) > 1:
            name = first_sheet_of(entry, names, table, named_headers(table, settings))
            findings.warnings.append(Finding(f"only the sheet {name!r} of {entry.name} is read", table.name))
        return read_sheet(entry, name, table, named_headers(table, settings))

    ending = entry.name.lower()
    if ending.endswith(WORKBOOKS) and not entry.is_dir():
        yield from _sheets(entry, sheet, findings)
        return
    read: Callable[[Table], RawTable] | None = text if ending.endswith(TEXT) else None
    if lake_format(entry) or ending.endswith(ICEBERG_METADATA):
        read = partial(read_lake_table, entry, settings)
    elif entry.is_dir() or ending.endswith(PARQUET):
        read = partial(read_parquet, entry, settings)
    holder = "folder" if entry.is_dir() else None
    yield Candidate(
        stem(entry),
        entry.name,
        read,
        (entry.name, stem(entry)),
        holder,
        partial(headers_in, entry),
        None if holder else entry,
    )


def _sheets(file: Path, read: Callable[[Sequence[str], Table], RawTable], findings: Findings) -> Iterator[Candidate]:
    name = stem(file)
    try:
        sheets = sheet_names(file)
    except UNREADABLE as error:
        cause = f"cannot read {file.name}; it may be cut off or damaged ({error})"
        findings.errors.append(Finding(cause, table_of(name)))
        return
    others = [sheet for sheet in sheets if not table_of(sheet)]
    held = [READABLE[table] for sheet in sheets if (table := table_of(sheet))]
    # products.xlsx still holds the products when it has a sheet of their suppliers too.
    is_own = others and all(table.timing and table.name != table_of(name) for table in held)
    yield Candidate(name if is_own else "", file.name, partial(read, others or sheets), (file.name, name), file=file)
    for sheet in sheets:
        addresses = (f"{file.name}#{sheet}", sheet)
        yield Candidate(
            sheet, f"sheet {sheet!r} of {file.name}", partial(read, [sheet]), addresses, file.name, file=file
        )


def _database_tables(path: Path, settings: Settings, open_files: ExitStack) -> Iterator[Candidate]:
    try:
        database = open_files.enter_context(duckdb.connect(str(path), read_only=True))
    except duckdb.Error as error:
        if isinstance(error, duckdb.ConnectionException) or re.search(r"\block\b|being used by", str(error)):
            raise BusyError("another program holds the database open for writing") from None
        raise InputError(f"cannot read {path} as a DuckDB file; it may be cut off or damaged ({error})") from None

    def read(schema: str, name: str, table: Table) -> RawTable:
        source = ".".join('"' + part.replace('"', '""') + '"' for part in (schema, name))
        check_size("rows", count := database.sql(f"select count(*) from {source}").fetchall()[0][0], table.name)
        rows = database.sql(f"select * from {source}")
        if table.name == "actuals" and count > PIECE_ROWS:
            batches = (pa.Table.from_batches([batch]) for batch in rows.arrow(PIECE_ROWS))
            return gathered(numbered_pieces(map(without_machine_zone, batches)), table, settings)
        return RawTable.numbered(without_machine_zone(rows.to_arrow_table()))

    def headers(schema: str, name: str, _: Table) -> list[str]:
        listing = "select column_name from information_schema.columns where table_schema = ? and table_name = ?"
        return [header for (header,) in database.execute(listing, [schema, name]).fetchall()]

    database.execute("set file_search_path = ?", [str(path.parent)])  # for views over files beside the database
    found = database.sql("select table_schema, table_name from information_schema.tables order by all").fetchall()
    in_main = {table_of(name) for schema, name in found if schema == "main"}
    for schema, name in found:
        counts = schema == "main" or (table_of(name) and table_of(name) not in in_main)
        shown = f"{schema}.{name}"
        reading, peeking = partial(read, schema, name), partial(headers, schema, name)
        yield Candidate(name if counts else "", shown, reading, (shown, name), path.name, peeking)
