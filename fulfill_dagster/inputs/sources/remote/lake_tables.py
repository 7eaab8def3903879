"""A Delta or Iceberg table in a local folder."""

from pathlib import Path

from fulfill_dagster.inputs.raw import RawTable
from fulfill_dagster.inputs.schema import Table
from fulfill_dagster.inputs.sources.lake_layout import DELTA, ICEBERG, LOGS, lake_format
from fulfill_dagster.inputs.sources.remote.delta import read_delta
from fulfill_dagster.inputs.sources.remote.iceberg import read_iceberg
from fulfill_dagster.settings import Settings


def read_lake_table(path: Path, settings: Settings, table: Table) -> RawTable:
    """`path` is the table's folder, or one of an Iceberg table's metadata files."""
    path = path.absolute()
    if lake_format(path) == DELTA:
        return read_delta(path.as_uri(), {}, settings, table)
    folder, log = (path, list((path / LOGS[ICEBERG]).iterdir())) if path.is_dir() else (path.parent.parent, [path])
    return read_iceberg({file.name: file.stat().st_mtime for file in log}, folder.joinpath, settings, table)
