"""The periods of a long, plain `forecast.parquet`, from that one column."""

from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from fulfill_dagster.inputs.raw import RawTable
from fulfill_dagster.inputs.sources.order_lines import PIECE_ROWS
from fulfill_dagster.settings import Settings

PLAIN_COLUMNS = {"period", "product_id", "region_id", "mean", "variance"}


def a_row_per_period(source: Path | str, settings: Settings) -> RawTable | None:
    """A stand-in with the forecast's periods. None wherever its other cells could have a say in them."""
    is_mapped = "forecast" in {*settings.tables, *settings.columns, *settings.rows}
    if is_mapped or settings.forecast_columns or settings.ignore or settings.period_length:
        return None
    try:
        with parquet.ParquetFile(Path(source) / "forecast.parquet") as file:
            schema = file.schema_arrow
            is_plain = set(schema.names) == PLAIN_COLUMNS and schema.field("period").type == pa.date32()
            if not is_plain or file.metadata.num_rows <= PIECE_ROWS:
                return None
            batches = file.iter_batches(PIECE_ROWS, columns=["period"])
            days = pc.unique(pa.chunked_array([pc.unique(batch["period"]) for batch in batches]))
    except (OSError, KeyError, pa.ArrowException):
        return None  # reading it whole will say what is wrong
    if days.null_count or len(pc.unique(pc.day_of_week(days))) > 1:
        return None
    cells = {"product_id": "any", "region_id": "any", "mean": 1.0, "variance": 1.0}
    return RawTable.numbered(pa.table({"period": days} | {name: [cell] * len(days) for name, cell in cells.items()}))
