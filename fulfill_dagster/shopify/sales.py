"""Keep every order line that was ever pulled, and write them out as the table of sales. DuckDB does it on disk."""

import shutil
from collections.abc import Sequence
from contextlib import closing
from datetime import date
from pathlib import Path

import duckdb
import pyarrow as pa

from fulfill_dagster.support.queries import literal, query

LINES = "_lines.parquet"  # in a pull's folder; the reader passes over such a name
MEMORY = "700MB"


def write_sales(
    changed: Path,
    earlier: Path | None,
    variants: pa.Table,
    exported: pa.Table,
    covered: Sequence[Sequence[str]],
    timezone: str,
    folder: Path,
) -> tuple[int, int]:
    """From the orders that have `changed` and the `earlier` pull's folder. Lines of the order export count on the days
    that are not `covered`. Returns the orders that were fetched, and the lines in all."""
    work = changed.parent  # DuckDB would take some characters in the project's path for a pattern
    if earlier:
        shutil.copyfile(earlier / LINES, work / "earlier.parquet")
    settings: dict[str, str | bool | int | float | list[str]] = {"memory_limit": MEMORY, "threads": 2}
    with closing(duckdb.connect(work / "work.duckdb", config=settings)) as database:
        database.execute("set timezone = 'UTC'; set preserve_insertion_order = false")
        database.execute(query("shopify/changed_lines"), {"file": str(changed)})
        database.execute(query("shopify/lines"))
        if earlier:
            database.execute(query("shopify/earlier_lines"), {"file": str(work / "earlier.parquet")})
        spans = [
            {"first_day": date.fromisoformat(first), "last_day": date.fromisoformat(last)} for first, last in covered
        ]
        for name, rows in (("variants", variants), ("exported", exported), ("covered", pa.Table.from_pylist(spans))):
            database.register(name, rows)
        sales = query("shopify/sales").replace("$timezone", literal(timezone))
        database.execute(f"copy lines to {literal(str(work / LINES))} (compression zstd)")
        written = database.execute(f"copy ({sales}) to {literal(str(work / 'actuals.parquet'))} (compression zstd)")
        lines = written.fetchall()[0][0]
        orders = database.execute("select count(*) from changed where parent is null").fetchall()[0][0]
    for name in (LINES, "actuals.parquet"):
        shutil.move(work / name, folder / name)
    return orders, lines
