"""The one-period models know what day it is, what is on order, and that a service level of 0 promises nothing."""

import pandas as pd
import pytest
from pytest import approx

from fulfill_dagster.settings import ONE_PERIOD_MODELS
from tests.pipeline.dated import at_center, bought, day, forecast, planned, products, shop


@pytest.mark.parametrize("model", ONE_PERIOD_MODELS)
def test_days_that_have_passed_and_open_orders_are_not_bought_for(model):
    assert bought(planned(shop(inventory=at_center(on_hand=12)), on=4, model=model)) == 18
    assert bought(planned(shop(inventory=at_center(on_hand=30, period=day(0))), on=4, model=model)) == 40
    orders = at_center(units=[20, 30, 500], arrival_date=[day(0), day(6), day(7)])
    stock = planned(shop(inventory=at_center(on_hand=5), open_orders=orders), model=model).tables["plan_stock"]
    assert stock[["on_hand", "incoming", "purchase", "stock"]].to_numpy().tolist() == [[55, 50, 15, 70]]
    assert "replenish" in planned(shop(products=products(lead_time_days=14)), model=model).warnings[0]


def test_the_days_left_have_their_share_of_mean_and_variance():
    tables = shop(forecast=forecast(variance=84.0), inventory=at_center(on_hand=0))
    demand = planned(tables, on=4, distribution="normal").tables["plan_demand"].iloc[0]
    assert demand[["mean", "variance", "expected_demand", "target"]].tolist() == approx([70, 84, 30, 30 + 1.28155 * 6])
    assert bought(planned(tables | {"forecast": forecast([70])}, on=4)) == 70  # of unknown length
    assert bought(planned(tables | {"forecast": forecast()}, on=4, period=day(7))) == 70


@pytest.mark.parametrize("inventory", [{}, {"inventory": at_center(on_hand=0, period=day(0))}])
def test_a_chain_of_periods_counts_each_order_once(inventory):
    tables = shop(open_orders=at_center(units=[100, 30, 20], arrival_date=[day(2), day(9), day(-8)]), **inventory)
    plans = [None]
    for week in range(3):
        plans.append(planned(tables, period=day(7 * week), previous=plans[-1], carry_over=True))
    assert sum(plan.tables["plan_stock"]["incoming"].sum() for plan in plans[1:]) == 150
    assert [bought(plan) for plan in plans[1:]] == [0, 0, 60]


def test_an_order_that_last_weeks_plan_carries_over_is_not_counted_again_when_it_is_late():
    tables = shop(open_orders=at_center(units=100, arrival_date=day(5)))
    last_week = planned(tables, carry_over=True)
    assert bought(planned(tables, on=7, previous=last_week, carry_over=True)) == 40


def test_orders_projection_and_exceptions():
    tables = shop(
        products=products(name="Apple", supplier_id="Acme"),
        inventory=at_center(on_hand=15),
        open_orders=at_center(units=[5, 8, 9], arrival_date=[day(3), day(9), day(-99)], order_id=["a", "b", "c"]),
    )
    found = planned(tables, on=4).tables
    line = found["plan_orders"].iloc[0].tolist()
    assert line[:11] == [day(4), day(4), "A", "C", "Acme", 10, 100, "Apple", 15, 13, 1.5]
    assert found["plan_exceptions"][["kind", "date", "value"]].to_numpy().tolist() == [
        ["overdue", day(-99), 90],
        ["overdue", day(3), 50],
    ]
    assert found["plan_projection"]["closing_stock"].item() == 0
    assert pd.isna(found["plan_projection"]["stockout_chance"].item())
    assert planned(tables, on=4, period=day(7)).tables["plan_orders"]["order_date"].item() == day(7)


@pytest.mark.parametrize("distribution", ["normal", "gamma", "negative_binomial"])
@pytest.mark.parametrize("variance", [0.0, 100.0])
def test_a_service_level_of_zero_sets_no_target(distribution, variance):
    tables = shop(products=products(price=5.0, service_level=0), forecast=forecast(variance=variance))
    result = planned(tables, distribution=distribution)
    assert (result.tables["plan_demand"]["target"].item(), bought(result), result.status) == (0, 0, "optimal")


def test_pooled_sells_nothing_at_a_loss_without_a_promise():
    tables = shop(products=products(price=5.0), forecast=forecast(variance=100.0))
    result = planned(tables, model="pooled", service_level=0)
    assert (bought(result), len(result.tables["plan_shortfalls"])) == (0, 0)
