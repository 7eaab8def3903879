"""What the inputs said on the last few nights, kept as `<out>/nights/<day>.parquet`, to hold tonight's against."""

import json
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import pyarrow as pa
from pyarrow import parquet

from fulfill_dagster.inputs.reading import Night
from fulfill_dagster.pipeline.forecasting.kept.nightly_files import ABOUT, UNREADABLE, is_rerun, nights_in
from fulfill_dagster.warehouse.files import replacing

FORMAT_VERSION = 1
FOLDER = "nights"


def last_night(out: Path, day: date, or_same_day: bool = False) -> Night | None:
    """The newest before that day."""
    return next(_newest_first(out, day, or_same_day), None)


def nights_before(out: Path, day: date) -> list[Night]:
    """Oldest first. All but the last have only the products whose stock rose."""
    nights = _newest_first(out, day, or_same_day=False)
    last = next(nights, None)
    earlier = [Night(night.day, night.products.query("rise > 0"), night.tables) for night in nights]
    return [*reversed(earlier), last] if last else []


def _newest_first(out: Path, day: date, or_same_day: bool) -> Iterator[Night]:
    """One that cannot be read is only a comparison less."""
    for night, path in reversed(nights_in(out / FOLDER).items()):
        if night < day or (or_same_day and night == day):
            try:
                with parquet.ParquetFile(path) as file:
                    about = json.loads(file.schema_arrow.metadata[ABOUT])
                    if about["format_version"] == FORMAT_VERSION:
                        yield Night(
                            night, file.read().to_pandas().set_index("product_id"), about["tables"], about["listed"]
                        )
            except UNREADABLE:
                continue


def keep_night(out: Path, night: Night, real_day: date, nights_kept: int) -> None:
    if is_rerun(nights_in(out / FOLDER), night.day, real_day):
        return
    rows = pa.Table.from_pandas(night.products.reset_index(names="product_id"), preserve_index=False)
    about = json.dumps({"format_version": FORMAT_VERSION, "tables": night.tables, "listed": night.listed})
    with replacing(out / FOLDER / f"{night.day}.parquet") as draft:
        parquet.write_table(rows.replace_schema_metadata({ABOUT: about}), draft, compression="zstd")
    earlier = [path for day, path in nights_in(out / FOLDER).items() if day <= night.day]
    for path in earlier[:-nights_kept]:
        path.unlink(missing_ok=True)
