"""The rolling backtest, against hand calculations."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fulfill_dagster import InputError, Settings, load_inputs
from fulfill_dagster.evaluation.operation import Operation
from fulfill_dagster.studies import rolling_replay
from fulfill_dagster.studies.rolling import Replenish, rolling_backtest
from fulfill_dagster.studies.rolling_rules import DaysOfCover, OrderUpTo, usual_rules
from fulfill_dagster.studies.rolling_verdict import verdict
from tests.evaluation.shops import MONDAY, day, random_shop, simple_shop, weekly
from tests.support import frame, rows, write_tables


def history(sold=(70,) * 8, variance=0.0, **product):
    """The weeks before MONDAY, all forecast at 70 when the first began."""
    weeks = len(sold)
    actuals = weekly(list(sold), first=-weeks).rename(columns={"mean": "units"}).drop(columns="variance")
    forecast = weekly([70.0] * (weeks + 8), variance, -weeks, made_on=day(-7 * weeks))
    return simple_shop(**product) | {"forecast": forecast, "actuals": actuals}


def backtest(tables, *policies, service_level=0, **options):
    settings = Settings(model="replenish", as_of=MONDAY, service_level=service_level, distribution="normal")
    return rolling_backtest(load_inputs(tables, settings), settings, policies=policies or None, **options)


def ordered(result):
    return list(result.rows["order_value"] / 10)


def test_days_of_cover_by_hand():
    tables = history([70, 70, 50, 90, 200, 70], lead_time_days=14)
    found = backtest(tables, DaysOfCover(28), start_empty=True, scored_from=day(-21)).rows
    assert list(found["order_value"] / 10) == [280, 0, 0, 50, 90, 140]
    assert list(found["stock_value"] / 10) == approx([0, 0, 230, 140, 0, 0])
    assert list(found["lost_units"]) == approx([70, 70, 0, 0, 60, 20])
    assert list(found["lost_margin"]) == approx([630, 630, 0, 0, 540, 180])
    assert list(found["profit"]) == approx([0, 0, 450 - 115, 810 - 70, 1260, 450])
    assert list(found["service_level_reached"]) == approx([np.nan, np.nan, 1, 1, 0, 0], nan_ok=True)
    assert list(found["scored"]) == [False] * 3 + [True] * 3


def test_safety_stock_covers_the_lead_time_and_a_period():
    result = backtest(history(variance=100.0, lead_time_days=21), OrderUpTo(1.5), start_empty=True)
    assert ordered(result)[0] == 4 * 70 + 1.5 * 20


@pytest.mark.sampled
@pytest.mark.parametrize("lead", [0, 3, 14, 17])
def test_with_demand_as_forecast_every_policy_orders_it_and_none_is_behind(lead):
    result = backtest(history(lead_time_days=lead))
    assert list(result.rows["policy"].unique()) == ["replenish", "days_of_cover", "order_up_to", "trailing_average"]
    assert list(result.rows["profit"]) == approx([630 - 0.5 * 10 * (lead % 7)] * 32)
    assert ordered(result) == [70] * 32
    assert list(result.rows.groupby("period")["scored"].all()) == [week >= lead // 7 for week in range(8)]
    assert not result.warnings


def test_each_rule_gets_the_setting_that_earned_most():
    result = backtest(history([70, 100] * 4, variance=400.0))
    settings = result.rows.groupby("policy")["setting"].first()
    assert (settings["days_of_cover"], settings["order_up_to"]) == ("lead time + 10 days", "safety factor 1.5")


def test_no_order_depends_on_what_came_after_it():
    sold = [60, 85, 40, 95, 70, 55, 90, 65]
    tables = history(sold, variance=300.0, lead_time_days=7)
    hindsight = {
        "actuals": history([*sold[:4], 500, 500, 500, 500])["actuals"],
        "forecast": pd.concat([tables["forecast"], weekly([900.0] * 12, 300.0, -4, made_on=day(-27))]),
        "inventory": frame("product_id center_id on_hand", ("A", "C", 9999)),
        "open_orders": frame("product_id center_id units arrival_date", ("A", "C", 9999, day(-30))),
    }
    before, after = (ordered(backtest(t, Replenish(), OrderUpTo(1))) for t in (tables, tables | hindsight))
    assert before[:10] == after[:10]
    assert min(after[10:12]) > 900


def test_it_warns_of_forecasts_that_may_peek_and_of_missing_weeks():
    tables = history()
    tables |= {"forecast": tables["forecast"].drop(columns="made_on"), "actuals": tables["actuals"].drop(index=3)}
    peeking, missing = backtest(tables, OrderUpTo(0)).warnings
    assert "made_on" in peeking
    assert str(day(-35)) in missing


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("product", "tables", "first_orders"),
    [
        ({"case_pack": 30}, {}, [150, 60, 90]),
        ({"min_order": 100}, {}, [140, 100, 100]),
        ({"sell_until": day(-41)}, {}, [140, 20, 0]),
        ({}, {"assortment": frame("product_id center_id max_stock", ("A", "C", 90))}, [90, 70, 70]),
        ({}, {"assortment": frame("product_id center_id min_stock", ("A", "C", 90))}, [160, 70, 70]),
        ({"volume": 2}, {"centers": frame("center_id capacity", ("C", 100))}, [50, 50, 50]),
        ({"case_pack": 30}, {"centers": frame("center_id capacity", ("C", 100))}, [90, 60, 90]),
        ({"dropship_cost": 9}, {"dropship_lanes": frame("region_id cost_per_unit", ("R", 1))}, [0, 0, 0]),
        ({"dropship_cost": 11}, {"dropship_lanes": frame("region_id cost_per_unit", ("R", 1))}, [140, 70, 70]),
        (
            {"dropship_cost": 11},
            {
                "dropship_lanes": frame("region_id cost_per_unit", ("R", 1)),
                "centers": frame("center_id capacity assortment_cost", ("C", 1e6, 71)),
            },
            [0, 0, 0],
        ),
    ],
)
def test_a_rule_keeps_the_shops_rules(product, tables, first_orders):
    assert ordered(backtest(history(**product) | tables, DaysOfCover(14), start_empty=True))[:3] == first_orders


def test_a_region_is_covered_by_its_cheapest_center_that_may_buy():
    tables = history() | {
        "centers": frame("center_id capacity", ("B", 1e6), ("C", 1e6), ("D", 1e6)),
        "lanes": frame("center_id region_id cost_per_unit", ("B", "R", 3), ("C", "R", 1), ("D", "R", 2)),
        "assortment": frame("product_id center_id max_stock", ("A", "C", 0)),
    }
    assert list(backtest(tables, DaysOfCover(7)).rows["profit"]) == approx([70 * 8] * 8)


def test_products_with_different_lead_times_share_tight_space():
    tables = history(lead_time_days=7)
    for name in ("products", "forecast", "actuals"):
        tables[name] = pd.concat([tables[name], tables[name].assign(product_id="B")])
    tables["products"]["lead_time_days"], tables["centers"]["capacity"] = [7, 21], 100
    found = backtest(tables, DaysOfCover(7, after_lead_time=True)).rows
    room_used = found["revenue"] / 20 + found["stock_value"] / 10
    assert room_used.max() <= 100 + 1e-6
    assert room_used.mean() >= 90


@pytest.mark.parametrize(
    ("tables", "options", "cause"),
    [
        (simple_shop(), {}, "actuals: a rolling backtest needs rows"),
        (history(), {"first": day(-3)}, "starts no period that can be replayed"),
        (history(), {"first": day(-7), "last": day(-14)}, "is after the last"),
        (history(lead_time_days=56), {}, "no order would arrive"),
    ],
)
def test_what_cannot_be_replayed_is_refused(tables, options, cause):
    with pytest.raises(InputError, match=cause):
        backtest(tables, **options)


def test_by_default_half_a_year_is_scored():
    found = backtest(history([70] * 40, lead_time_days=14), OrderUpTo(0)).rows
    assert (len(found), found["scored"].sum(), found["period"].max()) == (28, 26, day(-7))


@pytest.mark.parametrize(
    ("own", "without_promise", "said", "unsaid"),
    [
        (1100, None, "100 more (10.0%) than order-up-to", "done better"),
        (1000, None, "the same as order-up-to", "done better"),
        (900, None, "order-up-to with safety stock would have done better", "target"),
        (900, 1020, "target is what cost the money. Aiming for 95.0% cost 120", "part"),
        (900, 950, "target explains part of that", "what cost"),
        (900, 890, "target is not the cause", "Aiming"),
    ],
)
def test_the_verdict_says_who_won_and_why(own, without_promise, said, unsaid):
    profits = {
        "replenish": own,
        "days_of_cover": 800,
        "order_up_to": 1000,
        "replenish_without_promise": without_promise,
    }
    totals = (
        pd.DataFrame(profits.items(), columns=["policy", "net profit"])
        .dropna()
        .assign(setting="x", periods=5, promised=0.95, reached=0.9)
    )
    text = " ".join(verdict(totals))
    assert said in text
    assert unsaid not in text


@pytest.mark.slow
def test_the_command_publishes_one_backtest_and_tells_what_a_promise_cost(fulfill, tmp_path):
    folder = write_tables(history([60, 80, 70, 50, 90, 70], variance=200.0, price=11.2), tmp_path / "inputs")
    command = ["backtest", "--rolling", "--inputs", folder, "--out", "out", "--set", f"as_of={MONDAY}"]
    outcome = fulfill(*command, "--set", "service_level=0.99")
    assert "period 6 of 6" in outcome.err
    assert "The service target" in outcome.out
    assert "than a trailing average" in outcome.out
    assert rows("out", "select count(*), count(distinct policy), count(distinct run_id) from kpi_rolling") == [
        (30, 5, 1)
    ]
    fulfill(*command, "--set", "service_level=0", "--period", day(-28), "--period", day(-14))
    assert rows("out", "select count(*), min(period), max(period) from kpi_rolling") == [(12, day(-28), day(-14))]
    assert "run them apart" in fulfill(*command, "--model", "pooled", code=2).err


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(5))
def test_with_demand_as_forecast_no_rule_ever_overfills_a_center(seed, monkeypatch):
    """Without substitutes or second sources, a rule's own projection is what happens."""
    tables, _ = random_shop(seed, known=True)
    tables["lanes"] = tables["lanes"].drop_duplicates("region_id").assign(product_id=None)
    tables["actuals"] = tables["forecast"].rename(columns={"mean": "units"}).drop(columns="variance")
    del tables["substitutions"], tables["dropship_lanes"]
    tables["products"]["dropship_cost"], operations = None, []
    monkeypatch.setattr(
        rolling_replay, "Operation", lambda *facts: operations.append(Operation(*facts)) or operations[-1]
    )
    settings = Settings(model="replenish", as_of=day(400))
    result = rolling_backtest(load_inputs(tables, settings), settings, policies=usual_rules(7)[::4])
    assert np.isfinite(result.tried["profit"]).all()
    assert (operations[0].space.max((1, 2)) <= operations[0].terms.capacity + 1e-6).all()
