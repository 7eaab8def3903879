from datetime import datetime, timedelta

import pandas as pd
import pytest
from playwright.sync_api import expect

from fulfill_dagster.report import content, products
from tests.report.conftest import stock_lines
from tests.shop import actuals, day, rows
from tests.shop import shop as one_product
from tests.steady_shop import write_shop
from tests.support import MARKUP, write_tables
from tests.support import rows as rows_of


def test_it_answers_on_the_first_screen_and_purchases_can_be_searched_and_sorted(browse):
    page = browse()
    for text in ("Targets missed", "4,190", "1,000", "First plan", "1 service target cannot be kept"):
        expect(page.locator(".cards").get_by_text(text).first).to_be_in_viewport()
    expect(page.locator(".js-plotly-plot")).to_have_count(5)
    names = page.locator("#purchases td:nth-child(2)")
    page.get_by_role("button", name="Cost").click()
    expect(names.first).to_have_text("Teapot")
    page.get_by_label("Search purchases").fill("ALERT")
    expect(names).to_have_text([MARKUP])
    page.get_by_label("Search purchases").fill("kettle")
    expect(page.locator("#found")).to_have_text("No purchase matches.")
    expect(page.locator("#flow-chart")).to_contain_text("<img src=x")


def test_it_fits_a_phone_and_says_what_it_leaves_out(browse, monkeypatch):
    monkeypatch.setattr(content, "PURCHASE_BYTES", 150)
    page = browse(width=375)
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    expect(page.locator("#buy")).to_contain_text("costliest of 3 purchases")


@pytest.mark.slow
@pytest.mark.parametrize("width", [1280, 375])
def test_a_horizon_opens_on_todays_orders_and_what_needs_attention(browse, horizon, width):
    page = browse(width, horizon)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    expect(page.locator("h1")).to_have_text("What to order on Monday, 4 January 2027")
    expect(page.locator(".card").first).to_contain_text("1,400")
    expect(page.locator("#attention").get_by_text(MARKUP)).to_be_in_viewport()
    page.get_by_label("Search purchases").fill("=sum")
    expect(page.locator("#found")).to_have_text("Showing 1 of 1, which cost 700.00 together.")
    expect(page.locator("#purchases td").nth(1)).to_have_text(MARKUP)


@pytest.mark.slow
@pytest.mark.parametrize("width", [1280, 375])
def test_a_buyer_sees_what_to_order_from_whom_and_finds_a_product(browse, morning, width):
    page = browse(width, morning.parent / "out")
    expect(page.locator(".card").nth(1)).to_contain_text("815")
    expect(page.locator("#transfers tbody tr")).to_contain_text(["Kettle"])
    page.locator("#suppliers").get_by_text("=2+2").click()
    expect(page.locator("#found")).to_have_text("Showing 1 of 1, which cost 700.00 together.")
    page.locator("#purchases").get_by_role("link").click()
    expect(page.locator("#product-name")).to_have_text("Mug (a)")
    page.get_by_label("Find a product").fill("007")
    expect(page.locator("#product-name")).to_have_text(f"{MARKUP} (007)")
    expect(page.locator("#arrivals")).to_contain_text("70 on 4 Jan at C (ordered today); 70 on 11 Jan")
    assert page.evaluate("byId('sales-chart').data.map((bars) => bars.y)") == [[400, 0, 440], [70] * 4]
    page.get_by_label("Find a product").fill("kettle")
    page.get_by_role("button", name="All centers").click()
    assert stock_lines(page)["With today's transfers"][:28] == list(range(990, 710, -10))
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_cash_chart_adds_up_each_months_payments(browse, horizon):
    bars = browse(out=horizon).evaluate("byId('cash-chart').data.map((bars) => bars.y)")
    by_month = rows_of(
        horizon, "select sum(amount) from plan_cash group by date_trunc('month', date) order by min(date)"
    )
    assert [sum(month) for month in zip(*bars, strict=True)] == pytest.approx([amount for (amount,) in by_month])
    assert bars[0][0] == 700  # the open order of 70 teapots


def test_products_that_do_not_fit_are_said_to_be_left_out(browse, morning, monkeypatch):
    monkeypatch.setattr(products, "BATCH", 1)
    monkeypatch.setattr(content, "PRODUCT_BYTES", 300)
    page = browse(out=morning.parent / "out")
    expect(page.locator("#product")).to_contain_text("of 6 products")
    expect(page.locator("#product")).to_contain_text("adds up the centers")
    expect(page.locator("#product-name")).not_to_be_empty()


def test_it_leads_with_the_simulated_profit_and_charts_past_forecasts(browse, fulfill, tmp_path):
    regions = ["R", MARKUP]
    sold = pd.concat(actuals([60, 70, 80] * 10).assign(region_id=region) for region in regions)
    tables = one_product(forecast=None, actuals=sold, lanes=rows(center_id="C", region_id=regions, cost_per_unit=1.0))
    inputs = write_tables(tables, tmp_path / "in")
    fulfill("run", "--inputs", inputs, "--out", "out", "--set", f"as_of={day(0)}", "--set", "horizon=1")
    page = browse(375, tmp_path / "out")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    ((live, models_own),) = rows_of("out", "select profit_mean, model_profit from kpi_simulation")
    assert abs(live - models_own) > 1
    expect(page.locator("#earns strong")).to_have_text(f"{live:,.0f}")
    expect(page.locator("#coverage-chart")).to_contain_text(MARKUP)
    segments = page.locator("#accuracy tbody tr").count()
    expect(page.locator("#coverage-chart .scatterlayer .point")).to_have_count(2 * segments)
    expect(page.locator("#bias-chart .point")).to_have_count(segments)


def test_it_says_why_orders_changed_and_when_it_is_old_or_a_scenarios(browse, fulfill, tmp_path):
    write_shop(tmp_path, "[scenarios.other]\ndemand_scale = 2\n")
    write_tables({"suppliers": pd.DataFrame({"supplier_id": ["S"], "name": "Kilnhouse"})}, tmp_path / "inputs")
    fulfill("run")
    products = pd.read_csv(tmp_path / "inputs/products.csv")
    products.assign(lead_time_days=7, unit_cost=11).to_csv(tmp_path / "inputs/products.csv", index=False)
    pd.DataFrame({"product_id": ["A"], "on_hand": 20}).to_csv(tmp_path / "inputs/inventory.csv", index=False)
    (tmp_path / "inputs/open_orders.csv").unlink()
    fulfill("run", "--scenario", "base", "--scenario", "other")
    page = browse(out=tmp_path / "out")
    assert "The lead time went from 14 to 7 days; stock went from 70 to 20" in page.inner_text("#order-changes")
    assert "Today's orders went from 700 to 770" in page.inner_text(".cards")
    page.fill("#search", "kilnh")
    assert "Showing 1 of 1" in page.inner_text("#found")
    assert page.is_hidden("#old") and not page.locator("#what-if").count()
    page.clock.set_fixed_time(datetime.now() + timedelta(hours=27))
    page.reload()
    assert page.is_visible("#old")
    page.goto(next(tmp_path.glob("out/reports/*-other.html")).as_uri())
    assert "not your plan" in page.inner_text("#what-if") and "to send" not in page.inner_text("body")
