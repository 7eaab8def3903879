"""What `explain` and the report show of the sales and stock behind a line."""

import shutil

import pandas as pd
import pyarrow as pa
import pytest
from playwright.sync_api import expect
from pyarrow import parquet

from fulfill_dagster.cli.explain_demand import print_demand
from fulfill_dagster.studies.product_demand import ProductDemand
from fulfill_dagster.warehouse.store import Store
from tests.report.conftest import stock_lines
from tests.shop import day
from tests.support import MARKUP


def first_plan(out):
    store = Store(out)
    return store, store.current_plans("base")[day(0)]


def words(text):
    return " ".join(text.split())


@pytest.fixture
def corrected(evidence, tmp_path):
    """A copy of the plan, whose corrections of "far" are these. Each is in one region."""
    store, first = first_plan(shutil.copytree(evidence.out, tmp_path / "corrected"))
    keys = {"scenario": "base", "period": day(0), "run_id": store.run_id(first), "product_id": "far", "region_id": "R"}
    corrections = [
        (-51, 70, None, "ignored"),
        (-10, 0, 65, "suspected_stockout"),
        (-9, 0, 66, "suspected_stockout"),
        (-3, 5000, 72, "unusual_sale"),
        (-1, 30, 40, "<b>by_hand"),
    ]
    rows = [
        keys | {"past_period": day(7 * week), "sold": sold, "taken_as": taken_as, "cause": cause}
        for week, sold, taken_as, cause in corrections
    ]
    table = pa.Table.from_pylist(rows, store.read(first, "demand_history").schema)
    parquet.write_table(table, store.folder(first.number) / "demand_history.parquet")
    return store.out


def test_the_buy_list_names_an_unusual_order(evidence):
    assert "700 2027-01-04 7,000.00 unusual far" in words(evidence.printed)
    assert evidence.printed.count(" unusual\n") == 1
    assert "Far beyond past sales, so check first: wild (" in evidence.printed


def test_explain_shows_two_years_their_corrections_and_the_forecast_until_the_order_has_sold(fulfill, corrected):
    said = fulfill("explain", "far", "--out", corrected).out
    sales = [words(line) for line in said.splitlines() if line.startswith("from 20")]
    assert [len(line.split()) for line in sales] == [2 + 13] * 8
    assert sales[0].startswith(f"from {day(-728)} 70")
    assert sales[-1] == "from 2026-10-05 70 70 70 0* 0* 70 70 70 70 70 5,000* 70 70*"
    assert "2026-01-12 2026-01-18 ignored 70 left out" in words(said)
    assert "2026-10-26 2026-11-08 probably out of stock 0 131 2026-12-14 2026-12-20 unusual sale 5,000 72" in words(
        said
    )
    assert "2026-12-28 2027-01-03 <b>by hand 70 80" in words(said)  # 40 in this region, and 40 as sold elsewhere
    assert "2027-01-11 70.0 70* 70" in words(said)
    assert "2027-03-29 70.0 70 70 2027-04-05 covers 70.0 70 70 2027-04-12 covers 70.0 70 70 2027-04-19 70.0" in words(
        said
    )


def test_explain_adds_days_up_to_weeks(capsys):
    days = pd.DataFrame(dict.fromkeys(("first_day", "last_day"), pd.date_range(day(-14), day(13))))
    past = days[:14].assign(sold=2.0, taken_as=2.0, cause="")
    past.loc[8, ["sold", "cause"]] = 100, "promotion"
    print_demand(ProductDemand(past, days[14:].assign(forecast=3.0).reset_index(drop=True)), (day(8), day(9)))
    said = words(capsys.readouterr().out)
    assert "from 2026-12-21 14 112*" in said
    assert "2026-12-29 2026-12-29 promotion 100 2" in said
    assert said.endswith("2027-01-04 21.0 2027-01-11 covers 21.0")


@pytest.mark.slow
@pytest.mark.parametrize("width", [1280, 375])
def test_the_report_names_an_unusual_order_and_draws_what_the_lines_say(browse, corrected, width):
    page = browse(width, corrected)
    expect(page.locator("#unusual")).to_be_in_viewport()
    expect(page.locator("#unusual b")).to_contain_text([MARKUP[:20]])
    expect(page.locator("#purchases .alarm")).to_contain_text(["Today's order of 700 is far beyond past sales"])

    # 255 on hand last 25.5 days. 100 more come on day 40, and today's 70 on day 95.
    page.locator("#purchases").get_by_role("link", name="far").click()
    expect(page.locator("#purchases")).to_contain_text(
        "Stock and open orders run out on 29 Jan; this covers 9 Apr to 15 Apr"
    )
    expect(page.locator("#stock-note")).to_contain_text(
        "run out on 29 Jan. Today's order covers the shaded days, 9 Apr to 15 Apr"
    )
    lines, without = stock_lines(page), [*range(245, 0, -10), *[0] * 15, *range(90, 0, -10), *[0] * 53]
    assert lines["Without today's order"][:102] == without
    assert lines["With today's order"][:102] == [*without[:95], 60, 50, 40, 30, 20, 10, 0]
    bars = dict(page.evaluate("byId('sales-chart').data.map((bars) => [bars.name, bars.y])"))
    assert (len(bars["Sold"]), bars["Forecast"]) == (104, [70] * 18)
    assert [sold for sold in bars["Sold, but corrected"] if sold is not None] == [70, 0, 0, 5000, 70]
    assert bars["Taken as"] == [0, 65, 66, 72, 80]
    expect(page.locator("#corrections li")).to_have_text(
        [
            "28 Dec 2026 to 3 Jan 2027: sold 70, taken as 80 (<b>by hand)",
            "14 Dec 2026 to 20 Dec 2026: sold 5,000, taken as 72 (unusual sale)",
            "26 Oct 2026 to 8 Nov 2026: sold 0, taken as 131 (probably out of stock)",
            "12 Jan 2026 to 18 Jan 2026: sold 70, left out (ignored)",
        ]
    )

    # C has 125 and sells 10 a day. D has 42 and sells 5.
    for at, (center, runs_out, stock) in enumerate(
        [("C", "16 Jan", range(115, 0, -10)), ("D", "12 Jan", range(37, 0, -5))]
    ):
        page.locator("#purchases").get_by_role("link", name="twice").nth(at).click()
        expect(page.locator("#product-centers [aria-pressed=true]")).to_have_text(center)
        expect(page.locator("#purchases")).to_contain_text(f"This center's stock and open orders run out on {runs_out}")
        expect(page.locator("#stock-chart")).to_contain_text(f"Runs out {runs_out}")
        assert stock_lines(page)["Without today's order"][: len(stock) + 1] == [*stock, 0]
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_plan_that_kept_less_is_still_explained_and_drawn(browse, fulfill, evidence, tmp_path):
    """As commit 9c685d3 stored it."""
    store, first = first_plan(shutil.copytree(evidence.out, tmp_path / "earlier"))
    folder, stock = store.folder(first.number), store.read(first, "position_stock")
    entries = ("input_events", "input_adjustments", "input_bundles", "kpi_adjustments")
    for table in ("position_forecast", "demand_history", *entries):
        (folder / f"{table}.parquet").unlink()
    products = store.read(first, "input_products").drop_columns(["like_product_id", "sell_from", "replaces_product_id"])
    parquet.write_table(products, folder / "input_products.parquet")
    columns = ["on_hand", "lead_days", "selling_days", "product_id", "center_id"]
    parquet.write_table(stock.select(columns), folder / "position_stock.parquet")
    parquet.write_table(
        store.read(first, "position_periods").slice(104 - 26, 26 + 4), folder / "position_periods.parquet"
    )
    assert "from 2026-10-05 70 70 70 0 0 70" in words(fulfill("explain", "far", "--out", store.out).out)
    page = browse(out=store.out)
    page.get_by_label("Find a product").fill("far")
    expect(page.locator("#product-name")).to_have_text("far")
    assert stock_lines(page)["Without today's order"] == [*range(245, 0, -10), 0, 0, 0]
