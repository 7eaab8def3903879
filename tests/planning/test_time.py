"""Lead times, open orders, and the days within a period."""

import pytest

from tests.shop import (
    bought,
    coming,
    day,
    exceptions,
    forecast,
    ordered,
    plan,
    products,
    replenish,
    rows,
    said,
    shop,
    stock,
)


def test_todays_order_covers_the_week_in_which_it_arrives():
    result = replenish(shop(products=products(lead_time_days=14), inventory=stock(140)))
    assert [ordered(result, on) for on in (0, 7)] == [70, 70]


def test_what_is_on_order_is_not_bought_again():
    tables = shop(products=products(lead_time_days=14), inventory=stock(70), open_orders=coming(70, [day(7), day(14)]))
    assert [ordered(replenish(tables), on) for on in (0, 7)] == [0, 70]


def test_an_open_order_that_comes_late_does_not_hide_the_gap_before_it():
    tables = shop(products=products(lead_time_days=7), inventory=stock(70), open_orders=coming(500, day(14)))
    assert ordered(replenish(tables)) == 70


def test_sales_lost_before_any_order_can_arrive_are_reported_and_not_bought_for():
    result = replenish(shop(products=products(lead_time_days=14)))
    assert ordered(result) == 70
    assert exceptions(result, "stockout_before_arrival").units.sum() == pytest.approx(140)


def test_an_order_that_arrives_on_a_thursday_covers_until_the_next_thursday():
    tables = shop(
        products=products(lead_time_days=10), inventory=stock(100), forecast=forecast([70, 70, 140] + [70] * 9)
    )
    assert ordered(replenish(tables)) == 4 * 10 + 3 * 20


def test_a_lead_time_past_the_horizon_and_past_the_forecast_still_gets_its_order():
    result = replenish(shop(products=products(lead_time_days=42), inventory=stock(420), forecast=forecast([70] * 4)))
    assert ordered(result) == 70
    assert len(exceptions(result, "forecast_extended")) == 1


def test_fridays_stock_is_held_against_the_three_days_that_are_left():
    assert ordered(replenish(shop(inventory=stock(30)), as_of=day(4)), on=4) == 0
    assert ordered(replenish(shop(inventory=stock(12)), as_of=day(4)), on=4) == 18


@pytest.mark.parametrize("model", ["deterministic", "chance", "pooled"])
def test_the_one_period_models_know_what_day_it_is_and_what_is_on_order(model):
    assert bought(plan(shop(inventory=stock(30)), model=model, as_of=day(4))) == 0
    assert bought(plan(shop(inventory=stock(30, period=day(0))), model=model, as_of=day(4))) == 40
    assert bought(plan(shop(open_orders=coming(50, day(0))), model=model)) == 20
    assert "replenish" in said(plan(shop(products=products(lead_time_days=14)), model=model))


def test_a_late_delivery_still_counts_and_a_forgotten_one_does_not():
    for days_late, expected in ((5, 0), (200, 70)):
        tables = shop(products=products(lead_time_days=7), inventory=stock(70), open_orders=coming(70, day(-days_late)))
        result = replenish(tables)
        assert ordered(result) == expected
        assert len(exceptions(result, "overdue")) == 1


def test_nobody_waits_with_empty_shelves_for_a_delivery_that_is_weeks_late():
    assert ordered(replenish(shop(products=products(lead_time_days=2), open_orders=coming(500, day(-26))))) == 70


def test_what_is_left_over_sells_next_week():
    """A missed sale costs 1 and a leftover 0.1, so the newsvendor's quantile is 1 / 1.1."""
    tables = shop(products=products(price=12, holding_cost=0.1), forecast=forecast([100] * 12, 30**2))
    assert ordered(replenish(tables, distribution="normal")) == pytest.approx(140, abs=4)


def test_what_is_left_after_the_season_does_not():
    """A missed sale costs 9 and a leftover 10 + 0.5 - 1.5, so the quantile is the median."""
    season = {"sell_until": day(6), "salvage_value": 1.5}
    tables = shop(products=products(**season), forecast=forecast([100] * 12, 30**2))
    assert ordered(replenish(tables, distribution="normal")) == pytest.approx(100, abs=3)
    assert ordered(replenish(tables | {"products": products(lead_time_days=7, **season)})) == 0


def test_the_service_level_is_a_floor():
    tables = shop(products=products(price=11.5), forecast=forecast([100] * 12, 20**2))
    assert ordered(replenish(tables, distribution="normal")) == pytest.approx(100, abs=3)
    assert ordered(replenish(tables, distribution="normal", service_level=0.95)) == pytest.approx(133, abs=3)


def test_a_years_overstock_far_away_is_sold_before_more_is_bought():
    """Shipping from D costs 8 more, but each of its units would otherwise be held for 71 weeks at 0.5."""
    tables = shop(
        centers=rows(center_id=["C", "D"], capacity=1e6),
        lanes=rows(center_id=["C", "D"], region_id="R", cost_per_unit=[1.0, 9.0]),
        inventory=stock(5000, center="D"),
    )
    assert ordered(replenish(tables)) == 0


def test_space_is_kept_for_what_is_already_on_its_way():
    tables = shop(
        products=products(product_id=["A", "B"], lead_time_days=7),
        centers=rows(center_id="C", capacity=100),
        inventory=stock(70),
        open_orders=rows(product_id="B", center_id="C", units=60, arrival_date=day(7)),
    )
    assert ordered(replenish(tables)) == 40
