"""Time and memory of reading order lines in a shop system's shape, beside Arrow only parsing the same file.

python -m benchmarks.order_lines [LINES] [csv|parquet]
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import duckdb
from pyarrow import csv, parquet
from tabulate import tabulate

from fulfill_dagster import Settings, load_inputs

PRODUCTS, DAYS = 20_000, 728
LINES = """
select
    '#' || (1000 + n // 2) as "Name",
    'buyer' || hash(n // 2) % 1000000 || '@example.com' as "Email",
    case when n % 2 = 0 then (case when hash(n) % 50 = 0 then 'voided' else 'paid' end) end as "Financial Status",
    timestamp '2025-01-06' + to_seconds((n // 2 * 2) * {days} * 86400 // {count}) as "Created at",
    (1 + hash(n + 1) % 3)::int as "Lineitem quantity",
    'Mug, size ' || hash(n) % 9 as "Lineitem name",
    'P' || floor({products} * pow(hash(n + 2) % 1000000 / 1e6, 2))::int as "Lineitem sku"
from range({count}) as lines(n)
"""


def write_shop(folder: Path, count: int, ending: str) -> int:
    """Returns the units that count."""
    folder.mkdir()
    duckdb.sql("set enable_progress_bar = false")
    lines = duckdb.sql(LINES.format(count=count, days=DAYS, products=PRODUCTS))
    (lines.write_csv if ending == "csv" else lines.write_parquet)(str(folder / f"orders.{ending}"))
    catalog = f"select 'P' || n as product_id, 20 as price, 10 as unit_cost from range({PRODUCTS}) as products(n)"
    duckdb.sql(catalog).write_csv(str(folder / "products.csv"))
    counted = f"select sum(1 + hash(n + 1) % 3) from range({count}) as lines(n) where hash(n // 2 * 2) % 50 != 0"
    return int(duckdb.sql(counted).fetchall()[0][0])


def measure(file: Path, units: int) -> tuple[float, float, float]:
    started = time.monotonic()
    for _ in csv.open_csv(file) if file.suffix == ".csv" else parquet.ParquetFile(file).iter_batches():
        pass
    parsed = time.monotonic()
    names = {"period": "Created at", "product_id": "Lineitem sku", "units": "Lineitem quantity", "order_id": "Name"}
    rows = {"group": "Name", "repeat": ["Financial Status"], "skip": {"Financial Status": "voided"}}
    settings = Settings(
        tables={"actuals": file.name}, columns={"actuals": names}, rows={"actuals": rows}, on_bad_rows="set_aside"
    )
    assert load_inputs(file.parent, settings)["actuals"]["units"].sum() == units
    return time.monotonic() - parsed, parsed - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def main() -> None:
    most, ending = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000_000, sys.argv[2] if len(sys.argv) > 2 else "csv"
    found = []
    for count in (most // 10, most):
        with tempfile.TemporaryDirectory() as scratch:
            file, apart = Path(scratch) / "inputs" / f"orders.{ending}", multiprocessing.get_context("spawn")
            with ProcessPoolExecutor(1, apart, max_tasks_per_child=1) as process:  # so that the peak is its own
                units = process.submit(write_shop, file.parent, count, ending).result()
                seconds, parsing, peak = process.submit(measure, file, units).result()
            found.append((f"{count:,}", file.stat().st_size / 1e9, seconds, seconds / parsing, peak))
    print(tabulate(found, ("lines", "file, GB", "seconds", "times parsing", "peak, GB"), "github", floatfmt=".2f"))


if __name__ == "__main__":
    main()
