"""What the inputs said on the last few nights, kept as `<out>/nights/<day>.parquet`, to hold tonight's against."""

import json
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from fulfill_dagster.pipeline.forecasting.kept.nightly_files import ABOUT, UNREADABLE, is_rerun, nights_in
from fulfill_dagster.warehouse.files import replacing

FORMAT_VERSION = 1
FOLDER, NIGHTS_KEPT = "nights", 3


@dataclass(frozen=True)
class Night:
    """`products` has, by `product_id`: `on_order`, all that has `sold`, and the `on_hand` of the day `counted_on`,
    as an ordinal. That is an earlier day where the product has since lost its row."""

    day: date
    products: pd.DataFrame
    tables: dict[str, tuple[str, str]]  # a digest of each, and the day since which it has been so


def last_night(out: Path, day: date) -> Night | None:
    """The newest before that day. One that cannot be read is only a comparison less."""
    for night, path in reversed(nights_in(out / FOLDER).items()):
        try:
            with parquet.ParquetFile(path) as file:
                about = json.loads(file.schema_arrow.metadata[ABOUT])
                if night < day and about["format_version"] == FORMAT_VERSION:
                    return Night(night, file.read().to_pandas().set_index("product_id"), about["tables"])
        except UNREADABLE:
            continue
    return None


def keep_night(out: Path, night: Night, real_day: date) -> None:
    if is_rerun(nights_in(out / FOLDER), night.day, real_day):
        return
    rows = pa.Table.from_pandas(night.products.reset_index(names="product_id"), preserve_index=False)
    about = json.dumps({"format_version": FORMAT_VERSION, "tables": night.tables})
    with replacing(out / FOLDER / f"{night.day}.parquet") as draft:
        parquet.write_table(rows.replace_schema_metadata({ABOUT: about}), draft, compression="zstd")
    earlier = [path for day, path in nights_in(out / FOLDER).items() if day <= night.day]
    for path in earlier[:-NIGHTS_KEPT]:
        path.unlink(missing_ok=True)
