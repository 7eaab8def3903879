"""What the commands say about a shop's own exports."""

from pathlib import Path

import pandas as pd
import pytest

from tests.shop import day, forecast, products, rows, stock
from tests.support import write_tables

SETTINGS = """
inputs = "inputs"
as_of = 2027-01-04
horizon = 1
simulations = 0
max_shrink = 0.3
on_bad_rows = "set_aside"
ignore = ["products.Colour"]
tables = { inventory = "stock.csv", product_terms = "./terms.csv" }
columns.inventory = { on_hand = ["Shelf A", "Shelf B"] }
columns.products = { case_pack = { value = 1 } }
"""
NAMES = [f"P{number}" for number in range(60)]


@pytest.fixture
def project():
    counted = rows(**{"product_id": NAMES, "Shelf A": 4, "Shelf B": 6, "committed": [25] + [0] * 59})
    catalog = products(product_id=NAMES, Colour=7, price=[20] * 59 + ["?"]).drop(columns=["volume", "holding_cost"])
    tables = {
        "products": catalog,
        "stock": counted,
        "forecast": pd.concat(forecast([70] * 2, product=n) for n in NAMES),
    }
    write_tables(
        tables | {"open_orders": rows(product_id="P1", units=8, arrival_date=day(2)), "old": stock(1)}, Path("inputs")
    )
    Path("terms.csv").write_text("product_id,unit_cost\nP1,5\n")
    Path("fulfill.toml").write_text(SETTINGS)
    return counted


def test_check_ends_with_how_it_understood_the_data(fulfill, project):
    understood = " ".join(fulfill("check").out.split("How the data was understood")[1].split())
    for line in (
        "inventory: stock.csv, 60 rows used: product_id, Shelf A and Shelf B as on_hand, committed",
        "ignored: Colour",
        "Not read: old.csv",
        "Periods are weeks from Monday",
        "Products: 59; 0 discontinued, 1 set aside",
        "Stock: 590 units on hand, 25 committed, 15 oversold; 580 free to sell, worth 5,750.00 at cost",
        "Open orders: 8 units in 1 lines, worth 40.00",
        "Forecast demand: 4,130 for 2027-01-04",
    ):
        assert line in understood


@pytest.mark.slow
def test_a_run_publishes_what_is_owed_and_a_short_export_stops_the_next_until_it_is_accepted(fulfill, project):
    def query(sql):
        return fulfill("sql", sql, "--format", "csv").out.split()[1:]

    fulfill("run")
    assert query("select units from orders_today where product_id in ('P0', 'P1') order by product_id") == [
        "85.0",
        "52.0",
    ]
    assert query("select kind, product_id from plan_exceptions order by 1") == ["bad_row,P59", "oversold,P0"]
    assert "P0" in fulfill("explain", "P0").out
    assert "P59" in next(Path("out/reports").glob("*.html")).read_text()
    project[:40].to_csv("inputs/stock.csv", index=False)
    for command in ("check", "run"):
        refusal = fulfill(command, code=2).err
        assert "inventory: has 40 rows where the last plan had 60" in refusal
        assert "--set max_shrink=1" in refusal
    assert query("select max(units) from orders_today where product_id = 'P50'") == ["60.0"]
    fulfill("run", "--set", "max_shrink=1", "--set", "columns.inventory.committed=committed")
    fulfill("check")
    Path("inputs/forecast.csv").write_text("".join(Path("inputs/forecast.csv").read_text().splitlines(True)[:61]))
    assert "forecast: has 60 rows" in fulfill("check", code=2).err
