"""Look for a secret in all that a run leaves behind."""

import sqlite3
import zlib
from contextlib import closing, suppress
from pathlib import Path

from pyarrow import parquet


def assert_kept_secret(secret, *shown):
    assert secret not in repr(shown)
    files = [file for folder in ("out", "dagster_home") for file in Path(folder).rglob("*") if file.is_file()]
    assert {".parquet", ".db", ".html"} <= {file.suffix for file in files}
    contents = {file: b"".join(_contents(file)) for file in files}
    assert any(b":***@" in content for content in contents.values())  # the search reaches where URLs are kept
    assert [file for file, content in contents.items() if secret.encode() in content] == []


def _contents(file):
    """The bytes, and what they hold in compressed form."""
    with suppress(FileNotFoundError):  # SQLite removes its log when the last connection closes
        yield file.read_bytes()
    if file.suffix == ".parquet":
        yield repr(parquet.ParquetFile(file).read().to_pylist()).encode()
    if file.suffix == ".db":
        with closing(sqlite3.connect(file)) as database:
            for (table,) in database.execute("select name from sqlite_master where type = 'table'").fetchall():
                for cell in (cell for row in database.execute(f'select * from "{table}"') for cell in row):
                    yield str(cell).encode()
                    with suppress(TypeError, zlib.error):
                        yield zlib.decompress(cell)
