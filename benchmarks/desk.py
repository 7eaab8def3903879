"""How long the desk's pages take for a large shop with a long order book, beside a small shop.

python -m benchmarks.desk [--products N] [--lines N]
"""

import argparse
import re
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import urlopen

import numpy as np
import pandas as pd

from benchmarks.measuring import write_network
from fulfill_dagster.book import orders
from fulfill_dagster.book.file import Book, Change

TODAY, WEEKS, PER_SUPPLIER, PER_ORDER, TRIES = date(2027, 1, 4), 104, 200, 25, 5
FULFILL = [sys.executable, "-m", "fulfill_dagster"]


def shop_tables(count: int) -> dict[str, pd.DataFrame]:
    """Two years of weekly sales, and so little stock that most products are ordered today."""
    random, ids = np.random.default_rng(0), np.array([f"P{n:06d}" for n in range(count)])
    weekly, cost = random.lognormal(2, 1, count), random.uniform(2, 40, count).round(2)
    products = pd.DataFrame(
        {"product_id": ids, "name": np.char.add("Product ", ids), "price": 2 * cost, "unit_cost": cost}
    )
    products["supplier_id"] = [f"S{n // PER_SUPPLIER}" for n in range(count)]
    weeks = [TODAY - timedelta(7 * back) for back in range(WEEKS, 0, -1)]
    sales = {
        "period": np.repeat(weeks, count),
        "product_id": np.tile(ids, WEEKS),
        "units": random.poisson(np.tile(weekly, WEEKS)),
    }
    return {
        "products": products,
        "suppliers": pd.DataFrame({"supplier_id": products["supplier_id"].unique(), "lead_time_days": 14}),
        "inventory": pd.DataFrame({"product_id": ids, "on_hand": (weekly * random.uniform(0, 4, count)).round()}),
        "actuals": pd.DataFrame(sales),
    }


def fill_book(book: Change, products: int, lines: int) -> str:
    """A year of orders. Those of the last three weeks are open, and some of them late."""
    random = np.random.default_rng(1)
    for number in range(lines // PER_ORDER):
        supplier, placed = number % (products // PER_SUPPLIER), TODAY - timedelta(1 + number % 360)
        due = placed + timedelta(14)
        order = {"draft_id": f"PO-{number}", "run_id": "earlier", "order_date": str(placed), "center_id": "main"}
        line = {"line_id": "L", "advised_units": 10, "placed_units": 10 + 2 * (number % 7 == 0), "unit_cost": 9}
        line |= {"promised_date": str(due), "due_date": str(due), "covered_until": str(due + timedelta(7))}
        chosen = supplier * PER_SUPPLIER + random.choice(PER_SUPPLIER, PER_ORDER, replace=False)
        book.begin_action()
        about = order | {"supplier_id": f"S{supplier}", "supplier": {}}
        name = orders.place(book, about, [line | {"product_id": f"P{n:06d}"} for n in chosen], [])
        if (TODAY - placed).days > 21:
            orders.receive(book, name, None, due, TODAY)
    return "Filled"


def timed(address: str, form: dict[str, str] | None = None) -> tuple[float, str]:
    started = time.perf_counter()
    with urlopen(address, form and urlencode(form).encode()) as answer:
        page = answer.read().decode(errors="replace")
    return time.perf_counter() - started, page


def measure(products: int, lines: int, folder: Path) -> pd.DataFrame:
    """By page: the median and the slowest of a few answers."""
    write_network(shop_tables(products), folder / "inputs")
    (folder / "fulfill.toml").write_text(f'model = "replenish"\nas_of = {TODAY}\nsimulations = 0\n')
    Book(folder / "order_book.sqlite").change(lambda book: fill_book(book, products, lines))
    subprocess.run([*FULFILL, "run"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    with subprocess.Popen([*FULFILL, "desk", "--port", "0"], cwd=folder, stdout=subprocess.PIPE, text=True) as desk:
        try:
            home = desk.stdout.readline().split()[-1]
            print(f"{products:,} products: the first page after a start took {timed(home)[0]:.2f} s", flush=True)
            time.sleep(10)  # as after a night: the desk reads a new plan by itself
            drafts = list(dict.fromkeys(re.findall(r'href="(/drafts/[^"]*)"', timed(home)[1])))
            pages = [
                "/",
                drafts[0],
                "/orders",
                "/orders?show=all&q=p0001",
                "/orders/PO-0",
                "/products",
                "/products?q=s1",
            ]
            pages += ["/product?id=P000123", "/attention", "/overview", "/orders/PO-0/download.pdf"]
            seconds = {
                page.replace(drafts[0], "a draft"): [timed(home + page)[0] for _ in range(TRIES)] for page in pages
            }
            for name, fields in (("edit a draft", {"units.0": "999"}), ("place an order", {"do": "place"})):
                seconds[name] = []
                for draft in drafts[:TRIES]:
                    hidden = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', timed(home + draft)[1]))
                    seconds[name].append(timed(home + draft, hidden | fields)[0])
        finally:
            desk.terminate()
    figures = {page: (statistics.median(times), max(times)) for page, times in seconds.items()}
    return pd.DataFrame.from_dict(figures, orient="index", columns=["median", "slowest"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--products", type=int, default=30_000)
    parser.add_argument("--lines", type=int, default=50_000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        small = measure(max(options.products // 100, 2 * PER_SUPPLIER), options.lines // 100, Path(folder) / "small")
        large = measure(options.products, options.lines, Path(folder) / "large")
    print(large.assign(**{"times the small shop's": large["median"] / small["median"]}).round(2).to_string())


if __name__ == "__main__":
    main()
