"""Folders with `?` or `\\` in their names. DuckDB and SQLAlchemy take the one for a query, and the other for a `/`."""

import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fulfill_dagster.support.errors import InputError
from fulfill_dagster.warehouse.files import replacing


def is_awkward(path: Path, marks: str = "?\\") -> bool:
    return os.name == "posix" and any(mark in str(path) for mark in marks)


def by_plain_name(path: Path, marks: str) -> Path:
    """The same place, through a hidden link beside each folder with one of the marks in its name."""
    if not is_awkward(path, marks):
        return path
    plain = Path(path.anchor)
    for part in path.parts[1:]:
        if is_awkward(Path(part), marks):
            link = (
                plain
                / f".{re.sub(r'[^0-9A-Za-z]', '_', part)[:40]}-{hashlib.sha256(os.fsencode(part)).hexdigest()[:8]}"
            )
            try:
                with suppress(FileExistsError):
                    link.symlink_to(part)
            except OSError as error:
                raise InputError(f"{part!r} needs a link of a plainer name beside it; rename it ({error})") from None
            part = link.name
        plain /= part
    return plain


@contextmanager
def writable_database(path: Path) -> Iterator[Path]:
    """Where DuckDB can write this file. It follows links to the true name, so only a copy elsewhere helps."""
    if not is_awkward(path):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "copy.duckdb"
        if path.exists():
            shutil.copy(path, copy)
        yield copy
        with replacing(path) as draft:
            shutil.copy(copy, draft)
