"""A file's headers without its rows. Another program's `events` may be huge, and may never stop growing."""

from pathlib import Path

import pyarrow as pa
from pyarrow import parquet

from fulfill_dagster.inputs.schema import Table
from fulfill_dagster.inputs.sources.folders import parts_of
from fulfill_dagster.inputs.sources.lake_layout import lake_format
from fulfill_dagster.inputs.sources.text_files import text_headers
from fulfill_dagster.support.errors import InputError

TEXT = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz")
PARQUET = (".parquet", ".pq")


def headers_in(entry: Path, table: Table) -> list[str] | None:
    """None where only reading all of it can tell."""
    try:
        if entry.is_dir():
            if lake_format(entry) or not (parts := parts_of(entry)):
                return None
            levels = [level.partition("=")[0] for level in parts[0].relative_to(entry).parts[:-1]]
            return [*parquet.read_schema(parts[0]).names, *levels]
        if entry.name.lower().endswith(PARQUET):
            return list(parquet.read_schema(entry).names)
        return text_headers(entry, table) if entry.name.lower().endswith(TEXT) else None
    except (OSError, pa.ArrowException, InputError):
        return None
