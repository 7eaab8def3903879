"""Orders, products, attention and the overview, and who may use them."""

import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from fulfill_dagster.desk.attention import Attention
from fulfill_dagster.pipeline.tables.stock_health import abc_classes
from tests.desk.conftest import Browser, lines_in, two_products, write_project
from tests.shop import actuals, coming, day
from tests.support import MARKUP
from tests.support import rows as query


@pytest.fixture
def order(draft):
    return draft.post(do="place")


def test_an_order_is_received_moved_cancelled_and_each_step_undone(planned, order):
    order.post(do="receive", on=day(0), **{"units.1": "30"})
    assert "40 are open" in order.post(status=400, do="receive", on=day(0), **{"units.1": "41"}).text
    order.post(do="move", due=day(20), chosen=["2"]).post(do="cancel", chosen=["1"])
    assert lines_in(planned, "status, open_units, due_date") == [
        ("cancelled", 0, str(day(14))),
        ("open", 70, str(day(20))),
    ]
    for _ in range(3):
        order.post(do="undo")
    assert lines_in(planned) == [("A", 70, 70, 0, "open"), ("B", 70, 70, 0, "open")]
    assert "Still to place 1,400" in order.post(do="undo").text
    assert lines_in(planned) == []


def test_two_people_do_not_enter_one_delivery_twice(planned, order):
    other, delivery = Browser(planned).open(order.address), {"do": "receive", "on": day(0), "units.1": "30"}
    order.post(**delivery)
    other.post(status=409, **delivery)
    assert lines_in(planned, "received_units") == [(30,), (0,)]


def test_the_same_from_a_script_and_in_sql(planned, fulfill, tmp_path):
    fulfill("orders", "edit", "B", "50")
    name = fulfill("orders", "drafts", "--format", "csv").out.splitlines()[1].split(",")[0]
    assert "for 1,200.00" in fulfill("orders", "place", name).out
    assert "placed already" in fulfill("orders", "place", name).out
    assert "needs --product" in fulfill("orders", "receive", name, "--units", "5", code=2).err
    fulfill("orders", "receive", name, "--product", "A", "--units", "30")
    fulfill("orders", "move", name, "--to", day(20))
    fulfill("orders", "cancel", name)
    fulfill("orders", "undo", name)
    fulfill("orders", "download", name)
    fulfill("prune", "--keep-days", "0")
    book = "select product_id, status, advised_units, placed_units, received_units, due_date from order_book"
    assert query("out", book) == [("A", "partial", 70, 70, 30, day(20)), ("B", "open", 70, 50, 0, day(20))]
    assert (
        fulfill("orders", "list", "--format", "csv")
        .out.splitlines()[1]
        .startswith(f"{name},partial,S,C,A,Teapot,70,70,30,40,")
    )
    assert (tmp_path / f"{name}.pdf").read_bytes().startswith(b"%PDF")


def test_a_shop_that_only_looks_gets_no_book(planned, fulfill):
    page = Browser(planned)
    for address in ("/", "/orders", "/products", "/product?id=B", "/product?id=idle", "/attention", "/overview"):
        assert page.open(address).response.status_code == 200
        assert MARKUP not in page.html and "<b>Co" not in page.html
    assert MARKUP in page.open("/products?q=kiln").text
    assert page.open("/product?id=nothing").response.status_code == 404
    assert len(fulfill("orders", "list", "--format", "csv").out.splitlines()) == 1
    assert not planned.book.path.exists()


def test_what_the_buyer_knows_reaches_the_plan(planned, fulfill):
    page, days = Browser(planned).open("/product?id=A"), {"first": day(14), "last": day(20)}
    page.post(do="adjust", kind="scale", value="100", **days)
    page.post(do="mark", kind="ignore", first=day(-7), last=day(-1))
    assert "only days that have passed" in page.post(status=400, do="mark", kind="ignore", **days).text.lower()
    page.open("/product?id=B").post(do="hold", last=day(3))
    assert "Still to place 700" in Browser(planned).open("/").text
    page.post(do="promote", note="=Fair", value="50", **days)
    assert "made before your latest changes" in page.text
    fulfill("run")
    assert query("out", "select product_id, units from orders_today") == [("A", 140)]
    assert "=Fair" in page.open("/product?id=B").text and "made before" not in page.text


@pytest.mark.slow
def test_exceptions_by_order_without_trifles_and_until_they_get_worse(planned, fulfill, tmp_path):
    def plan_with(units):
        late = coming([units, 10], day(-3), ["A", "B"]).assign(order_id="X-1")
        write_project(
            tmp_path, two_products(open_orders=pd.concat([late, coming(1, day(-3), "idle").assign(order_id="X-2")]))
        )
        fulfill("run")
        return Browser(planned).open("/attention")

    page = plan_with(20)
    assert (
        "Order X-1 300 at stake" in page.text
        and "X-2" not in page.text
        and "X-2" in Browser(planned).open("/attention?show=small").text
    )
    group = next(g for g in Attention(planned.plan(), {}, 20).groups("open", 0, 9) if g.rows[0]["order_id"] == "X-1")
    assert "X-1" not in page.post(do="dismiss", group=group.rows[0]["group"]).text
    assert "X-1" not in plan_with(25).text
    assert "Order X-1 400 at stake" in plan_with(40).text


def test_stock_by_class_and_what_is_dead(planned):
    figures = (
        "select product_id, abc_class, yearly_revenue, stock_value, days_of_cover, dead_value from kpi_stock order by 1"
    )
    assert query("out", figures) == [
        ("A", "A", 5600, 1400, 14, 0),
        ("B", "B", 800, 1400, 14, 0),
        ("idle", "C", 0, 30, None, 30),
    ]
    assert "".join(abc_classes(pd.Series([5.0, 70, 15, 10]).to_numpy())) == "CAAB"


def test_advised_against_placed_against_sold(planned, draft, fulfill, tmp_path):
    draft.post(do="place", **{"units.0": "100"})
    sales = pd.concat([actuals([70, 70, 55, 70], name).assign(period=[day(7 * n) for n in range(4)]) for name in "AB"])
    write_project(tmp_path, two_products(actuals=sales))
    fulfill("run", "--set", f"as_of={day(28)}")
    text = draft.open("/overview").text
    assert "2027-01 2 1 1,400 1,700 1,700 1,100" in text and "4 Jan 70 100 55" in text


@pytest.mark.parametrize(
    ("headers", "fields", "status"),
    [
        ({"Origin": "http://elsewhere.test"}, {}, 403),
        ({"Origin": "null"}, {}, 403),
        ({"Sec-Fetch-Site": "same-site"}, {}, 403),
        ({"Host": "elsewhere.test"}, {}, 403),
        ({}, {"token": "made.up"}, 400),
    ],
)
def test_another_website_cannot_make_it_act(planned, draft, headers, fields, status):
    answer = draft.client.post(draft.address, data=draft.hidden | {"do": "place"} | fields, headers=headers)
    assert (answer.status_code, lines_in(planned)) == (status, [])


def test_off_loopback_it_needs_a_password(planned, fulfill, monkeypatch):
    monkeypatch.delenv("FULFILL_DESK_PASSWORD", raising=False)
    assert "FULFILL_DESK_PASSWORD" in fulfill("desk", "--host", "0.0.0.0", code=2).err
    client = Browser(planned, "sésame").client
    tries = [None, ("me", "wrong"), ("me", "sésame")]
    assert [client.get("/report", auth=auth).status_code for auth in tries] == [401, 401, 200]


@pytest.mark.parametrize(
    ("sql", "said"), [("pragma user_version = 2", "upgrade Fulfill"), ("pragma application_id = 7", "is not Fulfill's")]
)
def test_a_book_that_cannot_be_read_stops_the_plan(planned, fulfill, sql, said):
    fulfill("orders", "place", "--all")
    with closing(sqlite3.connect(planned.book.path)) as database:
        database.execute(sql)
    assert said in fulfill("check", code=2).err
    assert said in Browser(planned).open("/").text
