"""`replenish` fills backorders from any center before it buys, and keeps every limit when it does."""

import pandas as pd
import pytest
from pytest import approx

from fulfill_dagster import InfeasibleError
from tests.pipeline.test_owed import message
from tests.shop import coming, day, forecast, only, ordered, products, replenish, rows, shop, stock


def two_centers(**tables):
    """D ships to no one."""
    return shop(**{"centers": rows(center_id=["C", "D"]), "products": products(lead_time_days=7)} | tables)


def first_week(result, *columns):
    return only(result.tables["plan_stock"], period=day(0)).set_index("center_id")[list(columns)].T.to_dict("list")


def test_another_centers_stock_ships_before_anything_is_bought():
    result = replenish(two_centers(inventory=stock([-30, 100], center=["C", "D"])))
    assert (ordered(result), result.status) == (70, "feasible")
    assert first_week(result, "on_hand")["D"] == [70]
    assert message(result) == "30 more are sold than are in stock; the stock at D covers 30 of them"


def test_stock_comes_first_then_the_centers_own_orders_then_those_of_others():
    orders = pd.concat([coming(20, day(5)), coming(50, day(2), center="D")])
    result = replenish(two_centers(inventory=stock([-60, 10], center=["C", "D"]), open_orders=orders))
    assert first_week(result, "on_hand", "incoming") == {"D": [0, 20]}
    assert result.tables["plan_orders"].iloc[0][["units", "on_hand", "on_order"]].tolist() == [70, -50, 20]
    assert message(result).endswith("the stock at D covers 10 of them; open orders bring 50 of them")


def test_stock_counted_on_monday_gives_before_the_week_sells_it():
    lanes = rows(center_id="D", region_id="R", cost_per_unit=1.0)
    result = replenish(
        two_centers(lanes=lanes, inventory=stock([-30, 100], center=["C", "D"], period=day(0))), as_of=day(4)
    )
    assert first_week(result, "on_hand")["D"] == approx([30])


def test_what_is_bought_for_backorders_earns_nothing_and_takes_no_space():
    tables = shop(centers=rows(center_id="C", capacity=70))
    result = replenish(tables | {"inventory": stock(-30)})
    assert first_week(result, "on_hand", "purchase", "backorders_filled", "stock") == {"C": [-30, 100, 30, 70]}
    assert (result.status, result.profit) == ("feasible", approx(replenish(tables).profit))
    assert result.tables["kpi_summary"]["purchase_cost"][0] == 1000
    assert result.tables["plan_orders"]["reason"][0].endswith("30 of them are already sold")


def test_a_center_that_cannot_buy_gets_them_by_transfer():
    centers = rows(center_id=["C", "D"], can_buy=[False, True])
    lane = rows(from_center_id="D", to_center_id="C", cost_per_unit=0.5, lead_time_days=7)
    result = replenish(two_centers(centers=centers, transfer_lanes=lane, inventory=stock(-30)))
    assert (ordered(result), result.status) == (100, "feasible")
    assert result.tables["plan_transfers"]["units"].tolist()[:2] == approx([100, 70])
    assert message(result).endswith(f"the transfer of {day(7)} from D brings 30 on {day(14)}")


SLOW = {"forecast": forecast([1] * 12), "products": products(min_order=500)}
BUDGETS = rows(period=[day(7 * week) for week in range(12)], amount=0)
BANS = rows(product_id="A", center_id="C", order_date=BUDGETS["period"], units=0)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"budgets": BUDGETS}, "budget"),
        ({"products": products(min_order=200), "centers": rows(center_id="C", capacity=100)}, "C is full"),
        (SLOW, "minimum order"),
        ({"products": products(discontinued=True)}, "discontinued"),
        ({"firm_orders": BANS}, "firm order"),
        ({"centers": rows(center_id=["C", "D"], can_buy=[False, True])}, "cannot buy"),
        ({"assortment": rows(product_id="A", center_id="C", max_stock=0)}, "max_stock"),
    ],
)
def test_what_cannot_be_brought_is_a_shortfall_with_its_cause(tables, cause):
    result = replenish(shop(inventory=stock(-5), **tables))
    listed = only(result.tables["plan_shortfalls"], promise="backorder")
    assert (result.status, result.tables["plan_orders"]["units"].sum()) == ("relaxed", 0)
    assert listed[["product_id", "center_id", "units"]].to_numpy().tolist() == [["A", "C", 5]]
    assert cause in listed["cause"].item()
    assert f"nothing is ordered for 5 ({listed['cause'].item()})" in message(result)


def test_an_unfilled_backorder_fails_a_plan_that_may_not_be_relaxed():
    with pytest.raises(InfeasibleError, match=r"product A, backorders at C: 5\.00 units short"):
        replenish(shop(inventory=stock(-5), budgets=BUDGETS), on_infeasible="fail")


def test_one_unit_buys_no_minimum_order_while_another_center_has_stock():
    tables = two_centers(
        products=products(min_order=500, lead_time_days=10),
        forecast=forecast([10] * 12, 10),
        lanes=rows(center_id=["C", "D"], region_id="R", cost_per_unit=[1.0, 3.0]),
        inventory=stock([0, 400], center=["C", "D"], committed=[1, 0]),
    )
    assert ordered(replenish(tables)) == 0
