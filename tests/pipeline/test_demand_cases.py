"""What a plan believes about demand, from the forecasts and sales that shops have."""

import numpy as np
import pandas as pd
import pytest

from tests.shop import (
    actuals,
    bought,
    day,
    demand,
    forecast,
    ordered,
    plan,
    products,
    replenish,
    rows,
    said,
    shop,
    weeks,
)

NAMES = [f"P{number}" for number in range(40)]
LAST_WEEK = day(-7)


def with_record(deviation=10.0):
    """Forty products, each forecast at 100 ± 10 for forty weeks. Demand strayed from that by `deviation`."""
    sold = 100 + np.random.default_rng(1).standard_normal((len(NAMES), 40)) * np.reshape(deviation, (-1, 1))
    return shop(
        products=products(product_id=NAMES),
        forecast=pd.concat(forecast([100] * 44, 100, name, first=-40) for name in NAMES),
        actuals=pd.concat(map(actuals, sold.clip(0).round(), NAMES)),
    )


def target(result, names=NAMES):
    return np.mean([demand(result, "target", product_id=name) for name in names])


def planned_from(settings=None, **columns):
    return plan(shop(forecast=rows(period=weeks(4), product_id="A", region_id="R", **columns)), **settings or {})


def test_orders_follow_from_sales_alone():
    tables = shop(forecast=None, actuals=actuals(np.random.default_rng(0).poisson(70, 60)))
    assert 70 <= ordered(replenish(tables)) <= 92


def test_a_stock_out_does_not_lower_the_forecast():
    in_stock = np.arange(60) % 10 < 7
    result = plan(shop(forecast=None, actuals=actuals(70 * in_stock, in_stock=in_stock)))
    assert demand(result, "mean") == pytest.approx(70, abs=3)


def test_past_errors_give_a_point_forecast_its_spread():
    tables = with_record(deviation=20)
    del tables["forecast"]["variance"]
    assert target(plan(tables)) == pytest.approx(100 + 1.28 * 20, abs=4)


def test_without_past_errors_a_spread_is_assumed_and_said():
    result = plan(shop(forecast=forecast().drop(columns="variance")))
    assert bought(result) > 70
    assert said(result)


def test_sales_by_the_day_teach_what_their_weekly_sums_do():
    tables = with_record()
    sold = tables["actuals"]
    days = pd.concat(sold.assign(period=sold.period + pd.Timedelta(days=n), units=sold.units / 7) for n in range(7))
    assert target(plan(tables | {"actuals": days})) == pytest.approx(target(plan(tables)), rel=0.01)


def test_a_forecast_by_the_day_is_summed_into_weeks():
    days = rows(period=list(map(day, range(56))), product_id="A", region_id="R", mean=10, variance=16)
    result = plan(shop(forecast=days), period_length="week", distribution="normal")
    assert (demand(result, "mean"), demand(result, "variance")) == pytest.approx((7 * 10, 7 * 16))


def test_a_single_sale_week_hardly_moves_the_targets():
    tables = with_record()
    sold = tables["actuals"]
    tripled = sold.assign(units=np.where(sold.period == LAST_WEEK, 3, 1) * sold.units)
    assert target(plan(tables | {"actuals": tripled})) < 1.1 * target(plan(tables))


def test_each_product_answers_for_its_own_errors():
    result = plan(with_record(deviation=[10] * 4 + [60] * 36))
    assert target(result, NAMES[:4]) < 130
    assert target(result, NAMES[4:]) > 165


def test_a_week_that_was_only_partly_loaded_is_named():
    tables = with_record()
    sold = tables["actuals"]
    loaded = sold[(sold.period != LAST_WEEK) | sold.product_id.isin(NAMES[:4])]
    assert str(LAST_WEEK) in said(plan(tables | {"actuals": loaded}))


def test_todays_forecast_is_planned_and_not_last_weeks_or_next_weeks():
    made = pd.concat(forecast([mean] * 12).assign(made_on=day(on)) for on, mean in {-7: 50, 0: 70, 7: 500}.items())
    assert bought(plan(shop(forecast=made))) == 70


def test_the_quantile_at_the_service_level_is_used_as_given():
    assert demand(planned_from(p10=10, p50=30, p90=120), "target") == pytest.approx(120, abs=1)


def test_a_median_that_is_headed_mean_does_not_hide_a_slow_movers_demand():
    deciles = dict(zip((f"0.{n}" for n in range(1, 10)), [0] * 6 + [3, 6, 12], strict=True))
    result = planned_from(mean=0, **deciles)
    assert demand(result, "mean") > 2
    assert demand(result, "target") == pytest.approx(12, abs=0.5)


def test_a_negative_mean_is_zero_and_said():
    result = plan(shop(forecast=forecast([-6, 3, 4, 5], 25)))
    assert demand(result, "mean") == pytest.approx(0, abs=0.1)
    assert said(result)


def test_crossed_quantiles_are_put_in_order_and_said():
    result = planned_from(p10=5, p50=21, p90=20)
    assert demand(result, "mean") == pytest.approx(15, abs=4.6)
    assert said(result)


def test_guessing_the_width_of_an_interval_is_said():
    result = planned_from({"forecast_columns": {"lower": "low", "upper": "high"}}, mean=100, low=60, high=140)
    assert "interval_level" in said(result)
