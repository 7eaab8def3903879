"""How a query of the current plan slows down with a year of history: 365 nights of four weekly periods."""

import os
import shutil
import tempfile
import time
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import duckdb
from tabulate import tabulate

from benchmarks.make_network import make_network
from benchmarks.measuring import write_network
from fulfill_dagster.cli.main import main as fulfill
from fulfill_dagster.warehouse.store import Store

NIGHTS, HORIZON = 365, 4
QUERIES = (
    "select * from kpi_summary",
    "select * from plan_status",
    "select * from plan_stock where period = '{period}'",
    "select channel, sum(units) from plan_flows where period = '{period}' group by all",
    "select period, sum(purchase) from plan_stock group by all",
    "select channel, sum(units) from plan_flows group by all",
)


def add_nights(store: Store) -> None:
    """Copies of the one plan. Each night replans its horizon, and the last plan of each week stays current."""
    (first,) = store.commits()
    for at in range(NIGHTS * HORIZON):
        night, ahead = divmod(at, HORIZON)
        slot = replace(first.slot, period=first.slot.period + timedelta(weeks=night // 7 + ahead))
        commit = replace(first, number=first.number + 1 + at, slot=slot)
        shutil.copytree(store.folder(first.number), store.folder(commit.number), copy_function=os.link)
        (store.commit_folder / commit.name).touch()


def seconds(store: Store, sql: str) -> float:
    """With a new connection, so that nothing is cached in DuckDB."""
    started = time.monotonic()
    with duckdb.connect(store.out / "warehouse.duckdb", read_only=True) as database:
        database.sql(sql.format(period=store.commits()[-1].slot.period)).fetchall()
    return time.monotonic() - started


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        inputs, out = write_network(make_network(4_000, 8, 24), Path(folder) / "in"), Path(folder) / "out"
        if fulfill(["run", "--inputs", str(inputs), "--out", str(out)]):
            return
        store = Store(out)
        fresh = [seconds(store, sql) for sql in QUERIES]
        add_nights(store)
        aged = [seconds(store, sql) for sql in QUERIES]
    rows = [
        (f"`{q}`", f"{a:.2f} s", f"{b:.2f} s", f"{b / a:.0f}x") for q, a, b in zip(QUERIES, fresh, aged, strict=True)
    ]
    print(tabulate(rows, ["query", "one plan", "after a year", "ratio"], "github"))


if __name__ == "__main__":
    main()
