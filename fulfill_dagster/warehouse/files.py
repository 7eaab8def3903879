"""Write files so that neither a reader nor a power cut finds half of one."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from fulfill_dagster.support.processes import this_process

DRAFT_PREFIX = ".draft-"
ROWS_PER_BATCH = 500_000
ROWS_PER_PAGE = 1 << 16  # tuned on plan_demand, which takes 40% longer to write in Arrow's small pages
PAGE_LIMIT = {"max_rows_per_page": ROWS_PER_PAGE} if int(pa.__version__.split(".")[0]) >= 23 else {}
SORTED_BY = ("scenario", "period", "run_id", "product_id")  # no other column's range lets a query skip a batch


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


def write_table(path: Path, table: pa.Table, shaped: Callable[[pa.Table], pa.Table] = lambda rows: rows) -> None:
    """Each batch of rows is `shaped` just before it is written, so a long table is never held twice."""
    batches = (shaped(table.slice(start, ROWS_PER_BATCH)) for start in range(0, len(table) or 1, ROWS_PER_BATCH))
    first = next(batches)
    repetitive = [field.name for field in first.schema if not pa.types.is_floating(field.type)]
    with parquet.ParquetWriter(
        path,
        first.schema,
        use_dictionary=repetitive,
        write_statistics=len(table) <= ROWS_PER_BATCH or list(SORTED_BY),
        store_schema=False,
        write_batch_size=ROWS_PER_PAGE,
        **PAGE_LIMIT,
    ) as writer:
        for batch in chain([first], batches):
            writer.write_table(pa.table([_own_words(column) for column in batch.columns], schema=first.schema))
    sync(path)


def _own_words(column: pa.ChunkedArray) -> pa.ChunkedArray | pa.Array:
    """Parquet writes a column's whole dictionary with each batch, which may use only a stretch of it."""
    if not pa.types.is_dictionary(column.type) or column.num_chunks != 1 or column.null_count == len(column):
        return column
    cells = column.chunk(0)
    first, last = pc.min_max(cells.indices).values()
    words = cells.dictionary[first.as_py() : last.as_py() + 1]
    return pa.DictionaryArray.from_arrays(pc.subtract(cells.indices, first), words, ordered=column.type.ordered)


def sync(path: Path) -> None:
    """Flush to disk, so that a power cut cannot leave a commit without its data."""
    if os.name == "posix":
        handle = os.open(path, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
