"""The book's order for 70 of A, due on day 14, counts once, whatever the shop's own files say of it."""

import random
import shutil
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

from fulfill_dagster.book import orders
from fulfill_dagster.book.file import Book
from fulfill_dagster.pipeline.assemble.tonight import keep_tonight
from fulfill_dagster.pipeline.scenario.changes import scenario_inputs
from fulfill_dagster.project import Project
from tests.desk.conftest import Browser, lines_in, two_products, write_project
from tests.shop import coming, day, forecast, products, rows, shop, stock
from tests.support import rows as query
from tests.support import write_tables


@pytest.fixture
def order(planned, fulfill):
    return fulfill("orders", "place", "--all").out.split()[1]


def night(today, on_hand, incoming=None, **tables):
    """A's stock and open orders together, and the orders that the plan asks about."""
    shutil.rmtree("inputs")
    write_tables(
        two_products(inventory=stock([on_hand, 900 - 10 * today], ["A", "B"], incoming=[incoming, None]), **tables),
        Path("inputs"),
    )
    settings = Project(Path("fulfill.toml").resolve(), {"as_of": day(today), "stale_days": 0}).settings()
    keep_tonight(inputs := scenario_inputs(settings, "base"), settings)
    on_order = inputs["open_orders"].query("product_id == 'A'").units.sum()
    return on_hand + on_order, [] if inputs.questions is None else inputs.questions.query(
        "product_id == 'A'"
    ).units.tolist()


@pytest.mark.parametrize(
    ("listed", "on_order"),
    [
        ({"order_id": "P0042", "order_date": day(0), "arrival_date": day(15)}, 70),
        ({"order_id": "P0042", "order_date": day(2), "arrival_date": day(16)}, 70),
        ({"order_id": None, "arrival_date": day(14)}, 70),
        ({"order_id": "P0007", "order_date": day(-7), "arrival_date": day(7)}, 140),
    ],
    ids=["entered that day", "entered later", "by its date alone", "last week's"],
)
def test_an_order_that_the_erp_lists_too(order, listed, on_order):
    assert night(3, 110, open_orders=coming(70, None).assign(**listed))[0] == 110 + on_order


def test_its_id_or_its_reference_settles_it(order, fulfill):
    far_off = coming(90, day(40)).assign(order_date=day(3))
    assert night(3, 110, open_orders=far_off.assign(order_id="P9"))[0] == 270
    fulfill("orders", "reference", order, "P9")
    for name in ("P9", order):
        assert night(3, 110, open_orders=far_off.assign(order_id=name)) == (200, [])


def test_shopifys_incoming_is_the_same_order(order):
    assert night(3, 110, incoming=70) == (180, [])


@pytest.mark.parametrize(("entered", "counted"), [(5, 5), (5, 6), (5, 8), (7, 5)])
def test_goods_count_once_whether_the_book_or_the_count_has_them_first(order, fulfill, entered, counted):
    for today in range(4, 10):
        if today == entered:
            fulfill("orders", "receive", order, "--product", "A", "--set", f"as_of={day(today)}")
        position, asked = night(today, 140 - 10 * today + 70 * (today >= counted))
        assert (position, asked) == (210 - 10 * today, [70] * (counted <= today < entered)), today


@pytest.mark.parametrize(
    ("answer", "status", "on_order"), [({"do": "came"}, "received", 0), ({"only_not": "A"}, "open", 70)]
)
def test_a_jump_in_stock_is_asked_about(planned, order, fulfill, tmp_path, answer, status, on_order):
    night(4, 100)
    night(5, 160)
    (tmp_path / "fulfill.toml").write_text((tmp_path / "fulfill.toml").read_text().replace(str(day(0)), str(day(5))))
    fulfill("run")
    page = Browser(planned).open("/attention")
    assert f"Did order {order} come?" in page.text
    group = page.html.partition("Yes, it came")[0].rpartition('name="group" value="')[2].partition('"')[0]
    page.post(group=group, **answer)
    assert lines_in(planned, "status")[0] == (status,)
    assert night(6, 150) == (150 + on_order, [])


def test_a_line_that_the_erp_drops_is_not_waited_for(order, fulfill):
    assert night(1, 130, open_orders=coming(70, day(14)).assign(order_id=order)) == (200, [])
    assert [night(2, 120), night(3, 110)] == [(120, [70]), (110, [70])]
    fulfill("orders", "not-come", order, "--product", "A", "--set", f"as_of={day(3)}")
    assert night(4, 100) == (170, [])


def test_incoming_that_falls_has_come_in_parts(order):
    assert night(1, 130, incoming=70) == (200, [])
    assert [night(2, 150, incoming=40), night(3, 180, incoming=0)] == [(190, [30]), (180, [70])]


def test_a_closed_line_does_not_come_back_with_the_next_orders_incoming(order, fulfill):
    fulfill("run")
    night(1, 130, incoming=70)
    assert night(2, 120, incoming=0) == (120, [70])
    fulfill("orders", "edit", "A", "70")
    fulfill("orders", "place", "--all")
    assert night(3, 110, incoming=70) == (180, [70])


def test_units_added_at_the_desk_are_not_missed_in_incoming(order, fulfill):
    night(1, 130, incoming=70)
    fulfill("orders", "amend", order, "A", "140")
    assert night(2, 120, incoming=70) == (260, [])


def test_fewer_units_at_the_desk_win_over_the_erp(order, fulfill):
    fulfill("orders", "amend", order, "A", "20")
    assert night(1, 130, open_orders=coming(70, day(14)).assign(order_id=order)) == (150, [])


def test_a_figure_that_has_not_moved_is_no_delivery(order):
    night(1, 130)
    assert night(8, 130) == (200, [])


def test_a_line_that_was_amended_in_the_erp_goes_with_its_order(order):
    listed = coming([90, 70], [day(25), day(14)], ["A", "B"]).assign(order_id="P9")
    assert night(1, 130, open_orders=listed) == (220, [])


@pytest.mark.slow
def test_two_lines_that_come_together_are_noticed_and_teach_no_lead_time(order, fulfill):
    fulfill("run")
    fulfill("orders", "edit", "A", "40")
    assert fulfill("orders", "place", "--all").out.startswith(f"Placed {order}-2")
    assert "has been replaced" in fulfill("orders", "undo", order, code=2).err
    fulfill("orders", "amend", order, "A", "80")
    night(1, 130)
    assert night(2, 240) == (240, [80, 40])
    fulfill("run", "--set", f"as_of={day(2)}")
    assert query("out", "select deliveries, planned_delay_days from kpi_suppliers") == [(0, 0)]


@pytest.mark.parametrize(
    ("seed", "knows_sales"),
    [(0, False), (1, True), *(pytest.param(n, n % 2, marks=pytest.mark.slow) for n in range(2, 8))],
)
def test_what_is_on_order_is_right_on_thirty_mornings(tmp_path, seed, knows_sales):
    """Orders of any size come late and in parts, before or after the count, and stock often runs out."""
    chance, names, book = random.Random(seed), list("ABCDEFGH"), Book(tmp_path / "order_book.sqlite")
    on_hand, waiting, sold = dict.fromkeys(names, 25), {}, [(day(n), name, 10) for n in range(-28, 0) for name in names]
    fixed = {"products": products(product_id=names), "forecast": pd.concat(forecast(product=name) for name in names)}

    def deliver(today):
        for (order_id, number), units in waiting.items():
            if units and chance.random() < 0.2:
                part = {number: units if chance.random() < 0.6 else -(-units // 2)}
                book.change(partial(orders.receive, order_id=order_id, units=part, day=day(today), today=day(today)))
                waiting[order_id, number] -= part[number]
                on_hand[names[number - 1]] += part[number]

    for today in range(30):
        deliver(today)
        sales = pd.DataFrame(sold, columns=["period", "product_id", "units"]) if knows_sales else None
        write_project(tmp_path, shop(**fixed, inventory=stock(list(on_hand.values()), names), actuals=sales))
        settings = Project(tmp_path / "fulfill.toml", {"as_of": day(today)}).settings()
        keep_tonight(inputs := scenario_inputs(settings, "base"), settings)
        true = [sum(units for (_, n), units in waiting.items() if n == at) for at in range(1, len(names) + 1)]
        assert inputs["open_orders"].groupby("product_id", observed=False).units.sum().tolist() == true, today
        deliver(today)
        if today % 3 == 0:
            about = {
                "draft_id": f"P{today}",
                "run_id": "r",
                "order_date": str(day(today)),
                "center_id": "C",
                "supplier": {},
            }
            line = {"line_id": "L", "advised_units": 0, "unit_cost": 10} | dict.fromkeys(
                ("promised_date", "due_date"), str(day(today + 2))
            )
            lines = [
                line | {"product_id": name, "placed_units": chance.randint(3, 55), "on_hand": on_hand[name]}
                for name in names
            ]
            book.change(partial(orders.place, order=about, lines=lines, edits=[]))
            waiting |= {(f"P{today}", number): line["placed_units"] for number, line in enumerate(lines, 1)}
        for name in names:
            sold.append((day(today), name, min(on_hand[name], chance.randint(5, 15))))
            on_hand[name] -= sold[-1][2]


@pytest.mark.slow
def test_the_book_alone_gives_the_orders_of_a_perfect_open_orders(fulfill, tmp_path):
    """Goods come late and in parts, before or after the morning's count. Only the book's shop is told at the desk."""
    chance, names, lead = random.Random(1), list("ABCD"), {"S": 1, "T": 4}
    supplier = dict(zip(names, "SSTT", strict=True))
    on_hand, on_order, came, seen = dict.fromkeys(names, 25), [], [], {"late": 0, "partial": 0, "lines": 0}
    fixed = two_products(
        products=products(product_id=names, supplier_id=list(supplier.values())),
        suppliers=rows(supplier_id=list(lead), lead_time_days=list(lead.values()), order_days="Mon-Sun"),
        forecast=pd.concat(forecast([70] * 20, 70.0, name) for name in names),
        actuals=None,
        budgets=None,
    )

    def at(kind, today, *command):
        return fulfill(*command, "--config", tmp_path / kind / "fulfill.toml", "--set", f"as_of={day(today)}")

    def deliver(today):
        for line in on_order:
            if line["units"] and line["arrival_date"] <= day(today) and chance.random() < 0.4:
                units = line["units"] if chance.random() < 0.6 else -(-line["units"] // 2)
                seen["late"] += line["arrival_date"] < day(today)
                seen["partial"] += units < line["units"]
                line["units"] -= units
                on_hand[line["product_id"]] += units
                came.append(
                    {k: v for k, v in line.items() if k != "arrival_date"}
                    | {"units": units, "received_date": day(today)}
                )
                at(
                    "book",
                    today,
                    "orders",
                    "receive",
                    line["order_id"],
                    "--product",
                    line["product_id"],
                    "--units",
                    units,
                )

    for today in range(30):
        deliver(today)
        tables = fixed | {"inventory": stock(list(on_hand.values()), names)}
        kept = {"open_orders": [line for line in on_order if line["units"]], "receipts": came}
        advised = {}
        for kind, more in (
            ("book", {}),
            ("perfect", {name: pd.DataFrame(some) for name, some in kept.items() if some}),
        ):
            shutil.rmtree(tmp_path / kind / "inputs", ignore_errors=True)
            write_project(tmp_path / kind, tables | more)
            at(kind, today, "run")
            advised[kind] = query(tmp_path / kind / "out", "select product_id, units from orders_today order by 1")
        assert advised["book"] == advised["perfect"], today
        seen["lines"] += len(advised["book"])
        at("book", today, "orders", "place", "--all")
        placed = f"select order_id, product_id, placed_units from order_book where order_date = '{day(today)}'"
        for order_id, name, units in query(tmp_path / "book/out", placed):
            dates = {"order_date": day(today), "arrival_date": day(today + lead[supplier[name]])}
            on_order.append(
                {"order_id": order_id, "product_id": name, "supplier_id": supplier[name], "units": units} | dates
            )
        deliver(today)
        on_hand |= {name: max(units - chance.randint(5, 15), 0) for name, units in on_hand.items()}
    assert seen["lines"] >= 60 and seen["late"] >= 20 and seen["partial"] >= 20
