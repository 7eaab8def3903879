"""A successor and its predecessor share one demand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fulfill_dagster import Settings, load_inputs
from fulfill_dagster.inputs.links import Chains, renamed
from fulfill_dagster.pipeline.forecasting.linked.successors import with_shared_history
from fulfill_dagster.pipeline.planners.input_warnings import horizon_warnings
from tests.selling import believed, expected, fitted, flagged, line, sales, selling, usual
from tests.shop import actuals, day, forecast, only, ordered, plan, products, replenish, rows, said, shop, stock, weeks

REPLACES = {"replaces_product_id": [None, "OLD"]}


def pair(on_hand, terms=None, **tables):
    """OLD is forecast at 10 a day, and NEW takes two weeks to come."""
    catalog = products(**{"product_id": ["OLD", "NEW"], "lead_time_days": [7, 14], **REPLACES} | (terms or {}))
    return shop(
        **{"products": catalog, "forecast": forecast(product="OLD"), "inventory": stock(on_hand, "OLD")} | tables
    )


def orders(result, product="NEW"):
    return [ordered(result, 7 * week, product_id=product) for week in range(4)]


def test_a_successor_inherits_its_demand_once():
    result = usual(selling(sales("OLD", last=-15), sales("NEW", first=-14), terms=REPLACES, on_hand=[0, 70], others=2))
    assert expected(result, "OLD") + expected(result, "NEW") == approx(70, abs=10)
    assert ordered(result, product_id="OLD") == 0
    assert result.tables["demand_history"].empty and "old" not in said(result)


def test_a_predecessors_stock_is_sold_first():
    result = usual(selling(sales("OLD"), line(1, 1, "NEW"), terms=REPLACES, on_hand=[700, 5], others=2))
    assert ordered(result, product_id="OLD") + ordered(result, product_id="NEW") == 0
    assert flagged(result, "overstock") == set()


def test_a_chain_ends_in_a_product_that_never_sold():
    tables = selling(sales("A", last=-99), sales("B", first=-98), terms={"replaces_product_id": [None, "A"]}, others=2)
    new = rows(product_id="C", price=20.0, unit_cost=10.0, replaces_product_id="B", sell_from=day(14), lead_time_days=0)
    case = fitted(tables | {"products": pd.concat([tables["products"], new])})
    assert np.array([believed(case, name) for name in "ABC"]) == approx(
        np.array([[0] * 4, [70, 70, 0, 0], [0, 0, 70, 70]]), rel=0.12
    )
    assert [doubt for doubt in horizon_warnings(case).all if "product" in doubt] == []


def test_an_empty_predecessor_is_no_stockout():
    days = np.arange(-70, 0)
    counts = {"OLD": np.where(days < -28, 99, 0), "NEW": np.where(days < -28, 0, 99)}
    history = pd.concat(
        rows(date=[day(int(n)) for n in days], product_id=name, on_hand=units) for name, units in counts.items()
    )
    case = fitted(
        selling(sales("OLD", last=-29), sales("NEW", first=-28), terms=REPLACES, stock_history=history, others=2)
    )
    assert case.reviewed.corrections.empty


def test_the_successor_is_ordered_in_time_for_the_day_that_the_old_stock_ends():
    result = replenish(pair(180, open_orders=rows(product_id="OLD", center_id="C", units=70, order_date=day(0))))
    assert orders(result) == approx([0, 30, 70, 70])
    assert orders(result, "OLD") == [0] * 4 and result.tables["plan_exceptions"].empty


@pytest.mark.parametrize("model", ["deterministic", "chance", "pooled"])
def test_one_period_models(model):
    result = plan(pair(50), model=model, horizon=1)
    assert (ordered(result, product_id="OLD"), ordered(result, product_id="NEW")) == approx((0, 20))


@pytest.mark.parametrize(("on_hand", "bought"), [(100, [0, 70, 70, 70]), (250, [0, 30, 70, 70])])
def test_until_the_successor_is_on_sale_only_the_predecessor_sells(on_hand, bought):
    result = replenish(pair(on_hand, {"sell_from": [None, day(21)]}))
    assert [expected(result, name, week) for name in ("OLD", "NEW") for week in (2, 3)] == approx([70, 0, 0, 70])
    assert orders(result) == approx(bought)
    assert "forecast" not in said(result) and flagged(result, "overstock") == set()


def test_what_outlasts_the_predecessors_last_day_is_not_counted_on():
    result = replenish(pair(700, {"sell_until": [day(20), None]}))
    assert orders(result) == approx([0, 70, 70, 70])
    assert list(only(result.tables["plan_exceptions"], kind="overstock", product_id="OLD")["units"]) == approx([490])


def test_a_handover_within_a_period():
    """The old product's row is for the whole week, of which the planner sells the three days until sell_until."""
    case = fitted(pair(500, {"sell_until": [day(16), None], "sell_from": [None, day(17)]}))
    assert [*believed(case, "OLD"), *believed(case, "NEW")] == approx([70, 70, 70, 0, 0, 0, 40, 70])


def test_of_two_forecasts_the_larger_counts():
    both = pd.concat([forecast([70, 70, 20, 0], product="OLD"), forecast([0, 60, 80, 80], product="NEW")])
    case = fitted(pair(500, forecast=both))
    assert believed(case, "OLD") + believed(case, "NEW") == approx([70, 70, 80, 80])
    assert "only the larger" in str(case.inputs.warnings)


def test_who_waits_for_the_predecessor_gets_the_successor():
    result = replenish(pair(0, {"lead_time_days": 0}, inventory=stock([-50, 20], ["OLD", "NEW"])), horizon=1)
    assert ordered(result, product_id="NEW") == approx(100)


def test_a_bundles_part_is_handed_over_too():
    catalog = {"product_id": ["OLD", "NEW", "SET"], "replaces_product_id": [None, "OLD", None], "lead_time_days": 0}
    parts = rows(bundle_id="SET", product_id="OLD", quantity=2)
    tables = pair(
        300, catalog | {"sell_from": [None, day(7), None], "price": 40}, bundles=parts, forecast=forecast(product="SET")
    )
    assert orders(replenish(tables)) == approx([0, 0, 120, 140])


def test_a_bundles_successor_has_its_own_parts():
    catalog = {"product_id": ["OLD", "NEW", "X", "Y"], "replaces_product_id": [None, "OLD", None, None]}
    parts = rows(bundle_id=["OLD", "NEW"], product_id=["X", "Y"], quantity=1)
    case = fitted(pair(0, catalog | {"lead_time_days": 0, "sell_from": [None, day(14), None, None]}, bundles=parts))
    assert [*believed(case, "X"), *believed(case, "Y")] == approx([70, 70, 0, 0, 0, 0, 70, 70])


def test_events_and_prices_go_with_the_sales():
    tables = pair(
        0,
        {"price": [20, 30]},
        actuals=pd.concat([actuals([70, 140, 5], "OLD"), actuals([65], "NEW")]),
        prices=rows(period=weeks(3, -2), product_id="OLD", price=10),
        events=rows(name="mail", product_id=["OLD", "NEW"], first_day=day(-14), last_day=day(-8)),
    )
    settings = Settings(model="replenish", as_of=day(0))
    inputs = with_shared_history(load_inputs(tables, settings), settings)
    assert list(only(inputs["actuals"], product_id="NEW")["units"]) == [70, 140, 70]
    assert only(inputs["prices"], product_id="NEW")[["period", "price"]].to_numpy().tolist() == [[str(day(-14)), 15]]
    assert list(inputs["events"]["product_id"]) == ["NEW"]


def test_a_circle_replaces_nothing():
    inputs = load_inputs(pair(0), Settings())
    inputs.tables["products"] = renamed(inputs["products"], np.array([1, 0]), "replaces_product_id")
    assert not Chains.of(inputs).is_replaced.any()
