"""The events that the products' charts mark."""

from datetime import date

import duckdb
import pyarrow as pa

from fulfill_dagster.support.queries import query

COLUMNS = pa.schema(
    dict.fromkeys(("name", "first_day", "last_day", "product_id", "category", "region_id"), pa.string())
)
Event = tuple[str, int, int, str | None, str | None]  # name, first and last day from today, region, category


def register_events(database: duckdb.DuckDBPyConnection, kept: pa.Table | None, today: date) -> None:
    """As the table `chart_events`."""
    kept = COLUMNS.empty_table() if kept is None else kept
    database.register("input_events", kept.select(COLUMNS.names).cast(COLUMNS))
    database.execute(query("report/events"), {"as_of": today})


def shared_events(database: duckdb.DuckDBPyConnection) -> list[Event]:
    """Those of categories and of the whole shop. The page holds them once, and not with each product."""
    columns = "name, first_day, last_day, region_id, category"
    return database.execute(f"select {columns} from chart_events where product_id is null order by all").fetchall()
