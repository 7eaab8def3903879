"""Each product's projected stock, arrivals and past sales, packed small enough to go into the page."""

import base64
import zlib
from dataclasses import dataclass, field

import duckdb

from fulfill_dagster.support.queries import query
from fulfill_dagster.warehouse.store import Commit, Store

KEPT_TABLES = ("position_stock", "position_orders", "position_sales", "position_periods")
BATCH = 100
BYTES_PER_SHELF_AND_PERIOD = 20  # about, once packed, with its arrivals


@dataclass(frozen=True)
class Products:
    packed: str = ""  # lines of JSON as `report/products.sql` makes them, deflated, in base 64
    count: int = 0
    out_of: int = 0
    centers: list[str] = field(default_factory=list)  # none if they are added up
    ends: list[int] = field(default_factory=list)  # the day after each period, counted from today
    past: list[str] = field(default_factory=list)  # the first days of the periods with past sales
    periods: list[str] = field(default_factory=list)


def packed_products(store: Store, commit: Commit, database: duckdb.DuckDBPyConnection, most_bytes: int) -> Products:
    """As many as fit, with their centers added up if need be. None for an earlier version's plan."""
    first = store.published_with(commit)[0]
    if not all(store.has(first, table) for table in KEPT_TABLES):
        return Products()
    run = store.read(first, "runs").to_pylist()[0]
    for table in KEPT_TABLES:
        database.register(table, store.read(first, table))
    (shelves,), *_ = database.execute(
        "select count(*) from plan_projection where run_id = ?", [run["run_id"]]
    ).fetchall()
    by_center = shelves * BYTES_PER_SHELF_AND_PERIOD <= most_bytes
    known = {"run_id": run["run_id"], "as_of": run["as_of"], "by_center": by_center}
    result = database.execute(query("report/products"), known)
    deflate, parts, count, size, out_of = zlib.compressobj(6), [], 0, 0, 0
    while rows := result.fetchmany(BATCH):
        out_of = rows[0][1]
        part = deflate.compress("".join(f"{line}\n" for line, _ in rows).encode()) + deflate.flush(zlib.Z_SYNC_FLUSH)
        size += len(part)
        if size * 4 / 3 > most_bytes:
            break
        parts.append(part)
        count, whole = count + len(rows), deflate.copy()
    if not count:
        return Products()
    periods = store.read(first, "position_periods").to_pylist()
    return Products(
        base64.b64encode(b"".join([*parts, whole.flush()])).decode(),
        count,
        out_of,
        sorted(set(store.read(first, "position_stock")["center_id"].unique().to_pylist())) if by_center else [],
        [(row["next_period"] - run["as_of"]).days for row in periods if row["is_planned"]],
        [str(row["period"]) for row in periods if not row["is_planned"]],
        [str(row["period"]) for row in periods if row["is_planned"]],
    )
