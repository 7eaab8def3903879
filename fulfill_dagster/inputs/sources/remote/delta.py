"""The current rows of a Delta table."""

from collections.abc import Mapping

import pyarrow as pa

from fulfill_dagster.inputs.raw import RawTable
from fulfill_dagster.inputs.schema import Table
from fulfill_dagster.inputs.sources.remote.batches import read_batches
from fulfill_dagster.inputs.sources.remote.faults import UnreachableError, library
from fulfill_dagster.settings import Settings
from fulfill_dagster.support.errors import Finding, FulfillError, InputError
from fulfill_dagster.support.secrets import without_secrets


def read_delta(uri: str, access: Mapping[str, str], settings: Settings, table: Table) -> RawTable:
    deltalake = library("deltalake", "delta", f"{table.name} is a Delta table, which")
    try:
        # Its query engine knows deletion vectors and renamed columns. One partition keeps the rows in order.
        engine = deltalake.QueryBuilder().register("rows", deltalake.DeltaTable(uri, storage_options=dict(access)))
        engine.execute("set datafusion.execution.target_partitions = 1").read_all()
        batches = pa.RecordBatchReader.from_stream(engine.execute('select * from "rows"'))
        return read_batches(batches, batches.schema, table, settings)
    except (FulfillError, MemoryError):
        raise
    except Exception as error:  # some of the library's errors have no class of their own
        cause = without_secrets(f"cannot read its Delta table ({' '.join(str(error).split())})")
        if any(sign in cause.lower() for sign in ("error sending request", "http error", "status code: 5")):
            raise UnreachableError(f"{table.name}: {cause}") from None
        raise InputError([Finding(cause, table.name)]) from None
