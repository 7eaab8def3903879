"""The files behind the warehouse.

    store/format.json                                  the format version, and the editions
    store/data/publication=<number>/<table>.parquet    never changed once there
    store/commits/                                     see `commits.py`

Readers list the commits and open only the data that those name, so they never see half a publication.

An edition is a publication without rows and without a commit. It has the tables and columns of those that follow it.
When `schema.py` gains any, the store starts a new edition, and rewrites nothing.
"""

import json
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from filelock import FileLock
from pyarrow import parquet

from fulfill_dagster.support.arrays import on_all_cores
from fulfill_dagster.support.errors import InputError
from fulfill_dagster.warehouse.commits import Commit as Commit
from fulfill_dagster.warehouse.commits import Slot as Slot
from fulfill_dagster.warehouse.commits import read_commits, write_commits
from fulfill_dagster.warehouse.files import draft_name, sync, write_atomically, write_table
from fulfill_dagster.warehouse.schema import KEYS, OUTPUTS

FORMAT_VERSION = 2
RECORD_OF = {"plan": "runs", "backtest": "kpi_backtest", "sweep": "kpi_sensitivity", "rolling": "kpi_rolling"}
Columns = dict[str, list[str]]  # by table, without the keys
Tables = Mapping[str, pa.Table]


class Store:
    def __init__(self, out: Path) -> None:
        self.out, self.root = out, out / "store"
        self.data, self.commit_folder, self.staging = self.root / "data", self.root / "commits", self.root / "staging"
        self.format_1_stamp = self.root / "views.stamp"  # there for as long as warehouse.duckdb has that format's views
        self._format = self.root / "format.json"
        self._read_format()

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

    def is_up_to_date(self) -> bool:
        version, editions = self._read_format()
        return version == FORMAT_VERSION and editions[max(editions)] == _wanted_columns()

    def create(self) -> None:
        """Create the store, or bring it up to date. Until the last step, which is atomic, it stays what it was."""
        with self.locked():
            if self.is_up_to_date():
                return
            editions = self.editions()
            for folder in (self.data, self.commit_folder, self.staging):
                folder.mkdir(exist_ok=True)
            number = self._next_number() if editions else 0
            self.folder(number).mkdir(exist_ok=True)
            keys = [pa.field(name, kind) for name, kind, _ in KEYS]
            for name, output in OUTPUTS.items():
                write_table(self.folder(number) / f"{name}.parquet", pa.schema([*keys, *output.arrow]).empty_table())
            sync(self.folder(number))
            sync(self.data)
            content = {"format_version": FORMAT_VERSION, "editions": editions | {number: _wanted_columns()}}
            write_atomically(self._format, json.dumps(content).encode())
            sync(self.root)

    def editions(self) -> dict[int, Columns]:
        """By their numbers, oldest first."""
        version, editions = self._read_format()
        if version == 1:
            files = sorted(self.folder(0).glob("*.parquet"))
            return {0: {file.stem: parquet.read_schema(file).names[len(KEYS) :] for file in files}}
        return editions

    def folder(self, number: int) -> Path:
        return self.data / f"publication={number:09d}"

    def commits(self) -> list[Commit]:
        """Oldest first, with those that withdraw."""
        return read_commits(self.commit_folder)[0]

    def current(self) -> dict[Slot, Commit]:
        latest = {commit.slot: commit for commit in self.commits()}
        return {slot: commit for slot, commit in latest.items() if not commit.withdraws}

    def current_plans(self, scenario: str) -> dict[date, Commit]:
        plans = {s.period: commit for s, commit in self.current().items() if (s.kind, s.scenario) == ("plan", scenario)}
        return dict(sorted(plans.items()))

    def published_with(self, commit: Commit) -> list[Commit]:
        """The current publications that appeared together with this one, itself included, in order of period."""
        others = [c for c in self.current().values() if commit.batch is not None and c.batch == commit.batch]
        return sorted({commit, *others}, key=lambda found: found.slot.period)

    def has(self, commit: Commit, table: str) -> bool:
        return (self.folder(commit.number) / f"{table}.parquet").exists()

    def read(self, commit: Commit, table: str) -> pa.Table:
        """As it was published: an older edition's table lacks the later columns."""
        with parquet.ParquetFile(self.folder(commit.number) / f"{table}.parquet") as file:
            return file.read()

    def run_id(self, commit: Commit) -> str:
        return str(self.read(commit, RECORD_OF[commit.slot.kind])["run_id"][0].as_py())

    def publish(self, slot: Slot, run_id: str, tables: Tables) -> Commit:
        """All the tables appear at once. Names that are not outputs are kept beside them as they are."""
        return self.publish_together(run_id, {slot: tables}, replaces_from=date.max)[0]

    def publish_together(
        self, run_id: str, publications: Mapping[Slot, Tables], replaces_from: date = date.min
    ) -> list[Commit]:
        """All the slots appear at once. The others of their kind and scenario go, from period `replaces_from` on."""
        self.create()
        with self.locked():
            self.staging.mkdir(exist_ok=True)
            draft = Path(tempfile.mkdtemp(prefix=draft_name(), dir=self.staging))
        try:
            staged = {slot: draft / str(place) for place, slot in enumerate(publications)}
            for slot, tables in publications.items():
                self._stage(staged[slot], slot, run_id, tables)
            with self.locked():
                self._read_format()  # a newer Fulfill may have come in between
                commits = self._commit(staged, replaces_from)
            time.sleep(max(0.0, commits[0].milliseconds / 1000 - time.time()))
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        return [commit for commit in commits if not commit.withdraws]

    def _stage(self, folder: Path, slot: Slot, run_id: str, tables: Tables) -> None:
        folder.mkdir()
        folder.chmod(self.data.stat().st_mode)
        keys = dict(zip((name for name, _, _ in KEYS), (slot.scenario, slot.period, run_id), strict=True))

        def write(name: str) -> None:
            path, table = folder / f"{name}.parquet", tables[name]
            if name in OUTPUTS:
                write_table(path, table, partial(_keyed, _stored_schema(name, table), keys))
            else:
                write_table(path, table)

        on_all_cores(write, sorted(tables, key=lambda name: -len(tables[name]) * tables[name].num_columns))
        sync(folder)

    def _commit(self, staged: Mapping[Slot, Path], replaces_from: date) -> list[Commit]:
        series = {(slot.kind, slot.scenario) for slot in staged}
        others = [slot for slot in self.current() if (slot.kind, slot.scenario) in series and slot not in staged]
        # Withdrawals come first, so that the highest number has a folder and is not given again.
        slots = [*(slot for slot in others if slot.period >= replaces_from), *staged]
        commits = [Commit(n, slot, withdraws=slot not in staged) for n, slot in enumerate(slots, self._next_number())]
        for commit in commits[-len(staged) :]:
            staged[commit.slot].rename(self.folder(commit.number))
        sync(self.data)
        return write_commits(self.commit_folder, commits, as_links=self.format_1_stamp.exists())

    def _next_number(self) -> int:
        return max(int(path.name.partition("=")[2]) for path in self.data.glob("publication=*")) + 1

    def _read_format(self) -> tuple[int, dict[int, Columns]]:
        if not self.exists:
            return 0, {}
        try:
            content = json.loads(self._format.read_text())
            version = int(content["format_version"])
            editions = {int(n): dict(tables) for n, tables in content["editions"].items()} if version == 2 else {}
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{self._format} is damaged; restore it from a backup") from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"the store in {self.out} has format {version}, which is newer than this version of Fulfill "
                f"reads (format {FORMAT_VERSION}); upgrade Fulfill"
            )
        known = _wanted_columns()
        for table, columns in editions[max(editions)].items() if editions else ():
            if unknown := [column for column in columns if column not in known.get(table, ())]:
                raise InputError(
                    f"the store in {self.out} has {table}.{unknown[0]}, from a newer version; upgrade Fulfill"
                )
        return version, editions


def _wanted_columns() -> Columns:
    return {name: [column for column, _, _ in output.columns] for name, output in OUTPUTS.items()}


def _stored_schema(name: str, table: pa.Table) -> pa.Schema:
    """The output's columns and types. Text may stay dictionary-encoded, which parquet does anyway."""
    fields = []
    for field in OUTPUTS[name].arrow:
        column = table[field.name]
        is_coded_text = pa.types.is_dictionary(column.type) and column.null_count < len(column)
        fields.append(field.with_type(column.type) if is_coded_text and field.type == pa.string() else field)
    return pa.schema(fields)


def _keyed(schema: pa.Schema, keys: Mapping[str, object], table: pa.Table) -> pa.Table:
    same = pa.array(np.zeros(table.num_rows, np.int8))
    columns = {
        key: pa.DictionaryArray.from_arrays(same, [value]) if isinstance(value, str) else pa.repeat(value, len(same))
        for key, value in keys.items()
    }
    for field in schema:
        column = table[field.name]
        is_empty = column.null_count == len(column)  # pandas knows no type for a column without values
        columns[field.name] = pa.nulls(len(column), field.type) if is_empty else column.cast(field.type)
    return pa.table(columns)
