"""A parquet file, or a folder of them."""

from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
from pyarrow import parquet

from fulfill_dagster.inputs.limits import check_size
from fulfill_dagster.inputs.parsing.distinct import compact
from fulfill_dagster.inputs.raw import RawTable
from fulfill_dagster.inputs.schema import Table
from fulfill_dagster.inputs.sources.folders import parts_of
from fulfill_dagster.inputs.sources.lake_layout import lake_format, not_plain_parquet
from fulfill_dagster.inputs.sources.order_lines import PIECE_ROWS, are_order_lines, gathered, numbered_pieces
from fulfill_dagster.settings import Settings
from fulfill_dagster.support.errors import Finding, InputError


def read_parquet(path: Path, settings: Settings, table: Table) -> RawTable:
    parts = parts_of(path) if path.is_dir() else [path]
    if not parts:
        raise InputError([Finding(f"the folder {path.name} holds no parquet files", table.name)])
    for folder in sorted({folder for part in (path.resolve(), *parts) for folder in part.absolute().parents}):
        if kind := lake_format(folder):
            raise not_plain_parquet(folder.name, kind, table.name)
    check_size("rows", rows := sum(parquet.read_metadata(part).num_rows for part in parts), table.name)
    if rows > PIECE_ROWS and all(part.parent == path or part == path for part in parts):
        schemas = [parquet.read_schema(part) for part in parts]
        if all(schema.equals(schemas[0]) for schema in schemas) and are_order_lines(
            table, next(_batches(parts)), settings
        ):
            return gathered(numbered_pieces(_batches(parts)), table, settings)
    pieces = []
    for part in parts:
        text_columns = [
            field.name for field in parquet.read_schema(part) if field.type in (pa.string(), pa.large_string())
        ]
        with parquet.ParquetFile(part, read_dictionary=text_columns if len(parts) == 1 else None) as file:
            piece = _compact_table(file) if len(parts) == 1 else file.read().replace_schema_metadata()
        # Folder names such as product_id=007 are read here, since guessing their type would lose the zeros.
        for level in part.relative_to(path).parts[:-1] if path.is_dir() else ():
            key, is_hive, value = map(unquote, level.partition("="))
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


def _batches(parts: list[Path]) -> Iterator[pa.Table]:
    for part in parts:
        with parquet.ParquetFile(part, pre_buffer=False) as file:
            yield from (pa.Table.from_batches([batch]) for batch in file.iter_batches(PIECE_ROWS))
