"""What needs a person, in a shop that sells 10 a day at a margin of 9, and holds a unit for 0.5 a week."""

import pandas as pd
import pytest
from pytest import approx

from tests.shop import coming, day, exceptions, forecast, only, products, replenish, rows, shop, stock, weeks


def found(result, kind):
    return exceptions(result, kind)[["units", "value", "message"]].to_numpy().tolist()


def supplied(tables, **terms):
    return shop(**{"products": products(supplier_id="S"), "suppliers": rows(supplier_id="S", **terms), **tables})


def waiting(on_hand, units, arrival, **tables):
    orders = coming(units, day(arrival)).assign(order_id="PO-7")
    usual = {"products": products(lead_time_days=21), "inventory": stock(on_hand), "open_orders": orders}
    return replenish(shop(**usual | tables))


def test_an_order_that_comes_after_the_stock_is_gone_is_expedited():
    assert found(waiting(30, 200, 10), "expedite") == [
        [70, 630, "Ask for order PO-7 7 days sooner, by 7 Jan instead of 14 Jan: that saves about 70 sales"]
    ]


@pytest.mark.parametrize(("units", "saved"), [(130, [20]), (110, [])])
def test_expediting_counts_only_sales_that_are_not_lost_later_instead(units, saved):
    """From day 10 until a new order can come, 110 sell in any case."""
    assert exceptions(waiting(30, units, 10), "expedite")["units"].tolist() == saved


def test_stock_in_a_center_that_cannot_help_hides_nothing():
    apart = {
        "centers": rows(center_id=["C", "D"], capacity=1e6),
        "lanes": rows(center_id=["C", "D"], region_id=["R", "Q"], cost_per_unit=1.0),
        "forecast": pd.concat([forecast(), forecast(region="Q")]),
        "inventory": stock([30, 2000], center=["C", "D"]),
    }
    result = waiting(30, 200, 10, **apart)
    assert exceptions(result, "expedite")["units"].tolist() == [70]
    assert exceptions(result, "overstock")[["center_id", "units"]].to_numpy().tolist() == [["D", approx(180)]]
    assert exceptions(result, "postpone").empty


def test_an_order_that_comes_weeks_too_soon_is_postponed():
    message = "Ask for order PO-7 35 days later, on 15 Feb instead of 11 Jan: other stock lasts until then"
    assert found(waiting(420, 70, 7), "postpone") == [[70, approx(70 * 5 * 0.5), message]]
    assert waiting(200, 70, 7).tables["plan_exceptions"].empty
    assert exceptions(waiting(280, 70, 7, forecast=forecast(variance=900.0)), "postpone").empty


def test_what_outlasts_the_season_is_overstock_and_its_order_is_cancelled():
    result = waiting(300, 50, 7, products=products(sell_until=day(20), salvage_value=4))
    assert found(result, "overstock") == [
        [140, 840, "About 140 of the 350 on hand and on order will be left after 24 Jan, when selling ends"]
    ]
    assert found(result, "postpone") == [
        [50, 300, "Cancel order PO-7 if you can, due on 11 Jan: it is not needed before sell_until"]
    ]
    assert result.tables["plan_exceptions"]["value"].is_monotonic_decreasing


def test_one_pack_of_a_slow_mover_is_not_overstock_but_stock_without_demand_is():
    tables = shop(
        products=products(product_id=["A", "dead"], case_pack=12),
        forecast=forecast([0.1] * 12),
        inventory=stock([12, 5], product=["A", "dead"]),
    )
    assert exceptions(replenish(tables), "overstock")[["product_id", "units"]].to_numpy().tolist() == [["dead", 5]]


def test_a_stockout_counts_until_the_supplier_takes_orders_again():
    closed = {"closures": rows(supplier_id="S", first_day=day(-3), last_day=day(8)), "inventory": stock(50)}
    ((units, value, message),) = found(
        replenish(supplied(closed, order_days="Thu", lead_time_days=4)), "stockout_before_arrival"
    )
    assert (units, value) == approx((90, 810))
    assert message.endswith("from 9 Jan; no order can come before 18 Jan, since the supplier takes none until 14 Jan")


def test_selling_off_a_discontinued_product_needs_nobody():
    assert waiting(30, 200, 10, products=products(discontinued="yes")).tables["plan_exceptions"].empty


SMALL_SHELF = rows(product_id="A", center_id="C", max_stock=90)
CLOSED = rows(supplier_id="S", first_day=day(0), last_day=day(2))


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("tables", "terms", "value", "words"),
    [
        ({"products": products(supplier_id="S", case_pack=12, min_order=120)}, {}, 1000, "12, and is under the min_o"),
        ({"products": products(supplier_id="S", discontinued="yes")}, {}, 1000, "is for a discontinued product"),
        ({}, {"order_days": "Thu"}, 1000, "is not on one of the supplier's order days (Thu)"),
        ({"closures": CLOSED}, {}, 1000, "closure, which lasts until 6 Jan"),
        ({}, {"min_order_value": 1200}, 1000, "200 under the supplier's minimum of 1,200"),
        ({"budgets": rows(period=day(0), amount=900, spent=50)}, {}, 150, "from 4 Jan 150 over its budget"),
        ({"centers": rows(center_id="C", capacity=80)}, {}, 200, "about 100 of space, for a capacity of 80"),
        ({"assortment": SMALL_SHELF, "inventory": stock(50)}, {"lead_time_days": 3}, 300, "about 120, over the max"),
    ],
)
def test_a_limit_that_a_firm_order_breaks_is_named(tables, terms, value, words):
    firm = rows(product_id="A", center_id="C", order_date=day(0), units=100)
    ((_, at_stake, message),) = found(replenish(supplied(tables | {"firm_orders": firm}, **terms)), "firm_order")
    assert at_stake == approx(value)
    assert message.startswith("The firm order of 100 today ")
    assert words in message


def test_a_firm_order_that_just_keeps_every_limit_is_not_reported():
    tables = {
        "firm_orders": rows(product_id="A", center_id="C", order_date=day(2), units=70),
        "inventory": stock(70),
        "assortment": SMALL_SHELF,
        "centers": rows(center_id="C", capacity=90),
        "budgets": rows(period=day(0), amount=700),
    }
    assert exceptions(replenish(supplied(tables, lead_time_days=3, min_order_value=700)), "firm_order").empty


def test_an_order_that_only_keeps_a_promise_says_what_it_loses():
    terms = {
        "products": products(supplier_id="S", sell_until=day(13)),
        "suppliers": rows(supplier_id="S", order_cost=5000),
    }
    found = only(replenish(shop(**terms), service_level=0.9).tables["plan_exceptions"], kind="unprofitable")
    assert found["value"].tolist() == [5000 - 140 * 9]
    assert only(replenish(shop(), service_level=0.9).tables["plan_exceptions"], kind="unprofitable").empty


def test_a_budget_under_the_suppliers_minimum_is_named():
    terms = {"products": products(supplier_id="S"), "suppliers": rows(supplier_id="S", min_order_value=3000)}
    result = replenish(shop(**terms, budgets=rows(period=weeks(20), amount=2000)))
    found = only(result.tables["plan_exceptions"], kind="minimum_over_budget")
    assert found[["units", "value"]].to_numpy().tolist() == [[280, 280 * 9]]


def test_a_firm_order_can_be_overstock():
    firm = rows(product_id="A", center_id="C", order_date=day(0), units=5000)
    result = replenish(shop(products=products(sell_until=day(27)), firm_orders=firm))
    assert only(result.tables["plan_exceptions"], kind="overstock")["units"].tolist() == [5000 - 280]
