"""The files behind the warehouse.

    store/format.json                              the format version
    store/data/publication=<number>/<table>.parquet    never changed once there
    store/commits/<number>.<kind>.<scenario>.<period>.<subject>.<milliseconds>    an empty file; creating it publishes

Readers list the commits and open only the data that those name, so they never see half a publication. DuckDB
lists folders in no fixed order, so a commit takes effect at the time in its name, a moment after it is written. A query
passes over commits later than its own start: then all its views agree, and each finds the data of its commits.
"""

import json
import os
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import cast

import numpy as np
import pyarrow as pa
from filelock import FileLock
from pyarrow import parquet

from fulfill_dagster.arrays import on_all_cores
from fulfill_dagster.errors import InputError
from fulfill_dagster.processes import this_process
from fulfill_dagster.warehouse.schema import KEYS, OUTPUTS, Kind

FORMAT_VERSION = 1
EMPTY = 0  # the publication without rows that gives the views their columns
DRAFT_PREFIX = ".draft-"
RECORD_OF = {"plan": "runs", "backtest": "kpi_backtest", "sweep": "kpi_sensitivity", "rolling": "kpi_rolling"}
ROWS_PER_BATCH = 500_000
EFFECTIVE_AFTER = 0.02  # seconds


@dataclass(frozen=True)
class Slot:
    """What a publication is about. The latest in each slot is current."""

    kind: Kind
    scenario: str
    period: date
    subject: str = "all"


@dataclass(frozen=True)
class Commit:
    number: int
    slot: Slot
    milliseconds: int  # since 1970

    @property
    def name(self) -> str:
        slot = self.slot
        return f"{self.number:09d}.{slot.kind}.{slot.scenario}.{slot.period}.{slot.subject}.{self.milliseconds}"


class Store:
    def __init__(self, out: Path) -> None:
        self.out, self.root = out, out / "store"
        self.data, self.commit_folder, self.staging = self.root / "data", self.root / "commits", self.root / "staging"
        self._format = self.root / "format.json"
        if self.exists:
            self._check_format()

    @property
    def exists(self) -> bool:
        return self._format.exists()

    def require(self) -> None:
        if not self.exists:
            raise InputError(f"nothing is published in {self.out}; use `fulfill run` first, or give --out")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Only one writer at a time. The system frees the lock when its holder dies."""
        self.root.mkdir(parents=True, exist_ok=True)
        with FileLock(self.root / "lock"):
            yield

    def create(self) -> None:
        with self.locked():
            if self.exists:
                return
            for folder in (self.folder(EMPTY), self.commit_folder, self.staging):
                folder.mkdir(parents=True, exist_ok=True)
            keys = [pa.field(name, kind) for name, kind, _ in KEYS]
            for name, output in OUTPUTS.items():
                _write(self.folder(EMPTY) / f"{name}.parquet", pa.schema([*keys, *output.arrow]).empty_table())
            _sync(self.folder(EMPTY))
            write_atomically(self._format, json.dumps({"format_version": FORMAT_VERSION}).encode())

    def folder(self, number: int) -> Path:
        return self.data / f"publication={number:09d}"

    def commits(self) -> list[Commit]:
        """Oldest first."""
        found = []
        for path in sorted(self.commit_folder.glob("[0-9]*[0-9]")):
            number, kind, scenario, period, subject, milliseconds = path.name.split(".")
            slot = Slot(cast(Kind, kind), scenario, date.fromisoformat(period), subject)
            found.append(Commit(int(number), slot, int(milliseconds)))
        return found

    def current(self) -> dict[Slot, Commit]:
        return {commit.slot: commit for commit in self.commits()}

    def current_plans(self, scenario: str) -> dict[date, Commit]:
        plans = {s.period: commit for s, commit in self.current().items() if (s.kind, s.scenario) == ("plan", scenario)}
        return dict(sorted(plans.items()))

    def read(self, commit: Commit, table: str) -> pa.Table:
        with parquet.ParquetFile(self.folder(commit.number) / f"{table}.parquet") as file:
            return file.read()

    def run_id(self, commit: Commit) -> str:
        return str(self.read(commit, RECORD_OF[commit.slot.kind])["run_id"][0].as_py())

    def publish(self, slot: Slot, run_id: str, tables: Mapping[str, pa.Table]) -> Commit:
        """All the tables appear at once. Names that are not outputs are kept beside them as they are."""
        self.create()
        with self.locked():
            self.staging.mkdir(exist_ok=True)
            staged = Path(tempfile.mkdtemp(prefix=_draft_name(), dir=self.staging))
        keys = dict(zip((name for name, _, _ in KEYS), (slot.scenario, slot.period, run_id), strict=True))
        try:
            staged.chmod(self.data.stat().st_mode)
            on_all_cores(
                lambda name: _write(
                    staged / f"{name}.parquet", _keyed(name, tables[name], keys) if name in OUTPUTS else tables[name]
                ),
                tables,
            )
            _sync(staged)
            with self.locked():
                numbers = [int(path.name.partition("=")[2]) for path in self.data.glob("publication=*")]
                number = max(numbers) + 1
                staged.rename(self.folder(number))
                _sync(self.data)
                self.commit_folder.mkdir(exist_ok=True)
                commit = Commit(number, slot, int((time.time() + EFFECTIVE_AFTER) * 1000))
                (self.commit_folder / commit.name).touch()
                _sync(self.commit_folder)
            time.sleep(max(0.0, commit.milliseconds / 1000 - time.time()))
        finally:
            shutil.rmtree(staged, ignore_errors=True)
        return commit

    def publish_together(
        self, run_id: str, publications: Mapping[Slot, Mapping[str, pa.Table]], replaces_from: date = date.min
    ) -> list[Commit]:
        """Publish several slots of one kind and scenario, and withdraw its others from `replaces_from` on."""
        return [self.publish(slot, run_id, tables) for slot, tables in publications.items()]

    def _check_format(self) -> None:
        try:
            version = int(json.loads(self._format.read_text())["format_version"])
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self._format} is damaged; restore it from a backup") from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"the store in {self.out} has format {version}, which is newer than this version of Fulfill "
                f"reads (format {FORMAT_VERSION}); upgrade Fulfill"
            )


def write_atomically(path: Path, content: bytes) -> None:
    """Readers see the old file or the new one."""
    with replacing(path) as draft:
        draft.write_bytes(content)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=_draft_name(), dir=path.parent) as folder:
        draft = Path(folder) / path.name
        yield draft
        _sync(draft)
        draft.replace(path)


def writer_of(draft: Path) -> str | None:
    """The process that made a draft folder."""
    parts = draft.name.removeprefix(DRAFT_PREFIX).split("~")
    return ":".join(parts[:3]) if len(parts) == 4 and (parts[1] + parts[2]).isdigit() else None


def _draft_name() -> str:
    return f"{DRAFT_PREFIX}{this_process().replace(':', '~')}~"


def _keyed(name: str, table: pa.Table, keys: Mapping[str, object]) -> pa.Table:
    """With the schema's columns and types. Text may stay dictionary-encoded, which parquet does anyway."""
    same = pa.array(np.zeros(table.num_rows, np.int8))
    columns = {
        key: pa.DictionaryArray.from_arrays(same, [value]) if isinstance(value, str) else pa.repeat(value, len(same))
        for key, value in keys.items()
    }
    for field in OUTPUTS[name].arrow:
        column = table[field.name]
        columns[field.name] = column if pa.types.is_dictionary(column.type) else column.cast(field.type)
    return pa.table(columns)


def _write(path: Path, table: pa.Table) -> None:
    repetitive = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
    parquet.write_table(table, path, ROWS_PER_BATCH, use_dictionary=repetitive, store_schema=False)
    _sync(path)


def _sync(path: Path) -> None:
    """Flush to disk, so that a power cut cannot leave a commit without its data."""
    if os.name == "posix":
        handle = os.open(path, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
