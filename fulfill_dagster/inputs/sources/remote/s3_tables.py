"""The tables under an S3 prefix. Those that are read are copied to a temporary folder, and read as any folder's."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from uuid import uuid4

from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.raw import RawTable
from fulfill_dagster.inputs.schema import Table
from fulfill_dagster.inputs.sources.candidates import (
    PARQUET,
    TEXT,
    WORKBOOKS,
    Candidate,
    candidates_in,
    candidates_of,
    may_be_read,
)
from fulfill_dagster.inputs.sources.folders import is_visible
from fulfill_dagster.inputs.sources.lake_layout import DELTA, ICEBERG_METADATA, LOGS, is_log_entry, not_plain_parquet
from fulfill_dagster.inputs.sources.remote.bucket import Bucket, Version
from fulfill_dagster.inputs.sources.remote.delta import read_delta
from fulfill_dagster.inputs.sources.remote.iceberg import read_iceberg
from fulfill_dagster.settings import Settings
from fulfill_dagster.support.errors import BusyError, InputError

Objects = dict[str, Version | None]  # by key


@contextmanager
def s3_tables(url: str, settings: Settings, findings: Findings) -> Iterator[list[Candidate]]:
    bucket = Bucket(url)
    with TemporaryDirectory(prefix="fulfill-s3-") as folder, ExitStack() as open_files:
        before = _listing(bucket, settings)
        if before:
            yield list(_Copy(bucket, Path(folder), settings, findings).candidates(before))
            if _listing(bucket, settings) != before:
                raise BusyError("they changed while being read")
        elif not (version := bucket.entries(bucket.prefix).get(bucket.prefix)):
            raise InputError(f"inputs not found: {bucket.shown}")
        elif bucket.prefix.lower().endswith(TEXT + PARQUET):
            raise InputError(f"{bucket.shown} is one table; give the prefix that holds all the tables")
        else:  # a workbook or a DuckDB file
            file = bucket.download(bucket.prefix, Path(folder, PurePosixPath(bucket.prefix).name), version)
            yield list(candidates_in(file, settings, findings, open_files))


def _listing(bucket: Bucket, settings: Settings) -> "_Listing":
    top = _key(bucket, "")
    entries = {key.removeprefix(top): version for key, version in bucket.entries(top).items()}
    entries = {name: version for name, version in entries.items() if is_visible(name) and f"{name}/" not in entries}
    named = {address.rstrip("/") for address in settings.tables.values()}
    for address in sorted(address for address in named if "/" in address and not address.startswith("/")):
        near = bucket.entries(top + address)
        entries |= {name: near[top + name] for name in (address, f"{address}/") if top + name in near}
    found = _Listing()
    for name, version in entries.items():
        if name.rstrip("/") not in named and not may_be_read(Path(name), settings):
            found.others.append(name)
        else:
            found.objects[name] = {top + name: version} if version else bucket.entries(top + name, deep=True)
    return found


@dataclass
class _Listing:
    """Entries by their names below the prefix. A folder's ends in a slash."""

    objects: dict[str, Objects] = field(default_factory=dict)  # of those that may be read
    others: list[str] = field(default_factory=list, compare=False)

    def __bool__(self) -> bool:
        return bool(self.objects or self.others)


@dataclass(frozen=True)
class _Copy:
    bucket: Bucket
    folder: Path
    settings: Settings
    findings: Findings

    def candidates(self, listing: _Listing) -> Iterator[Candidate]:
        for place, name in enumerate(sorted([*listing.objects, *listing.others])):
            objects, key = listing.objects.get(name, {}), _key(self.bucket, name)
            entry = self.folder / str(place) / (PurePosixPath(name).name.strip(".") or "table")
            (entry if name.endswith("/") else entry.parent).mkdir(parents=True)
            is_workbook = name.lower().endswith(WORKBOOKS)
            if is_workbook:  # its sheets are candidates too
                self.bucket.download(key, entry, objects[key])
            for candidate in candidates_of(entry, self.settings, self.findings):
                if candidate.read and not is_workbook:
                    read = partial(self._read, key, objects, entry, candidate.read)
                    candidate = replace(candidate, read=read, headers=None)  # nothing is downloaded yet
                if "/" in (address := name.rstrip("/")):  # only here because `tables` names it
                    yield replace(candidate, name="", shown=address, addresses=(address, name))
                    break
                yield candidate

    def _read(
        self, key: str, objects: Objects, entry: Path, read: Callable[[Table], RawTable], table: Table
    ) -> RawTable:
        lakes = _lakes_among(objects)
        if key.endswith(ICEBERG_METADATA):
            root, _, name = key.rpartition("/metadata/")
            return read_iceberg({name: 0}, partial(self._fetch, f"{root}/", entry.parent), self.settings, table)
        if lakes.get(key) == DELTA:
            return read_delta(f"s3://{self.bucket.name}/{key}", self.bucket.access(), self.settings, table)
        if key in lakes:
            log = f"{key}{LOGS[lakes[key]]}/"
            times = {k.removeprefix(log): v.modified for k, v in objects.items() if v and k.startswith(log)}
            return read_iceberg(times, partial(self._fetch, key, entry), self.settings, table)
        if not key.lower().endswith(TEXT) and (lakes := lakes or self._lakes_above(key)):
            raise not_plain_parquet(*min(lakes.items()), table.name)
        for part, version in objects.items():
            names = PurePosixPath(part.removeprefix(key).lstrip("/")).parts
            if all(map(is_visible, names)):
                self.bucket.download(part, entry.joinpath(*names), version)
        return read(table)

    def _fetch(self, root: str, folder: Path, name: str) -> Path:
        """The name comes from the table's metadata, so it has no say in where the copy goes."""
        return self.bucket.download(root + name, folder / f"{uuid4().hex}{''.join(PurePosixPath(name).suffixes[-3:])}")

    def _lakes_above(self, key: str) -> dict[str, str]:
        logs: Objects = {}
        for folder in PurePosixPath(key).parents[:-1]:
            for log in LOGS.values():
                with suppress(InputError):  # we may have no right to look above the prefix
                    logs |= self.bucket.entries(f"{folder}/{log}/")
        return _lakes_among(logs)


def _lakes_among(objects: Objects) -> dict[str, str]:
    """The folders that hold a Delta or Iceberg table, each with which it is."""
    paths = [PurePosixPath(key) for key in objects]
    found: dict[str, str] = {}
    for kind, log in reversed(LOGS.items()):  # a table that has both logs is written as Delta
        found |= {f"{p.parent.parent}/": kind for p in paths if p.parent.name == log and is_log_entry(kind, p.name)}
    return found


def _key(bucket: Bucket, name: str) -> str:
    return f"{bucket.prefix}/{name}" if bucket.prefix else name
