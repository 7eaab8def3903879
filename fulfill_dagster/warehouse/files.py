"""Write files so that neither a reader nor a power cut finds half of one."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
from pyarrow import parquet

from fulfill_dagster.support.processes import this_process

DRAFT_PREFIX = ".draft-"
ROWS_PER_BATCH = 500_000


def write_atomically(path: Path, content: bytes) -> None:
    """Readers see the old file or the new one."""
    with replacing(path) as draft:
        draft.write_bytes(content)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=draft_name(), dir=path.parent) as folder:
        draft = Path(folder) / path.name
        yield draft
        sync(draft)
        draft.replace(path)


def draft_name() -> str:
    return f"{DRAFT_PREFIX}{this_process().replace(':', '~')}~"


def writer_of(draft: Path) -> str | None:
    """The process that made a draft folder."""
    parts = draft.name.removeprefix(DRAFT_PREFIX).split("~")
    return ":".join(parts[:3]) if len(parts) == 4 and (parts[1] + parts[2]).isdigit() else None


def write_table(path: Path, table: pa.Table) -> None:
    repetitive = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
    parquet.write_table(table, path, ROWS_PER_BATCH, use_dictionary=repetitive, store_schema=False)
    sync(path)


def sync(path: Path) -> None:
    """Flush to disk, so that a power cut cannot leave a commit without its data."""
    if os.name == "posix":
        handle = os.open(path, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
