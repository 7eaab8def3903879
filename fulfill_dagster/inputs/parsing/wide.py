"""Tables with a column for each period, or for each product."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fulfill_dagster.inputs.limits import check_size
from fulfill_dagster.inputs.parsing import dates
from fulfill_dagster.inputs.raw import RawTable

VALUES = {"forecast": "mean", "actuals": "units", "in_stock": "in_stock"}


def period_headers(table: str, headers: Sequence[str]) -> list[str]:
    found = [header for header in headers if dates.readings(header) or dates.NUMBERED.fullmatch(header)]
    return found if table in VALUES else []


def one_row_per_cell(table: str, raw: RawTable, headers: Sequence[str], key: str) -> RawTable:
    """The headers become the column `key`. An empty cell gives no row, and each row keeps its number."""
    check_size("rows", len(raw.rows) * len(headers), table)
    columns = [raw.cells[header] for header in headers]
    columns = [cells.cast(cells.type.value_type) if pa.types.is_dictionary(cells.type) else cells for cells in columns]
    kinds = {cells.type for cells in columns} - {pa.null()}
    are_numbers = all(pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in kinds)
    kind = pa.float64() if are_numbers else pa.string()
    values = pa.chunked_array([chunk for cells in columns for chunk in cells.cast(kind, safe=False).chunks], kind)
    given = pc.is_null(values, nan_is_null=True) if are_numbers else pc.equal(pc.utf8_trim_whitespace(values), "")
    kept = np.flatnonzero(~given.fill_null(True).to_numpy())
    column, row = (part.astype(np.int32) for part in np.divmod(kept, max(1, len(raw.rows))))
    cells = {
        header: pc.dictionary_encode(raw.cells[header]).combine_chunks().take(row)
        for header in raw.cells.column_names
        if header not in headers
    }
    cells |= {key: pa.DictionaryArray.from_arrays(column, list(headers)), VALUES[table]: values.take(kept)}
    return replace(raw, cells=pa.table(cells), rows=raw.rows[row])
