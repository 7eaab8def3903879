"""Each product's stock, arrivals, past sales and forecast, packed small enough to go into the page."""

import base64
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import duckdb
import pyarrow as pa
from pyarrow import parquet

from fulfill_dagster.report.corrections import cause_in_words
from fulfill_dagster.report.events import Event, register_events, shared_events
from fulfill_dagster.support.queries import literal, query
from fulfill_dagster.warehouse.store import Commit, Store

KEPT_TABLES = ("position_stock", "position_orders", "position_sales", "position_periods")
CHARTED = ("plan_exceptions", "plan_orders", "plan_transfers", "plan_demand", "kpi_products", "demand_history")
# An earlier version kept none of these. The forecast's are only there where some product has them.
LATER_COLUMNS = {
    "position_stock": ("share", "all_run_out", "runs_out", "covered_until"),
    "position_forecast": ("events", "adjustments"),
}
BATCH = 100
BYTES_PER_STOCK_POINT = 60  # about, once packed, with its arrivals
# A low guess at what a product takes once packed; with two years of weeks, about 150 were measured.
# No more are prepared than could fit.
BYTES_PER_PRODUCT, BYTES_PER_PAST_PERIOD = 40, 0.5


@dataclass(frozen=True)
class Products:
    packed: str = ""  # lines of JSON as `report/products.sql` makes them, deflated, in base 64
    count: int = 0
    out_of: int = 0
    centers: list[str] = field(default_factory=list)  # none if they are added up
    # In days from today.
    past: list[int] = field(default_factory=list)  # the first days of the periods with past sales
    bounds: list[int] = field(default_factory=list)  # those of the coming periods, and the day after the last
    causes: dict[str, str] = field(default_factory=dict)  # of corrections, with their words
    events: list[Event] = field(default_factory=list)  # those of categories and of the whole shop


def packed_products(store: Store, commit: Commit, database: duckdb.DuckDBPyConnection, most_bytes: int) -> Products:
    """As many as fit, with their centers added up if need be. None for a plan of a version that kept no sales."""
    first = store.published_with(commit)[0]
    if not all(store.has(first, table) for table in KEPT_TABLES):
        return Products()
    run, tables = store.read(first, "runs").to_pylist()[0], _position_tables(store, first)
    points, knows_shares = len(store.read(first, "plan_projection")), "position_forecast" in tables
    if not knows_shares:  # an earlier version's plan, whose forecast ends with the published periods
        database.execute(
            "create temporary view position_forecast as select product_id, period, sum(expected_demand) as units, "
            f"0 as events, 0 as adjustments from plan_demand where run_id = {literal(run['run_id'])} group by all"
        )
    return charted_products(
        database, tables, run, most_bytes, knows_shares and points * BYTES_PER_STOCK_POINT <= most_bytes
    )


def charted_products(
    database: duckdb.DuckDBPyConnection,
    tables: Mapping[str, pa.Table],
    run: Mapping[str, Any],
    most_bytes: int = 10**9,
    by_center: bool = True,
) -> Products:
    """The database has the outputs that are `CHARTED`, and `tables` what the plan kept beside those."""
    periods = tables["position_periods"].to_pylist()
    past = [(row["period"] - run["as_of"]).days for row in periods if not row["is_planned"]]
    coming = [row for row in periods if row["is_planned"]]
    bounds = [(day - run["as_of"]).days for day in (coming[0]["period"], *(row["next_period"] for row in coming))]
    for name, table in tables.items():
        for column in set(LATER_COLUMNS.get(name, ())) - set(table.column_names):
            table = table.append_column(column, pa.nulls(len(table), pa.float64()))
        database.register(name, table)
    register_events(database, tables.get("input_events"), run["as_of"])
    centers = [
        row[0] for row in database.execute("select distinct center_id from position_stock order by 1").fetchall()
    ]
    by_center |= len(centers) == 1
    most = int(most_bytes / (BYTES_PER_PRODUCT + BYTES_PER_PAST_PERIOD * len(past)))
    known = {"run_id": run["run_id"], "as_of": run["as_of"], "by_center": by_center, "most": most}
    causes = database.execute("select distinct cause from demand_history where run_id = ?", [run["run_id"]]).fetchall()
    packed, count, out_of = _packed(database.execute(query("report/products"), known), most_bytes)
    words = {cause: cause_in_words(cause) for (cause,) in causes}
    return Products(packed, count, out_of, centers if by_center else [], past, bounds, words, shared_events(database))


def _position_tables(store: Store, first: Commit) -> dict[str, pa.Table]:
    tables = {}
    for name in (name for name in (*KEPT_TABLES, "position_forecast", "input_events") if store.has(first, name)):
        # Ids and dates that repeat in millions of rows are read as codes.
        coded = ["product_id", "period"] if name in ("position_sales", "position_forecast") else None
        path = store.folder(first.number) / f"{name}.parquet"
        tables[name] = parquet.read_table(path, read_dictionary=coded, partitioning=None)
    return tables


def _packed(result: duckdb.DuckDBPyConnection, most_bytes: int) -> tuple[str, int, int]:
    """The products that fit, their number, and the number of all."""
    deflate, parts, count, size, out_of = zlib.compressobj(6), [], 0, 0, 0
    while rows := result.fetchmany(BATCH):
        out_of = rows[0][1]
        part = deflate.compress("".join(f"{line}\n" for line, _ in rows).encode()) + deflate.flush(zlib.Z_SYNC_FLUSH)
        size += len(part)
        if size * 4 / 3 > most_bytes:
            break
        parts.append(part)
        count, whole = count + len(rows), deflate.copy()
    return base64.b64encode(b"".join([*parts, whole.flush()])).decode() if count else "", count, out_of
