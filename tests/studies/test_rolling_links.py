"""Bundles and successors in the backtests, against hand calculations."""

import pandas as pd
from pytest import approx

from fulfill_dagster import Settings, load_inputs
from fulfill_dagster.planning.solve import solve
from fulfill_dagster.studies.backtesting import backtest
from fulfill_dagster.studies.rolling import Replenish, rolling_backtest
from fulfill_dagster.studies.rolling_rules import DaysOfCover, TrailingAverage
from tests.shop import actuals, day, forecast, products, rows, shop

SETTINGS = Settings(model="replenish", as_of=day(0), service_level=0, distribution="normal")


def sets(**terms):
    return shop(
        products=products(product_id=["BOX", "MUG", "SET"], price=[0, 20, 100], unit_cost=[2, 10, 22], **terms),
        bundles=rows(bundle_id="SET", product_id=["BOX", "MUG"], quantity=[1, 2]),
        forecast=forecast([10] * 12, product="SET", first=-3),
        actuals=actuals([10] * 3, "SET"),
    )


def replayed(tables, *policies, **options):
    return rolling_backtest(load_inputs(tables, SETTINGS), SETTINGS, policies=policies, **options).rows


def test_bundles_draw_on_their_parts_under_every_policy():
    found = replayed(sets(), Replenish(), DaysOfCover(7), TrailingAverage(4, DaysOfCover(7)))
    assert list(found["demand_units"]) == approx([30] * 9)
    assert list(found["revenue"]) == approx([1000] * 9)
    assert list(found["profit"]) == approx([750] * 9)


def test_without_a_box_no_set_is_sold():
    found = replayed(sets(lead_time_days=[7, 0, 0]), DaysOfCover(14), start_empty=True)
    assert list(found["revenue"]) == approx([0, 1000, 1000])
    assert list(found["lost_margin"]) == approx([750, 0, 0])


def test_a_chain_is_one_product_all_along():
    tables = shop(
        products=products(product_id=["OLD", "NEW"], replaces_product_id=[None, "OLD"], sell_from=[None, day(-7)]),
        forecast=forecast(product="OLD", first=-3),
        actuals=pd.concat([actuals([70, 70, 20], "OLD"), actuals([50], "NEW")]),
    )
    assert list(replayed(tables, Replenish(), DaysOfCover(7))["profit"]) == approx([630] * 6)


def test_one_period():
    found = backtest(load_inputs(sets(), SETTINGS), day(-7), SETTINGS, ["chance", "pooled"], solve)
    assert [*found["profit"], *found["model_profit"]] == approx([750] * 4, rel=1e-3)
