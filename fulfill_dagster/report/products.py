"""Each product's stock, arrivals, past sales and forecast, packed small enough to go into the page."""

import base64
import zlib
from dataclasses import dataclass, field

import duckdb
import pyarrow as pa
from pyarrow import parquet

from fulfill_dagster.report.corrections import cause_in_words
from fulfill_dagster.report.events import Event, register_events, shared_events
from fulfill_dagster.support.queries import literal, query
from fulfill_dagster.warehouse.store import Commit, Store

KEPT_TABLES = ("position_stock", "position_orders", "position_sales", "position_periods")
COVER_COLUMNS = ("share", "all_run_out", "runs_out", "covered_until")  # of `position_stock`
ENTERED_PARTS = ("events", "adjustments")  # of `position_forecast`, where some product has them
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
    run, periods = store.read(first, "runs").to_pylist()[0], store.read(first, "position_periods").to_pylist()
    past = [(row["period"] - run["as_of"]).days for row in periods if not row["is_planned"]]
    coming = [row for row in periods if row["is_planned"]]
    bounds = [(day - run["as_of"]).days for day in (coming[0]["period"], *(row["next_period"] for row in coming))]
    knows_shares = _register_position(store, first, database, run["run_id"])
    register_events(store, first, database, run["as_of"])
    centers = [
        row[0] for row in database.execute("select distinct center_id from position_stock order by 1").fetchall()
    ]
    points = len(store.read(first, "plan_projection"))
    by_center = len(centers) == 1 or (knows_shares and points * BYTES_PER_STOCK_POINT <= most_bytes)
    most = int(most_bytes / (BYTES_PER_PRODUCT + BYTES_PER_PAST_PERIOD * len(past)))
    known = {"run_id": run["run_id"], "as_of": run["as_of"], "by_center": by_center, "most": most}
    causes = database.execute("select distinct cause from demand_history where run_id = ?", [run["run_id"]]).fetchall()
    packed, count, out_of = _packed(database.execute(query("report/products"), known), most_bytes)
    words = {cause: cause_in_words(cause) for (cause,) in causes}
    return Products(packed, count, out_of, centers if by_center else [], past, bounds, words, shared_events(database))


def _register_position(store: Store, first: Commit, database: duckdb.DuckDBPyConnection, run_id: str) -> bool:
    """Returns false for an earlier version's plan, whose forecast ends with the published periods, and which does not
    say how demand is shared between centers."""
    is_whole = store.has(first, "position_forecast")
    for name in [*KEPT_TABLES, "position_forecast"] if is_whole else KEPT_TABLES:
        # Ids and dates that repeat in millions of rows are read as codes.
        coded = ["product_id", "period"] if name in ("position_sales", "position_forecast") else None
        table = parquet.read_table(
            store.folder(first.number) / f"{name}.parquet", read_dictionary=coded, partitioning=None
        )
        if name == "position_stock" and not is_whole:
            for column in COVER_COLUMNS:
                table = table.append_column(column, pa.nulls(len(table), pa.float64()))
        if name == "position_forecast":
            for column in set(ENTERED_PARTS) - set(table.column_names):
                table = table.append_column(column, pa.nulls(len(table), pa.float32()))
        database.register(name, table)
    if not is_whole:
        database.execute(
            "create temporary view position_forecast as select product_id, period, sum(expected_demand) as units, "
            "0 as events, 0 as adjustments "
            f"from plan_demand where run_id = {literal(run_id)} group by all"
        )
    return is_whole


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
