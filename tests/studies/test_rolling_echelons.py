"""How the rules of a rolling backtest feed centers that cannot buy, against hand calculations."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fulfill_dagster.studies.rolling_rules import DaysOfCover, OrderUpTo, shared_out
from tests.studies.test_rolling import backtest, history, ordered
from tests.support import frame

LANE = "from_center_id to_center_id cost_per_unit lead_time_days"


def fed(*lanes, factors=(1, 1, 1), **shop):
    """PORT buys with a lead time of a week, and C sells."""
    centers = {"center_id": ["C", "HUB", "PORT"], "can_buy": [False, False, True], "holding_factor": factors}
    tables = history(**{"lead_time_days": 7} | shop)
    return tables | {"centers": pd.DataFrame(centers), "transfer_lanes": frame(LANE, *lanes)}


@pytest.mark.sampled
@pytest.mark.parametrize("policy", [OrderUpTo(0), DaysOfCover(7, after_lead_time=True)])
@pytest.mark.parametrize(("lead", "first", "second"), [(7, 7, 7), (7, 0, 0), (0, 0, 7), (10, 3, 2)])
def test_a_chain_in_steady_state_buys_and_moves_a_weeks_demand(policy, lead, first, second):
    result = backtest(fed(("PORT", "HUB", 0.5, first), ("HUB", "C", 0.25, second), lead_time_days=lead), policy)
    assert ordered(result) == approx([70] * 8)
    assert list(result.rows["freight"]) == approx([70 * 0.75] * 8)
    assert list(result.rows["lost_units"]) == approx([0] * 8)


def test_goods_on_the_road_pay_the_givers_holding_factor():
    result = backtest(fed(("PORT", "C", 0.5, 7), factors=(5, 5, 0.2)), OrderUpTo(0))
    assert list(result.rows["profit"]) == approx([630 - 35 - 70 * 0.5 * 0.2] * 8)


def test_an_empty_chain_is_filled_by_the_route_of_least_freight_and_scored_once_goods_can_arrive():
    tables = fed(("PORT", "C", 2.0, 0), ("PORT", "HUB", 0.5, 7), ("HUB", "C", 0.25, 7))
    found = backtest(tables, OrderUpTo(0), start_empty=True).rows
    assert found["order_value"][0] == 4 * 700
    assert list(found["lost_units"][:5]) == approx([70, 70, 70, 0, 0])
    assert list(found["scored"][:2]) == [False, True]


def test_the_buyer_pools_the_risk_of_its_lead_time_and_not_that_of_the_stores():
    """Each store has a deviation of 10 a week. Over its lane and a week that adds up, and over 4 weeks it pools."""
    tables = fed(("PORT", "C", 0, 7), ("PORT", "HUB", 0, 7), variance=100.0, lead_time_days=28)
    for name in ("forecast", "actuals"):
        tables[name] = pd.concat([tables[name], tables[name].assign(region_id="S")])
    tables["lanes"] = frame("center_id region_id cost_per_unit", ("C", "R", 1), ("HUB", "S", 1))
    first = ordered(backtest(tables, OrderUpTo(1.5), start_empty=True))[0]
    assert first == 6 * 140 + 1.5 * np.sqrt(2 * 4 * 100 + (2 * np.sqrt(200)) ** 2).round()


def test_a_lane_in_packs_moves_whole_packs():
    tables = fed(("PORT", "C", 1.0, 7), case_pack=12)
    tables["transfer_lanes"]["in_packs"] = True
    freight = backtest(tables, OrderUpTo(0), start_empty=True).rows["freight"]
    assert freight.sum() > 400
    assert list(freight % 12) == approx([0] * 8)


def test_a_short_source_shares_out_all_its_whole_packs():
    asked, stock = np.array([[[24.0], [48.0], [0.0]]]), np.array([[50.0]])
    assert shared_out(asked, stock, np.zeros((1, 3))).ravel() == approx([50 / 3, 100 / 3, 0])
    assert shared_out(asked, stock, np.full((1, 3), 12.0)).ravel() == approx([12, 36, 0])
