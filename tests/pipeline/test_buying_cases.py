"""Suppliers' terms, money and moving stock, in a shop small enough to plan by hand."""

import pandas as pd
from pytest import approx

from tests.shop import coming, day, forecast, only, ordered, products, replenish, rows, shop, stock, weeks

TWELVE_WEEKS = weeks(12)


def supplier(**terms):
    return {"products": products(supplier_id="S"), "suppliers": rows(supplier_id="S", **terms)}


def forecasts(*names):
    return pd.concat([forecast(product=name) for name in names])


def test_an_order_cost_gives_the_lots_of_wagner_and_whitin():
    weekly = [10, 62, 12, 130, 154, 129, 88, 52, 124, 160, 238, 41]
    tables = shop(products=products(order_cost=54, holding_cost=0.4, sell_until=day(83)), forecast=forecast(weekly))
    result = replenish(tables, horizon=12)
    assert [ordered(result, 7 * week) for week in range(12)] == [84, 0, 0, 130, 283, 0, 140, 0, 124, 160, 279, 0]
    assert result.tables["kpi_summary"][["order_cost", "holding_cost"]].to_numpy().sum() == approx(501.2)


def test_a_minimum_is_filled_with_what_sells_soonest():
    catalog = products(product_id=["A", "B", "unwanted"], supplier_id="S")
    result = replenish(shop(**supplier(min_order_value=2800) | {"products": catalog}, forecast=forecasts("A", "B")))
    assert [ordered(result, product_id=name) for name in catalog.product_id] == [140, 140, 0]
    assert ordered(result, 7) == 0


def test_orders_wait_for_the_suppliers_day():
    result = replenish(shop(**supplier(order_days="Thu", lead_time_days=7), inventory=stock(100)))
    assert [ordered(result, on) for on in (0, 3, 7, 10)] == [0, 70, 0, 70]


def test_the_order_before_a_closure_lasts_until_the_one_after_it_comes():
    closures = rows(supplier_id="S", first_day=day(5), last_day=day(27))
    assert ordered(replenish(shop(**supplier(lead_time_days=7), closures=closures, inventory=stock(70)))) == 280


def test_a_closure_is_covered_however_few_periods_are_published():
    closures = rows(supplier_id="S", first_day=day(5), last_day=day(69))
    tables = shop(**supplier(lead_time_days=7), closures=closures, inventory=stock(70))
    assert ordered(replenish(tables, horizon=1)) == 700


def test_an_uncertain_lead_time_calls_for_safety_stock():
    sure, unsure = (shop(**supplier(lead_time_days=14, lead_time_std_days=n), inventory=stock(140)) for n in (0, 4))
    assert ordered(replenish(sure)) == 70
    assert 90 < ordered(replenish(unsure)) < 170


def test_short_money_goes_where_it_earns_most():
    """A earns 9 on 10, and B 19 on 40."""
    catalog = products(product_id=["A", "B"], price=[20, 60], unit_cost=[10, 40])
    budgets = rows(period=TWELVE_WEEKS, amount=1100)
    result = replenish(shop(products=catalog, forecast=forecasts("A", "B"), budgets=budgets))
    assert [ordered(result, product_id=name) for name in "AB"] == [70, 10]
    assert result.tables["kpi_budgets"].marginal_return[0] == approx(19 / 40, rel=0.1)


def test_a_budget_does_not_refill_overnight():
    """Tuesday's order could use 50, but Monday's 20 took 200 of the week's 500."""
    tables = shop(
        products=products(lead_time_days=7),
        inventory=stock(60),
        open_orders=coming(20, day(7)).assign(order_date=day(0)),
        budgets=rows(period=day(0), amount=500),
    )
    result = replenish(tables, as_of=day(1))
    assert ordered(result, 1) == 30
    assert result.tables["kpi_budgets"][["amount", "spent", "planned"]].to_numpy().tolist() == [[500, 200, 300]]


def test_a_budget_outranks_a_promise_and_is_named_as_the_cause():
    result = replenish(shop(budgets=rows(period=day(0), amount=500)), service_level=0.9)
    assert (result.status, ordered(result)) == ("relaxed", 50)
    assert result.tables["plan_shortfalls"].cause.tolist() == [f"the budget of {day(0)} is used up"]


def test_a_promise_forces_no_minimum_that_would_not_sell():
    ending = {"products": products(supplier_id="S", sell_until=day(13))}
    result = replenish(shop(**supplier(min_order_value=20_000) | ending), service_level=0.9)
    causes = result.tables["plan_shortfalls"].cause
    assert result.tables["plan_orders"].empty
    assert len(causes) and causes.str.startswith("supplier's minimum").all()


def test_stock_is_bought_ahead_of_a_rise_while_that_beats_holding_it():
    """A rise of 1.2 pays for two weeks at 0.5, but not for three."""
    assert ordered(replenish(shop(prices=rows(period=TWELVE_WEEKS[1:], product_id="A", unit_cost=11.2)))) == 210


def test_stock_is_moved_where_the_supplier_is_too_slow():
    tables = shop(
        products=products(lead_time_days=28),
        centers=rows(center_id=["C", "D"], capacity=1e6),
        inventory=stock([30, 2000], center=["C", "D"]),
        transfer_lanes=rows(from_center_id="D", to_center_id="C", cost_per_unit=0.5, lead_time_days=3),
    )
    result = replenish(tables)
    moves = result.tables["plan_transfers"]
    assert ordered(result) == 0
    assert only(moves, ship_date=day(0), arrival_date=day(3), from_center_id="D", to_center_id="C").units.sum() >= 70
    assert result.tables["plan_demand"].shortage.sum() == approx(0, abs=1e-6)
    assert result.tables["kpi_summary"].transfer_cost.sum() == approx(0.5 * moves.units.sum())


def test_a_firm_order_stands_and_the_rest_is_planned_around_it():
    result = replenish(shop(firm_orders=rows(product_id="A", center_id="C", order_date=day(0), units=200)))
    assert [ordered(result, on) for on in (0, 7, 14)] == [200, 0, 10]
    assert result.tables["orders_today"].firm.tolist() == [True]


def test_a_discontinued_product_is_sold_off():
    result = replenish(shop(products=products(discontinued="yes"), inventory=stock(100)), service_level=0.9)
    assert result.tables["plan_orders"].empty
    assert (result.status, result.tables["plan_demand"].sales.sum()) == ("feasible", approx(100))


def test_the_costs_of_a_period_add_up_to_its_profit():
    """All is decided: 100 are bought at 12 on day 0 and come on day 7, when they sell for 25."""
    tables = shop(
        products=products(supplier_id="S", order_cost=3, discontinued=True),
        suppliers=rows(supplier_id="S", order_cost=40, lead_time_days=7),
        firm_orders=rows(product_id="A", center_id="C", order_date=day(0), units=100),
        prices=rows(period=[day(0), day(7)], product_id="A", unit_cost=[12, None], price=[None, 25]),
    )
    result = replenish(tables, horizon=2)
    assert result.tables["plan_orders"][["value", "order_cost"]].to_numpy().tolist() == [[1200, 43]]
    columns = ["revenue", "purchase_cost", "order_cost", "shipping_cost", "holding_cost", "salvage_value", "profit"]
    assert result.tables["kpi_summary"][columns].to_numpy().tolist() == [
        approx([0, 0, 43, 0, 0, 0, -43]),
        approx([1750, 1200, 0, 70, 15, 300, 765]),
    ]
