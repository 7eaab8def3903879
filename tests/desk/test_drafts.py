"""Editing and placing today's drafts."""

import io
import re
import shutil
import subprocess

import openpyxl
import pytest

from fulfill_dagster.desk.shop import Shop
from fulfill_dagster.project import Project
from tests.desk.conftest import Browser, lines_in, two_products, write_project
from tests.shop import day, forecast, products, rows, stock
from tests.support import MARKUP
from tests.support import rows as query

TODAY = "select product_id, units, firm from orders_today order by 1, arrival_date"


def test_an_edit_shows_against_the_minimum_and_the_budget_with_its_cost(draft):
    assert "Total 1,400.00" in draft.text and "Left of the budget 600" in draft.text
    draft.post(**{"units.0": "25"})
    assert (
        "Total 950.00" in draft.text and "minimum 50 short" in draft.text and "Left of the budget 1,050" in draft.text
    )
    assert "lose about 45 more sales. That costs about 450" in draft.text  # each earns 20 - 10
    assert "Not whole cases of 10" in draft.text
    # 70 too many wait a week, and then half a week on average, at 0.5 a week.
    assert "lasts about 7 days longer. That costs about 52" in draft.post(**{"units.0": "140"}).text


def test_lines_change_in_bulk_and_go_back_to_the_advice(draft):
    assert "Total 1,640.00" in draft.post(do="scale", percent="20", chosen=["0", "1"]).text  # 80 in cases, and 84
    assert "Total 800.00" in draft.post(do="drop", chosen=["1"]).text
    assert "Total 850.00" in draft.post(do="add", product="idle", new_units="5").text
    assert "Total 1,400.00" in draft.post(do="restore", chosen=["0", "1", "2"]).text
    assert "Your changes cost" not in draft.text


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"units.0": "-1"}, "cannot be ordered"),
        ({"units.0": "nan"}, "is not a number"),
        ({"units.0": "80", "product": "idel", "new_units": "1"}, "did you mean 'idle'"),
        ({"product": "teapot", "new_units": "12"}, "has 70 of A already"),
        ({"do": "drop"}, "Tick the lines"),
        ({"units.0": "0", "units.1": "0", "do": "place"}, "nothing to order"),
    ],
)
def test_a_slip_changes_nothing(planned, draft, fields, said):
    assert said in draft.post(status=400, **fields).text
    assert "Total 1,400.00" in draft.text and lines_in(planned) == []


def test_the_plan_follows_the_edits_and_the_book_keeps_the_advice(planned, draft, fulfill):
    draft.post(**{"units.0": "120", "units.1": "0"})
    fulfill("run")
    assert query("out", TODAY) == [("A", 120, True)]
    assert [cause[:14] for (cause,) in query("out", "select cause from order_changes")] == [
        "You have dropp",
        "It is your own",
    ]
    draft.open("/").follow("/drafts/").post(do="place")
    assert lines_in(planned) == [("A", 70, 120, 0, "open"), ("B", 70, 0, 0, "dropped")]
    fulfill("run")
    assert query("out", TODAY) == []
    assert "Placed today 1,200" in draft.open("/").text


def test_a_double_click_or_a_second_buyer_places_one_order(planned, draft):
    other, form = Browser(planned).open(draft.address), draft.hidden | {"do": "place"}
    first, second = (draft.client.post(draft.address, data=form) for _ in range(2))
    assert first.status_code == second.status_code == 303 and first.location == second.location
    assert "placed already" in other.post(status=400, do="place").text
    assert [line[2] for line in lines_in(planned)] == [70, 70]


def test_nobody_places_figures_that_they_have_not_seen(planned, draft):
    today = Browser(planned).open("/")
    chosen = re.search(r'name="one" value="([^"]*)"', today.html)[1]
    Browser(planned).open(draft.address).post(**{"units.0": "100"})
    assert "Total 1,700.00" in draft.post(status=409, do="place").text
    assert "1,700.00" in today.post(status=409, one=chosen).text
    assert lines_in(planned) == []


def test_an_edit_of_a_replaced_plan_is_refused_with_the_new_figures(planned, draft, fulfill, tmp_path):
    write_project(tmp_path, two_products(inventory=stock([170, 140], ["A", "B"])))
    fulfill("run")
    draft.post(status=409, **{"units.1": "500"})
    assert "newer plan has replaced" in draft.text and "Total 1,100.00" in draft.text and "500" not in draft.text


def test_a_plan_that_missed_an_order_cannot_place_it_again(planned, fulfill):
    """The order is placed after the night's run has read the book."""
    fulfill("orders", "place", "--all")
    fulfill("run", "--set", "order_book=empty.sqlite", "--set", "stale_days=0")
    assert "does not know of PO-" in fulfill("orders", "place", "--all", code=2).err
    assert len(lines_in(planned)) == 2


def test_price_breaks_currencies_and_a_second_supplier(fulfill, tmp_path):
    tables = two_products(
        products=products(),
        forecast=forecast([70] * 30),
        suppliers=rows(
            supplier_id=["far", "near"], currency=["EUR", "USD"], container_volume=[200, None], container_cost=[1, None]
        ),
        exchange_rates=rows(currency=["EUR", "USD"], rate=[2.0, 1.0]),
        offers=rows(
            product_id="A",
            supplier_id=["far", "far", "near"],
            unit_cost=[5, 4.95, 12],
            from_units=[1, 1000, 1],
            lead_time_days=[28, 28, 7],
        ),
        inventory=stock(70),
        actuals=None,
        budgets=None,
    )
    write_project(tmp_path, tables)
    fulfill("run")
    assert query("out", TODAY) == [("A", 70, False), ("A", 70, False)]
    fulfill("orders", "edit", "A", "1100", "--supplier", "far")
    page = Browser(Shop(Project(tmp_path / "fulfill.toml"))).open("/?q=far").follow("/drafts/")
    assert "Total 10,890.00" in page.text and "5,445.00 EUR" in page.text and "6 containers 92% full" in page.text
    fulfill("run")
    assert query("out", TODAY) == [("A", 70, True), ("A", 1100, True)]


@pytest.mark.slow
def test_an_edited_line_by_air_stays_by_air(fulfill, tmp_path):
    offers = rows(product_id="A", supplier_id="S", unit_cost=[10, 12], lead_time_days=[28, 7])
    alone = {"products": products(), "forecast": forecast([70] * 30), "inventory": stock(70)}
    write_project(tmp_path, two_products(**alone, offers=offers, suppliers=None, actuals=None, budgets=None))
    fulfill("run")
    Browser(Shop(Project(tmp_path / "fulfill.toml"))).open("/").follow("/drafts/").post(**{"units.1": "90"})
    fulfill("run")
    lines = query("out", "select arrival_date, units, value from orders_today order by 1")
    assert lines == [(day(7), 90, 1080), (day(28), 70, 700)]


def test_an_order_downloads_with_its_text_as_text(draft, tmp_path):
    address = draft.post(do="place", **{"units.0": "80"}).response.request.path
    sheet = openpyxl.load_workbook(io.BytesIO(draft.client.get(f"{address}/download.xlsx").data)).active
    cells = [cell.value for row in sheet.rows for cell in row]
    assert {MARKUP, 1500, address.rpartition("/")[2]} <= set(cells)
    if not shutil.which("pdftotext"):
        pytest.skip("needs pdftotext")
    pdf = draft.client.get(f"{address}/download.pdf").data
    text = subprocess.run(
        ["pdftotext", "-layout", "-", "-"], input=pdf, capture_output=True, check=True
    ).stdout.decode()
    assert "Kiln & <b>Co" in text and MARKUP in text
    assert "A Teapot 18 Jan 2027 80 10.00 800.00" in " ".join(text.split())
