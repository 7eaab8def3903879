"""Find the input tables in a folder, a DuckDB file or a workbook, and read them all as of one moment."""

import re
import time
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from urllib.parse import unquote

import duckdb
import pyarrow as pa
from pyarrow import parquet
from python_calamine import CalamineError

from fulfill_dagster.errors import BusyError, Finding, InputError
from fulfill_dagster.inputs.distinct import compact
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.forecast_formats import header_names
from fulfill_dagster.inputs.limits import check_size
from fulfill_dagster.inputs.raw import RawTable
from fulfill_dagster.inputs.schema import TABLES, Table
from fulfill_dagster.inputs.text_files import read_text_file
from fulfill_dagster.inputs.workbooks import first_sheet_of, read_sheet, sheet_names
from fulfill_dagster.settings import Settings
from fulfill_dagster.spelling import is_misspelling, squash

TEXT = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz")
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
PARQUET = (".parquet", ".pq")
UNREADABLE = (OSError, pa.ArrowException, duckdb.Error, CalamineError, zipfile.BadZipFile, zlib.error)
TABLE_NAMES = {squash(name): name for name in TABLES}


@dataclass(frozen=True)
class Candidate:
    """Something that may be a table. `read` is None where its format is not supported."""

    name: str
    shown: str
    read: Callable[[Table], RawTable] | None


def read_tables(
    path: Path, settings: Settings, names: Iterable[str] = TABLES
) -> tuple[dict[str, RawTable | None], Findings]:
    """Each table that is given, or None where it cannot be read. Waits while another program writes them."""
    if not path.exists():
        raise InputError(f"inputs not found: {path}")
    give_up = time.monotonic() + settings.lock_wait
    while True:
        before, findings = _stamps(path), Findings()
        try:
            with ExitStack() as open_files:
                tables = _read_all(list(_candidates(path, settings, findings, open_files)), names, findings)
            if _stamps(path) == before:
                return tables, findings
            raise BusyError("they changed while being read")
        except BusyError as busy:
            if time.monotonic() >= give_up:
                raise BusyError(
                    f"cannot read {path} after waiting {settings.lock_wait:g} s (lock_wait): {busy}"
                ) from None
            time.sleep(0.25)


def _stamps(path: Path) -> list[tuple[Path, int, int, int]]:
    files = [path]
    if path.is_dir():
        entries = [e for e in _visible(path) if _table_of(_stem(e)) or e.suffix.lower() in WORKBOOKS]
        files = [file for entry in entries for file in (_parts(entry) if entry.is_dir() else [entry])]
    stats = [(file, file.stat()) for file in files if file.exists()]
    return [(file, stat.st_ino, stat.st_size, stat.st_mtime_ns) for file, stat in stats]


def _read_all(candidates: list[Candidate], names: Iterable[str], findings: Findings) -> dict[str, RawTable | None]:
    tables: dict[str, RawTable | None] = {}
    for name in names:
        named = [candidate for candidate in candidates if _table_of(candidate.name) == name]
        # Open orders that are there, and cannot be read, would be bought again by any model.
        needed = name == "open_orders" and any(candidate.read for candidate in named)
        with findings.about_timing(TABLES[name].timing and not needed):
            if named:
                tables[name] = None
                tables[name] = _read_one(TABLES[name], named)
            elif cause := _absence(TABLES[name], [c for c in candidates if c.read and not _table_of(c.name)], findings):
                tables[name] = None
                findings.errors.append(Finding(cause, name))
    return tables


def _read_one(table: Table, named: list[Candidate]) -> RawTable:
    readable = [candidate for candidate in named if candidate.read]
    if len(readable) > 1:
        cause = f"given more than once, as {' and '.join(c.shown for c in readable)}; keep only one"
    elif readable and (read := readable[0].read):
        try:
            return read(table)
        except UNREADABLE as error:
            cause = f"cannot read {readable[0].shown}; it may be cut off or damaged ({str(error).splitlines()[0]})"
    else:
        cause = f"{named[0].shown} is not in a format that can be read; use CSV, parquet or xlsx"
    raise InputError([Finding(cause, table.name)])


def _absence(table: Table, others: list[Candidate], findings: Findings) -> str | None:
    for other in others:
        if is_misspelling(other.name, table.name) or squash(other.name) + "s" == table.name:
            return f"not found, but {other.shown} looks like it; rename it to {table.name}, or to something unlike it"
        if squash(other.name).startswith(squash(table.name)):
            findings.warnings.append(Finding(f"not found; {other.shown} is not read, as its name differs", table.name))
    return "this table is required, and was not found" if table.required else None


def _table_of(name: str) -> str | None:
    return TABLE_NAMES.get(squash(name))


def _stem(path: Path) -> str:
    return re.sub(r"(\.\w+)?(\.gz)?$", "", path.name, count=1, flags=re.IGNORECASE)


def _visible(folder: Path) -> list[Path]:
    """Without hidden files, writers' markers such as _SUCCESS, and Excel's lock files."""
    return sorted(entry for entry in folder.iterdir() if not entry.name.startswith((".", "_", "~$")))


def _parts(folder: Path) -> list[Path]:
    return [part for entry in _visible(folder) for part in (_parts(entry) if entry.is_dir() else [entry])]


def _candidates(path: Path, settings: Settings, findings: Findings, open_files: ExitStack) -> Iterator[Candidate]:
    def other_names(table: Table) -> list[str]:
        return header_names(settings) if table.name == "forecast" else []

    def text(file: Path, table: Table) -> RawTable:
        return read_text_file(file, table, other_names(table), settings.encoding, findings)

    def sheet(file: Path, names: list[str], table: Table) -> RawTable:
        name = names[0]
        if len(names) > 1:
            name = first_sheet_of(file, names, table, other_names(table))
            findings.warnings.append(Finding(f"only the sheet {name!r} of {file.name} is read", table.name))
        return read_sheet(file, name, table, other_names(table))

    if path.is_file() and path.name.lower().endswith(TEXT + PARQUET):
        raise InputError(f"{path} is one table; give the folder that holds all the tables")
    if path.is_file() and path.suffix.lower() not in WORKBOOKS:
        yield from _database_tables(path, open_files)
        return
    for entry in _visible(path) if path.is_dir() else [path]:
        name, ending = _stem(entry), entry.name.lower()
        if entry.is_dir() or ending.endswith(PARQUET):
            yield Candidate(name, entry.name, partial(_read_parquet, entry))
        elif ending.endswith(TEXT):
            yield Candidate(name, entry.name, partial(text, entry))
        elif ending.endswith(WORKBOOKS):
            yield from _sheets(entry, sheet, findings)
        else:
            yield Candidate(name, entry.name, None)


def _sheets(file: Path, read: Callable[[Path, list[str], Table], RawTable], findings: Findings) -> Iterator[Candidate]:
    name = _stem(file)
    try:
        sheets = sheet_names(file)
    except UNREADABLE as error:
        findings.errors.append(
            Finding(f"cannot read {file.name}; it may be cut off or damaged ({error})", _table_of(name))
        )
        return
    others = [sheet for sheet in sheets if not _table_of(sheet)]
    held = [TABLES[table] for sheet in sheets if (table := _table_of(sheet))]
    # products.xlsx still holds the products when it has a sheet of their suppliers too.
    if others and all(table.timing and table.name != _table_of(name) for table in held):
        yield Candidate(name, file.name, partial(read, file, others))
    for sheet in sheets:
        yield Candidate(sheet, f"sheet {sheet!r} of {file.name}", partial(read, file, [sheet]))


def _read_parquet(path: Path, table: Table) -> RawTable:
    parts = _parts(path) if path.is_dir() else [path]
    if not parts:
        raise InputError([Finding(f"the folder {path.name} holds no parquet files", table.name)])
    if path.is_dir() and (path / "_delta_log").exists():
        cause = "a Delta table also keeps replaced files, so it cannot be read as a folder of parts; export it first"
        raise InputError([Finding(cause, table.name)])
    check_size("rows", sum(parquet.read_metadata(part).num_rows for part in parts), table.name)
    pieces = []
    for part in parts:
        text_columns = [field.name for field in parquet.read_schema(part) if "string" in str(field.type)]
        with parquet.ParquetFile(part, read_dictionary=text_columns if len(parts) == 1 else None) as file:
            piece = _compact_table(file) if len(parts) == 1 else file.read().replace_schema_metadata()
        # Folder names such as product_id=007 are read here, since guessing their type would lose the zeros.
        for folder in part.relative_to(path).parts[:-1] if path.is_dir() else ():
            key, is_hive, value = map(unquote, folder.partition("="))
            if is_hive and key not in piece.column_names:
                cell = pa.scalar(None if value in ("__HIVE_DEFAULT_PARTITION__", "NULL") else value, pa.string())
                piece = piece.append_column(key, pa.repeat(cell, piece.num_rows))
        pieces.append(piece)
    return RawTable.numbered(pieces[0] if len(pieces) == 1 else pa.concat_tables(pieces, promote_options="permissive"))


def _compact_table(file: parquet.ParquetFile) -> pa.Table:
    """A column at a time, so that only one is ever held at its full size."""
    names, columns = [], []
    for name in dict.fromkeys(file.schema_arrow.names):
        found = [compact(cells) for cells in file.read([name]).columns]
        names += [name] * len(found)
        columns += found
        pa.default_memory_pool().release_unused()
    return pa.Table.from_arrays(columns, names)


def _database_tables(path: Path, open_files: ExitStack) -> Iterator[Candidate]:
    try:
        database = open_files.enter_context(duckdb.connect(str(path), read_only=True))
    except duckdb.Error as error:
        if isinstance(error, duckdb.ConnectionException) or re.search(r"\block\b|being used by", str(error)):
            raise BusyError("another program holds the database open for writing") from None
        raise InputError(f"cannot read {path} as a DuckDB file; it may be cut off or damaged ({error})") from None

    def read(schema: str, name: str, table: Table) -> RawTable:
        source = ".".join('"' + part.replace('"', '""') + '"' for part in (schema, name))
        check_size("rows", database.sql(f"select count(*) from {source}").fetchall()[0][0], table.name)
        return RawTable.numbered(database.sql(f"select * from {source}").to_arrow_table())

    database.execute("set file_search_path = ?", [str(path.parent)])  # for views over files beside the database
    found = database.sql("select table_schema, table_name from information_schema.tables order by all").fetchall()
    in_main = {_table_of(name) for schema, name in found if schema == "main"}
    for schema, name in found:
        if schema == "main" or (_table_of(name) and _table_of(name) not in in_main):
            yield Candidate(name, f"{schema}.{name}", partial(read, schema, name))
