"""The current rows of an Iceberg table, without its catalog."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pyarrow.fs import LocalFileSystem

from fulfill_dagster.inputs.raw import RawTable
from fulfill_dagster.inputs.schema import Table
from fulfill_dagster.inputs.sources.lake_layout import ICEBERG_METADATA
from fulfill_dagster.inputs.sources.remote.batches import read_batches
from fulfill_dagster.inputs.sources.remote.faults import library
from fulfill_dagster.settings import Settings
from fulfill_dagster.support.errors import Finding, FulfillError, InputError
from fulfill_dagster.support.secrets import without_secrets

Fetch = Callable[[str], Path]  # from a name within the table's folder to a local file


def read_iceberg(log: Mapping[str, float], fetch: Fetch, settings: Settings, table: Table) -> RawTable:
    """`log` has the names in the folder `metadata`, each with the time that it was written."""
    tables, serializers, files = (
        library(f"pyiceberg.{module}", "iceberg", f"{table.name} is an Iceberg table, which")
        for module in ("table", "serializers", "io.pyarrow")
    )

    def metadata_in(name: str) -> Any:
        file = files.PyArrowFileIO().new_input(str(fetch(f"metadata/{name}")))
        compression = serializers.GzipCompressor() if ".gz" in name else serializers.NOOP_COMPRESSOR
        with file.open() as stream:
            return serializers.FromByteStream.table_metadata(stream, compression=compression)

    try:
        name = _current(log, metadata_in, table)
        metadata = metadata_in(name)
        io = _moved(files, metadata.location, fetch)
        batches = tables.StaticTable(("inputs", table.name), metadata, name, io, None).scan().to_arrow_batch_reader()
        return read_batches(batches, batches.schema, table, settings)
    except (FulfillError, MemoryError):
        raise
    except Exception as error:  # the library's errors have no common class
        cause = without_secrets(f"cannot read its Iceberg table ({' '.join(str(error).split())[:500]})")
        raise InputError([Finding(cause, table.name)]) from None


def _current(log: Mapping[str, float], metadata_in: Callable[[str], Any], table: Table) -> str:
    """The highest version. Only the catalog could choose between two of them, or between two tables in one folder."""
    names = [name for name in log if name.endswith(ICEBERG_METADATA)]
    versions = {name: int(number[1]) if (number := re.match(r"v?(\d+)[-.]", name)) else 0 for name in names}
    if not names:
        raise InputError([Finding("its Iceberg table has no metadata file", table.name)])
    highest, latest = max(names, key=versions.__getitem__), max(names, key=lambda name: (log[name], -versions[name]))
    rivals = [name for name in names if name != highest and versions[name] == versions[highest]]
    if latest != highest and metadata_in(latest).table_uuid != metadata_in(highest).table_uuid:
        rivals.append(latest)
    if rivals:
        cause = f"{highest} or {rivals[0]} may be its Iceberg table's current metadata; name the right file in tables"
        raise InputError([Finding(cause, table.name)])
    return highest


def _moved(files: Any, location: str, fetch: Fetch) -> Any:
    """Metadata names files by where they were written. They are read from where the table is now."""
    io, root = files.PyArrowFileIO(), _without_scheme(location).rstrip("/") + "/"
    open_as_named = io.new_input

    def new_input(location: str) -> Any:
        path = _without_scheme(location)
        if not path.startswith(root):
            return open_as_named(location)
        file = str(fetch(path.removeprefix(root)))
        return files.PyArrowFile(file, file, LocalFileSystem())

    io.new_input = new_input
    return io


def _without_scheme(location: str) -> str:
    return re.sub(r"^(\w+:)?/*", "", location)
