"""What `explain` and the report show of the buyer's own entries. "mug" sells 7 a week, and 14 are added to this one."""

import shutil

import pyarrow as pa
import pytest
from playwright.sync_api import expect
from pyarrow import parquet

from tests.report.test_evidence import first_plan, words
from tests.shop import day
from tests.support import MARKUP


@pytest.fixture
def judged(evidence, tmp_path):
    """A copy of the plan, in which two past adjustments of "mug" have been judged."""
    store, first = first_plan(shutil.copytree(evidence.out, tmp_path / "judged"))
    keys = {"scenario": "base", "period": day(0), "run_id": store.run_id(first), "product_id": "mug", "region_id": "R"}
    columns = ("first_day", "last_day", "kind", "value", "note", "forecast_without", "forecast_with", "sold", "helped")
    rows = [
        (day(-14), day(-8), "add", 20, MARKUP, 7, 27, 25, True),
        (day(-7), day(-1), "scale", 2, None, 7, 14, 6, False),
    ]
    rows = [keys | dict(zip(columns, row, strict=True)) for row in rows]
    table = pa.Table.from_pylist(rows, store.read(first, "kpi_adjustments").schema)
    parquet.write_table(table, store.folder(first.number) / "kpi_adjustments.parquet")
    return store.out


def test_explain_shows_the_parts_events_and_adjustments(fulfill, judged):
    said = words(fulfill("explain", "mug", "--out", judged).out)
    assert "Takes over from old. Your adjustment adds 14 (<b>club)." in said
    assert "It is also bought for the bundle set (2 in each). It takes over from old" in said
    assert "forecast baseline adjustments sold a year before" in said
    assert "2027-01-04 covers 21.0 7.0 +14.0 0 0 2027-01-11 7.0 7.0 0 0" in said
    assert f"2026-10-26 2026-11-01 {MARKUP} this product 2026-12-05 2026-12-05 fair the whole shop" in said
    assert "2027-01-11 2027-01-17 mug weeks category mugs" in said
    assert "2027-01-04 2027-01-10 add 14 <b>club" in said
    assert "helped: 1 of 2 did" in said
    assert "2026-12-28 2027-01-03 scale 2 R 7.0 14.0 6.0 no" in said


@pytest.mark.parametrize(
    ("product", "sentence"),
    [
        ("set", "Order none: a bundle is bought as its parts. It is a bundle of 2 of mug."),
        ("old", "It is replaced by mug, so its stock is sold off and not bought."),
        ("new", "It launches on 2027-10-31. It is expected to sell like mug"),
    ],
)
def test_explain_names_the_products_that_share_demand(fulfill, evidence, product, sentence):
    said = words(fulfill("explain", product, "--out", evidence.out).out)
    assert sentence in said
    assert ("mug weeks" in said) == (product != "new")


def test_the_report_marks_events_and_judges_adjustments(browse, judged):
    page = browse(375, judged)
    page.get_by_label("Find a product").fill("mug")
    expect(page.locator("#entered")).to_have_text(
        "In the forecast through 31 Jan, adjustments add 14. "
        f"Coming: mug weeks, 11 Jan to 24 Jan; {MARKUP}, 18 Jan to 24 Jan."
    )
    expect(page.locator("#sales-chart .annotation-text")).to_contain_text(["mug weeks", MARKUP[:30], "fair"])
    drawn = dict(page.evaluate("byId('sales-chart').data.map((trace) => [trace.name, trace])"))
    assert drawn["Forecast"]["y"] == [21, 7, 7, 7]
    assert drawn["Without events and adjustments"]["y"] == [7] * 5
    assert [start[:10] for start in drawn["Events"]["x"]] == [str(day(n)) for n in (-70, -30, 7, 14)]
    assert [width / 86_400_000 for width in drawn["Events"]["width"][2:]] == [14, 7]

    page.get_by_label("Find a product").fill("far")
    expect(page.locator("#sales-chart .annotation-text")).to_have_text(["fair"])
    expect(page.locator("#entered")).to_be_empty()

    # Off by 2 and 8 with them, and by 18 and 1 without.
    section = page.locator("#adjustments")
    expect(section).to_contain_text("1 of 2 brought the forecast nearer to what sold")
    expect(section).to_contain_text("off by 10 units with them, and would have been off by 19 without")
    first_row = [f"mug in R: {MARKUP} Add 20, 21 Dec to 27 Dec 2026", "7", "27", "25", "Yes"]
    expect(section.locator("tbody tr").first.locator("td")).to_have_text(first_row)
    assert section.locator("table").bounding_box()["width"] <= 375 - 2 * 20
