"""Find the input tables in a folder, a file, a database or a bucket, and read them all as of one moment."""

import os
import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.parsing.headers import is_unrelated, unrelated
from fulfill_dagster.inputs.parsing.mapping import check_mapping, is_expected
from fulfill_dagster.inputs.parsing.synonyms import table_meant
from fulfill_dagster.inputs.raw import SAMPLE_ROWS, RawTable
from fulfill_dagster.inputs.schema import READABLE, Column, Table
from fulfill_dagster.inputs.sources.candidates import (
    UNREADABLE,
    Candidate,
    candidates_in,
    candidates_of,
    is_namesake,
    may_be_read,
    stem,
    table_of,
)
from fulfill_dagster.inputs.sources.folders import visible
from fulfill_dagster.inputs.sources.lake_layout import telling_files
from fulfill_dagster.inputs.sources.parts import AND, joined, named_by
from fulfill_dagster.inputs.sources.remote.faults import UnreachableError
from fulfill_dagster.inputs.sources.remote.postgres_tables import postgres_tables
from fulfill_dagster.inputs.sources.remote.s3_tables import s3_tables
from fulfill_dagster.project import CONFIG_NAME
from fulfill_dagster.settings import Settings
from fulfill_dagster.support.errors import BusyError, Finding, InputError
from fulfill_dagster.support.locations import POSTGRES, scheme_of
from fulfill_dagster.support.secrets import without_secrets
from fulfill_dagster.support.spelling import hint, is_misspelling, squash


def read_tables(
    source: Path | str, settings: Settings, names: Iterable[str] = READABLE
) -> tuple[dict[str, RawTable | None], Findings]:
    """Each table that is given, or None where it cannot be read. Waits while another program writes them."""
    path, shown = None if scheme_of(source) else Path(source), without_secrets(str(source))
    if path is None:
        Settings(inputs=source)  # refuses a URL that cannot be used
    elif not path.exists():
        raise InputError(f"inputs not found: {shown}")
    if wrong := check_mapping(settings):
        raise InputError(wrong)
    give_up = time.monotonic() + settings.lock_wait
    while True:
        before, findings = _stamps(path, settings), Findings(settings.on_bad_rows == "set_aside")
        try:
            with ExitStack() as open_files:
                found = list(_candidates(source, settings, findings, open_files))
                found += [c for file in _hand_kept(path, settings) for c in candidates_of(file, settings, findings)]
                tables = _read_all(path, found, names, settings, findings)
            if _stamps(path, settings) == before:
                return tables, findings
            raise BusyError("they changed while being read")
        except UnreachableError:
            raise
        except BusyError as busy:
            if time.monotonic() >= give_up:
                raise BusyError(
                    f"cannot read {shown} after waiting {settings.lock_wait:g} s (lock_wait): {busy}"
                ) from None
            time.sleep(0.25)


def heads_of(path: Path, settings: Settings, known_headers: Sequence[str]) -> list[tuple[str, RawTable]]:
    """The first rows of all that can be read, each with the name that the `tables` setting knows it by."""
    anything = Table("export", "", (), tuple(Column(header, "text", "") for header in known_headers))
    heads = []
    with ExitStack() as open_files:
        found = list(candidates_in(path, settings, Findings(), open_files))
        holders = [candidate.holder for candidate in found]
        for candidate in found:
            if not candidate.read or candidate.shown in holders:  # a workbook stands for its sheets
                continue
            try:
                raw = candidate.read(anything)
            except (InputError, *UNREADABLE):
                continue
            is_only_sheet = "#" in candidate.addresses[0] and holders.count(candidate.holder) == 1
            name = candidate.holder if is_only_sheet and candidate.holder else candidate.addresses[0]
            heads.append((name, replace(raw, cells=raw.cells.slice(0, SAMPLE_ROWS), rows=raw.rows[:SAMPLE_ROWS])))
    return heads


def _candidates(
    source: Path | str, settings: Settings, findings: Findings, open_files: ExitStack
) -> Iterable[Candidate]:
    """A remote source raises `BusyError` as `open_files` closes, if what was read is not of one moment."""
    if not (scheme := scheme_of(source)):
        return candidates_in(Path(source), settings, findings, open_files)
    if scheme in POSTGRES:
        return open_files.enter_context(postgres_tables(str(source), settings, findings))
    return open_files.enter_context(s3_tables(str(source), settings, findings))


def _stamps(path: Path | None, settings: Settings) -> list[tuple[Path, int, int, int]]:
    entries = [path] if path else []
    if path and path.is_dir():
        entries = [
            entry for entry in visible(path) if may_be_read(entry, settings) and not is_namesake(entry, settings)
        ]
    entries += [file for address in settings.tables.values() for file in files_named(path, address)]
    entries += _hand_kept(path, settings)
    files = [file for entry in entries for file in (telling_files(entry) if entry.is_dir() else [entry])]
    stats = [(file, file.stat()) for file in files if file.exists()]
    return [(file, stat.st_ino, stat.st_size, stat.st_mtime_ns) for file, stat in stats]


def _beside(path: Path | None, address: str) -> Path | None:
    """Remote inputs have no path, and beside them only a full path names a local file."""
    if path is None:
        return Path(address) if Path(address).is_absolute() else None
    return (path if path.is_dir() else path.parent) / address


def files_named(path: Path | None, address: str) -> list[Path]:
    if (whole := _beside(path, address)) and whole.exists():
        return [whole]
    files = [file for part in address.split(AND) if (file := _beside(path, part)) and file.parent.is_dir()]
    return [file.parent / name for file in files for name in named_by(file.name, os.listdir(file.parent))]


def _hand_kept(path: Path | None, settings: Settings) -> list[Path]:
    """Where some tables are kept beside the settings, so may any other be."""
    named = {Path(part) for address in settings.tables.values() for part in address.split(AND)}
    folders = {file.parent for file in named if file.is_absolute() and (file.parent / CONFIG_NAME).is_file()}
    return [
        entry
        for folder in folders
        if not (path and folder.resolve() == path.resolve())
        for entry in visible(folder)
        if entry.is_file() and table_of(stem(entry)) and entry not in named
    ]


def _read_all(
    path: Path | None, candidates: list[Candidate], names: Iterable[str], settings: Settings, findings: Findings
) -> dict[str, RawTable | None]:
    free = [c for c in candidates if c.addresses[0] not in settings.ignore and c.holder not in settings.ignore]
    free = [c for c in free if not c.holder or c.addresses[-1] not in settings.ignore]
    chosen = {name: [c for c in free if table_of(c.name) == name] for name in READABLE}
    chosen |= {name: _addressed(path, to, candidates, settings, findings) for name, to in settings.tables.items()}
    for name in (name for name, table in READABLE.items() if not is_expected(table, settings)):
        chosen[name] = [c for c in chosen[name] if not any(c in chosen[other] for other in settings.tables)]
    used = [candidate for named in chosen.values() for candidate in named]
    # A file beside the settings does not stand for one of its name among the inputs.
    in_use = {name for c in used if c in candidates for name in (c.shown, c.holder)}
    others = [c for c in free if c.shown not in in_use and (c.holder not in {u.shown for u in used})]
    tables: dict[str, RawTable | None] = {}
    for name in names:
        table = READABLE[name]
        if not is_expected(table, settings):
            tables |= _read_if_possible(table, chosen[name], findings)
            continue
        # Open orders that are there, and cannot be read, would be bought again by any model.
        needed = name in settings.tables or (name == "open_orders" and any(c.read for c in chosen[name]))
        with findings.about_timing(table.timing and not needed):
            if chosen[name]:
                tables[name] = None
                files = [candidate.file for candidate in chosen[name] if candidate.file]
                if times := [file.stat().st_mtime for file in files if file.exists()]:  # a bucket's are fetched later
                    findings.reading.written[name] = datetime.fromtimestamp(min(times), ZoneInfo(settings.timezone))
                if len(chosen[name]) > 1 and any(sign in settings.tables.get(name, "") for sign in ("*", AND)):
                    parts = [_read_one(table, [part]) for part in chosen[name]]
                    shown = AND.join(part.source for part in parts)
                    tables[name] = replace(joined(parts, table, settings, findings), source=shown)
                else:
                    tables[name] = _read_one(table, chosen[name])
            elif cause := _absence(table, candidates, others, settings):
                tables[name] = None
                findings.errors.append(Finding(cause, name))
    findings.reading.unused = [c.shown for c in candidates if c in others or (c not in free and c.shown not in in_use)]
    findings.warnings += _name_unused(others)
    return tables


def _addressed(
    path: Path | None, address: str, candidates: list[Candidate], settings: Settings, findings: Findings
) -> list[Candidate]:
    for rank in (0, -1):
        if found := [c for c in candidates if c.addresses[rank] == address]:
            return found
    if (file := _beside(path, address)) and file.exists():
        return list(candidates_of(file, settings, findings))[:1]
    if AND in address:
        parts = [_addressed(path, part, candidates, settings, findings) for part in address.split(AND)]
        return [candidate for found in parts for candidate in found] if all(parts) else []
    if "*" not in address:
        return []
    names = named_by(address, {c.addresses[0] for c in candidates if "#" in address or "#" not in c.addresses[0]})
    names = names or [str(file) for file in files_named(path, address)]
    return [found for name in names for found in _addressed(path, name, candidates, settings, findings)]


def _read_if_possible(table: Table, named: list[Candidate], findings: Findings) -> dict[str, RawTable | None]:
    """What has only the table's name must stop nothing, however broken it is."""
    ours, is_sure = [], False
    for candidate in named:
        headers = candidate.headers(table) if candidate.headers else None
        if headers is not None and is_unrelated(table, headers):
            findings.warnings.append(unrelated(table, candidate.shown))
        else:
            ours.append(candidate)
            is_sure |= headers is not None
    if not ours:
        return {}
    errors_before = len(findings.errors)
    try:
        raw = _read_one(table, ours)
    except InputError as error:
        if is_sure and table.stops_every_model:
            findings.errors += error.findings
            return {table.name: None}
        findings.warnings += [replace(found, cause=f"not read: {found.cause}") for found in error.findings]
        return {}
    if is_unrelated(table, raw.cells.column_names):
        del findings.errors[errors_before:]
    return {table.name: raw}


def _read_one(table: Table, named: list[Candidate]) -> RawTable:
    readable = [candidate for candidate in named if candidate.read]
    if len(readable) > 1:
        cause = f"given more than once, as {' and '.join(c.shown for c in readable)}; keep only one"
    elif readable and (read := readable[0].read):
        try:
            return replace(read(table), source=readable[0].shown)
        except UNREADABLE as error:
            cause = f"cannot read {readable[0].shown}; it may be cut off or damaged ({str(error).splitlines()[0]})"
    else:
        cause = f"{named[0].shown} is not in a format that can be read; use CSV, parquet or xlsx"
    raise InputError([Finding(cause, table.name)])


def _absence(table: Table, candidates: list[Candidate], others: list[Candidate], settings: Settings) -> str | None:
    if address := settings.tables.get(table.name):
        known = [candidate.addresses[0] for candidate in candidates]
        return f"tables.{table.name} names {without_secrets(address)!r}, which was not found{hint(address, known)}"
    for other in others:
        is_alike = is_misspelling(other.name, table.name) or squash(other.name) + "s" == table.name
        if is_alike and other.read and not table_of(other.name) and table.name not in ("product_terms", "in_stock"):
            return f"not found, but {other.shown} looks like it; rename it to {table.name}, or to something unlike it"
    if table.name in settings.columns.keys() | settings.rows.keys():  # whoever mapped it counts on it
        return "the settings map its columns, but it was not found; name its file in tables"
    advice = "; name its file in tables, or let `fulfill init --from` write the settings" * bool(others)
    return f"this table is required, and was not found{advice}" if table.required else None


def _name_unused(others: list[Candidate]) -> list[Finding]:
    """Every file of data; sheets, database tables, folders and other files only where their name says enough."""
    found = []
    for other in others:
        table, is_data = table_meant(other.name), other.read and not other.holder and not other.shown.endswith(".txt")
        if table or is_data:
            how = f"if it holds {table}, set tables.{table}" if table else "if it holds a table, name it in tables"
            found.append(Finding(f"{other.shown} is not read; {how}, or else list it in ignore"))
    return found
