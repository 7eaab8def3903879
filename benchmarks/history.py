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
QUERIES = {
    "One period's stock": "select * from plan_stock where period = '{period}'",
    "One period's flows, joined to its products": """
        select category, sum(plan_flows.units) from plan_flows join kpi_products using (scenario, period, product_id)
        where period = '{period}' group by all""",
    "One period's purchases, joined by `run_id`": """
        select sum(purchase * unit_cost) from plan_stock join kpi_products using (run_id, product_id)
        where plan_stock.period = '{period}'""",
    "Every period's summary": "select * from kpi_summary",
    "Every period's stock": "select period, sum(purchase) from plan_stock group by all",
    "Every period's flows": "select channel, sum(units) from plan_flows group by all",
}


def add_nights(store: Store) -> None:
    """Copies of the one plan. Each night replans its horizon, and the last plan of each week stays current."""
    (first,) = store.commits()
    tables = {file.stem: store.read(first, file.stem) for file in store.folder(first.number).iterdir()}
    weeks = [night // 7 + ahead for night in range(NIGHTS) for ahead in range(HORIZON)]
    for at, week in enumerate(weeks, 1):
        slot = replace(first.slot, period=first.slot.period + timedelta(weeks=week))
        if week not in weeks[at:]:
            store.publish(slot, f"run-{at}", tables)
            continue
        commit = replace(first, number=first.number + at, slot=slot)  # to be replaced, so links will do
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
        fresh = [seconds(store, sql) for sql in QUERIES.values()]
        add_nights(store)
        aged = [seconds(store, sql) for sql in QUERIES.values()]
    rows = [(q, f"{a:.2f} s", f"{b:.2f} s", f"{b / a:.0f}x") for q, a, b in zip(QUERIES, fresh, aged, strict=True)]
    print(tabulate(rows, ["query", "one plan", "after a year", "ratio"], "github"))


if __name__ == "__main__":
    main()
