"""From tables to a horizon: this morning's stock, open orders, and demand beyond the forecast."""

from datetime import date

import pandas as pd
import pytest
from pytest import approx

from fulfill_dagster import load_inputs
from fulfill_dagster.demand.distributions import COUNT, GAMMA, NORMAL
from fulfill_dagster.inputs.vintages import known_on
from fulfill_dagster.pipeline.scenario.changes import apply_scenario
from fulfill_dagster.settings import Scenario, Settings
from tests.pipeline.dated import at_center, day, fitted, forecast, products, shop, table
from tests.support import write_tables


def weekly(case, weeks):
    return case.outlook.mean[0, :weeks, 0].tolist()


def test_demand_goes_on_at_the_level_of_the_nearest_periods():
    tables = shop(
        products=products(product_id=["A", "B"]),
        forecast=pd.concat([forecast([10, 20, 30, 70], 1, variance=[1, 2, 3, 7]), forecast([9], 1, product_id="B")]),
    )
    case = fitted(tables)
    assert weekly(case, 7) == approx([20, 10, 20, 30, 70, 40, 40])
    assert case.outlook.total_variance[0, [0, -1]] == approx([2, 4])
    assert case.outlook.total_mean[:, -1] == approx([40, 0])
    assert case.forecast_days == (7, 35)
    assert "starts on 2027-01-11" in case.warnings[0]


def test_months_go_on_by_the_day():
    case = fitted(shop(forecast=forecast([310, 280], period=[date(2027, 1, 1), date(2027, 2, 1)])))
    assert weekly(case, 4) == approx([310, 280, 310, 300])


def test_a_missing_week_has_no_demand_unless_it_is_this_one():
    tables = shop(forecast=forecast([10, 10, 0, 70, 70, 70]).drop(index=2))
    assert weekly(fitted(tables), 4) == [10, 10, 0, 70]
    assert "no rows for 2027-01-18" in fitted(tables).warnings[0]
    assert weekly(fitted(tables, on=15), 2) == approx([70, 70])


def test_a_lone_period_takes_its_length_from_the_actuals():
    tables = shop(forecast=forecast([70], first=4))  # Monday, 1 February
    assert "taken to last 28 days" in fitted(tables, on=28).warnings[0]
    sold = table(period=[day(14), day(21)], product_id="A", region_id="R", units=70)
    assert weekly(fitted(tables | {"actuals": sold}, on=28), 2) == approx([70, 70])
    assert fitted(tables | {"actuals": sold}, on=28).calendar.bounds[1] == 7


@pytest.mark.parametrize(
    ("distribution", "kinds"), [("auto", [NORMAL, GAMMA, COUNT]), ("gamma", [GAMMA] * 3), ("normal", [NORMAL] * 3)]
)
def test_kinds(distribution, kinds):
    case = fitted(shop(forecast=forecast([100, 100, 2], variance=[100, 9000, 3])), distribution=distribution)
    assert case.outlook.kind[0, :3, 0].tolist() == kinds


def test_only_stock_dated_for_this_period_is_rolled_forward():
    for period, expected, said in (
        (None, 100, ""),
        (day(0), 60, ""),
        (day(7), 0, "open_orders"),
        (day(-7), 0, "before"),
    ):
        case = fitted(shop(forecast=forecast(first=-1), inventory=at_center(on_hand=100, period=period)), on=4)
        assert case.position.on_hand.item() == approx(expected)
        assert said in " ".join(case.warnings)
        assert bool(said) == bool(case.warnings)


def test_rolling_forward_takes_the_cheapest_source_and_then_substitutes():
    def left(on_hand, **more):
        tables = shop(
            products=products(product_id=["A", "B"], dropship_cost=[more.pop("dropship_cost", None), None]),
            centers=table(center_id=["C", "D"], capacity=1e6),
            lanes=table(center_id=["C", "D"], region_id="R", cost_per_unit=[1.0, 5.0]),
            dropship_lanes=table(region_id="R", cost_per_unit=1.0),
            substitutions=table(from_product_id="A", to_product_id="B", share=0.5),
            inventory=at_center(product_id=["A", "A", "B"], center_id=["C", "D", "C"], on_hand=on_hand, period=day(0)),
        )
        return fitted(tables, on=4).position.on_hand.ravel()[:3]

    assert left([25, 50, 50]) == approx([0, 35, 50])
    assert left([25, 50, 50], dropship_cost=12.0) == approx([0, 50, 50])
    assert left([25, 5, 50]) == approx([0, 0, 45])
    assert left([25, 5000, 50]) == approx([25, 4960, 50])  # a year's overstock goes first


def test_when_open_orders_are_expected():
    orders = at_center(
        units=[1, 2, 3, 4, 5, 6],
        arrival_date=[day(3), None, None, day(-5), day(-31), None],
        order_date=[None, day(-4), None, None, None, day(-12)],
    )
    case = fitted(shop(products=products(lead_time_days=10, sell_until=day(20)), open_orders=orders))
    found = case.position.open_orders.sort_values("units")
    assert found["day"][found["counted"]].tolist() == [3, 6, 5, 5, 2]
    assert found["days_late"].tolist() == [0, 0, 0, 5, 31, 2]
    assert case.position.selling_days.item() == 21
    assert len(case.warnings) == 2
    assert fitted(shop(open_orders=orders), overdue_days=31).position.open_orders["counted"].all()


def test_a_scenario_scales_old_forecasts_and_writes_off_a_closed_centers_orders():
    tables = shop(
        centers=table(center_id=["C", "D"], capacity=1e6),
        forecast=pd.concat([forecast([50], made_on=day(-7), variance=1.0), forecast([70], made_on=day(0))]),
        open_orders=at_center(center_id=["C", "D"], units=[5, 8]),
    )
    changed = apply_scenario(load_inputs(tables), Scenario(demand_scale=2, close=("D",)), "x", Settings(as_of=day(0)))
    assert known_on(changed, day(-1))["forecast"][["mean", "variance"]].to_numpy().tolist() == [[100, 4]]
    assert changed["open_orders"]["units"].tolist() == [5]
    assert "8 units on order" in str(changed.warnings[-1])


def test_check_names_the_horizon_and_its_doubts(fulfill, tmp_path):
    folder = write_tables(
        shop(forecast=forecast(first=1), open_orders=at_center(units=5, arrival_date=day(-3))), tmp_path
    )
    (folder / "fulfill.toml").write_text(f'model = "replenish"\nas_of = {day(0)}\nhorizon = 2')
    said = fulfill("check", "--inputs", folder)
    assert "A run would plan 2027-01-04, 2027-01-11." in said.out
    assert "overdue" in said.out + said.err
