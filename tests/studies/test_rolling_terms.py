"""Suppliers' terms, budgets, prices and transfers in the rolling backtest, against hand calculations."""

import pandas as pd
import pytest
from pytest import approx

from fulfill_dagster.studies import rolling_replay
from fulfill_dagster.studies.rolling import Replenish
from fulfill_dagster.studies.rolling_rules import DaysOfCover, OrderUpTo
from tests.evaluation.shops import day
from tests.studies.test_rolling import backtest, history, ordered
from tests.support import frame

START = -56


def supplied(*others, weeks=8, product=None, **terms):
    """A, and others like it, from one supplier."""
    tables = history((70,) * weeks, supplier_id="S", **product or {})
    for name in ("products", "forecast", "actuals"):
        tables[name] = pd.concat([tables[name].assign(product_id=own) for own in ("A", *others)], ignore_index=True)
    return tables | {"suppliers": pd.DataFrame([{"supplier_id": "S"} | terms])}


def test_each_policy_pays_its_own_lines_and_purchase_orders():
    tables = supplied("B", product={"order_cost": 2}, order_cost=30)
    found = backtest(tables, DaysOfCover(7), DaysOfCover(7, lot_days=7)).tried
    assert list(found["profit"][:4]) == approx([1260 - 34, 1260 - 34 - 70, 1260 - 34, 1260])


def test_a_minimum_is_filled_with_the_products_of_least_cover_and_then_waits():
    tables = supplied("B", min_order_value=2800)
    tables["actuals"].loc[8, "units"] = 0  # B keeps its 140 in the first week
    found = backtest(tables, DaysOfCover(7)).rows
    assert list(found["order_value"][:4]) == [2800, 0, 2800, 0]
    assert list(found["lost_units"]) == approx([0] * 8)


def test_a_minimum_that_cannot_sell_is_not_ordered():
    tables = supplied(product={"sell_until": day(START + 13)}, min_order_value=2800)
    assert ordered(backtest(tables, DaysOfCover(7))) == [0] * 8


@pytest.mark.parametrize("policy", [OrderUpTo(0), Replenish()])
def test_orders_keep_to_order_days_and_cover_a_closure(policy):
    closed = {"closures": frame("supplier_id first_day last_day", ("S", day(-21), day(-15)))}
    found = backtest(supplied(weeks=4, order_days="Thu") | closed, policy).rows
    assert list(found["order_value"]) == [1400, 0, 700, 700]
    assert list(found["profit"]) == approx([630 - 50, 630 - 15, 630 - 15, 630 - 15])


@pytest.mark.parametrize("policy", [OrderUpTo(0), Replenish()])
def test_a_budget_lasts_its_period_and_todays_decisions_are_not_used(policy):
    todays = {
        "budgets": frame("period amount spent", (day(-14), 500, 400)),
        "firm_orders": frame("product_id center_id order_date units", ("A", "C", day(-7), 0)),
    }
    assert ordered(backtest(supplied(weeks=2, order_days="Mon,Thu") | todays, policy)) == [50, 70]


def test_a_short_budget_goes_to_the_least_cover():
    tables = supplied("B") | {"budgets": frame("period amount", (day(START + 7), 500))}
    tables["actuals"].loc[0, "units"] = 30  # A has 40 left, and B none
    tables["products"]["price"] = [20, 30]
    assert backtest(tables, DaysOfCover(7)).rows["revenue"][1] == approx(40 * 20 + 50 * 30)


def test_a_periods_price_is_earned_and_its_cost_counts_when_the_order_comes():
    prices = frame("period product_id price unit_cost", (day(START), "A", 25, 12))
    found = backtest(supplied(lead_time_days=7) | {"prices": prices}, DaysOfCover(14)).rows
    assert list(found["profit"][:3]) == approx([630 + 350, 630 - 140, 630])
    assert list(found["order_value"][:2]) == [840, 700]


@pytest.mark.slow
def test_every_policy_meets_the_same_delays_and_no_unit_is_lost_on_the_way():
    tables = supplied(weeks=30, lead_time_days=14, lead_time_std_days=4)
    found = backtest(tables, DaysOfCover(21), DaysOfCover(7, after_lead_time=True), DaysOfCover(42)).tried
    tight, same, ample = (found["lost_units"][at::3].to_numpy() for at in range(3))
    assert tight == approx(same)
    assert tight.sum() > 100
    assert ample[5:].sum() == approx(0)


def test_a_transfer_takes_what_is_there_and_pays_freight_and_holding_on_the_road(monkeypatch):
    def decide(case, *_):
        """D buys 100, and is asked for 150."""
        is_first = case.calendar.today == day(START)
        moves = frame("product source target units", (0, 1, 0, 150.0))
        lines = frame("product center supplier order_day arrival_day units", (0, 1, -1, 0, 0, 100.0))
        return lines[: int(is_first)], moves[: int(is_first)]

    monkeypatch.setattr(rolling_replay, "decide", decide)
    tables = history() | {
        "centers": frame("center_id capacity", ("C", 1e6), ("D", 1e6)),
        "transfer_lanes": frame("from_center_id to_center_id cost_per_unit lead_time_days", ("D", "C", 0.25, 9)),
    }
    found = backtest(tables, Replenish()).rows
    assert list(found["profit"][:4]) == approx([-25 - 50, 450 - 25, 450, 0])
    assert list(found["stock_value"][:2]) == approx([1000, 500])


def test_a_half_loaded_week_is_not_scored():
    tables = supplied(*map(str, range(99)), weeks=12)
    actuals = tables["actuals"]
    tables["actuals"] = actuals[(actuals["period"] != day(-21)) | (actuals.index < 120)]
    result = backtest(tables, OrderUpTo(0))
    assert list(result.rows["period"][~result.rows["scored"]]) == [day(-21)]
    assert "not scored" in result.warnings[0]


@pytest.mark.parametrize("policy", [OrderUpTo(0), Replenish()])
def test_every_policy_keeps_an_order_cycle_and_pays_for_each_container(policy):
    tables = supplied(weeks=4, order_every_days=14, container_volume=70, container_cost=5)
    found = backtest(tables, policy, start_empty=True).rows
    assert list(found["order_value"]) == [1400, 0, 1400, 0]
    assert list(found["order_cost"]) == [10, 0, 10, 0]


@pytest.mark.parametrize("policy", [OrderUpTo(0), Replenish()])
def test_every_policy_pays_its_offers_tier_in_the_shops_money(policy):
    tables = supplied(weeks=2, currency="MXN") | {
        "offers": frame("product_id supplier_id from_units unit_cost", ("A", "S", 1, 200), ("A", "S", 50, 180)),
        "exchange_rates": frame("currency rate", ("MXN", 0.05)),
    }
    found = backtest(tables, policy, start_empty=True).rows
    assert list(found["order_value"]) == approx([630, 630])
    assert list(found["profit"]) == approx([700, 700])
