"""Tell a Delta or Iceberg table from a folder of parquet parts. Only its log says which of its files count."""

import os
from pathlib import Path

from fulfill_dagster.inputs.sources.folders import parts_of
from fulfill_dagster.support.errors import Finding, InputError

DELTA, ICEBERG = "Delta", "Iceberg"
LOGS = {DELTA: "_delta_log", ICEBERG: "metadata"}
ICEBERG_METADATA = (".metadata.json", ".metadata.json.gz")


def is_log_entry(kind: str, name: str) -> bool:
    """Any folder may be called `metadata`."""
    return kind == DELTA or name.endswith(ICEBERG_METADATA) or (name.startswith("snap-") and name.endswith(".avro"))


def lake_format(folder: Path) -> str | None:
    if os.path.isdir(folder / LOGS[DELTA]):
        return DELTA
    return ICEBERG if any(is_log_entry(ICEBERG, name) for name in _names_in(folder / LOGS[ICEBERG])) else None


def telling_files(folder: Path) -> list[Path]:
    """Those that change when the folder's table does."""
    kind = lake_format(folder)
    return parts_of(folder / LOGS[kind] if kind else folder)


def not_plain_parquet(folder: str, kind: str, table: str) -> InputError:
    cause = f"its files belong to the {kind} table {folder}, and may hold replaced rows; name that folder in tables"
    return InputError([Finding(cause, table)])


def _names_in(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except OSError:
        return []
