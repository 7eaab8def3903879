"""Sales histories with the accidents that real ones have."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks import ordinary
from tests.selling import believed, expected, fitted, flagged, line, sales, selling, usual
from tests.shop import day, exceptions, only, ordered, rows, weeks
from tests.support import public_data

FEW = 5  # steady products beside the one under test, where their number is not the point


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("others", "bulk"),
    [
        (1, {3: 600}),
        (2, {3: 5000}),
        (FEW, {3: 300, 9: 300}),
        (FEW, {60: 10**9}),
        pytest.param(29, {3: 300, 9: 300}, marks=pytest.mark.slow),
        pytest.param(199, {3: 100_000}, marks=pytest.mark.slow),
        pytest.param(199, {60: 10**9}, marks=pytest.mark.slow),
    ],
)
def test_a_bulk_order_or_a_typo_moves_no_order(others, bulk):
    lines = [line(*sale) for sale in bulk.items()]
    plain, result = (usual(selling(sales(), *extra, others=others)) for extra in ([], lines))
    assert ordered(result, product_id="A") <= 1.3 * ordered(plain, product_id="A")
    assert ordered(result, product_id="P0") <= 1.1 * ordered(plain, product_id="P0")
    assert flagged(result, "unusual_sale") == {"A"}
    history = result.tables["demand_history"]
    assert history["past_period"].tolist() == sorted(day(-ago // 7 * 7) for ago in bulk)
    assert history["taken_as"].tolist() == approx([70] * len(bulk), abs=12)
    assert (history["sold"] - history["taken_as"]).sum() == approx(sum(bulk.values()), abs=40)
    assert set(history["cause"]) == {"unusual_sale"}


@pytest.mark.parametrize("model", ["chance", "replenish"])
def test_a_typo_teaches_nothing_about_the_users_forecast(model):
    given = pd.concat(rows(period=weeks(60, -52), product_id=name, mean=70) for name in ("A", "P0"))
    result = usual(selling(sales(), line(3, 10**6), others=1, forecast=given), model=model)
    assert result.tables["plan_demand"]["variance"].max() < 150
    assert result.tables["demand_history"]["cause"].tolist() == ["unusual_sale"]


def test_a_peak_that_the_users_forecast_foresaw_is_no_accident():
    given = rows(period=weeks(60, -52), product_id="A", mean=np.where(np.arange(60) == 51, 650, 70))
    assert fitted(selling(sales(), line(3, 600), others=0, forecast=given)).reviewed.corrections.empty


@pytest.mark.parametrize(("since", "rate"), [(28, 30), (56, 30), (140, 30), (42, 3)])
def test_a_lasting_change_is_followed_near_and_far(since, rate):
    case = fitted(selling(sales(rate=lambda days: np.where(days < -since, 10, rate)), others=FEW))
    assert believed(case, periods=16) == approx(7 * rate, rel=1 / 6)


def test_a_jump_of_two_weeks_is_not_bought_for_months_ahead():
    found = believed(fitted(selling(sales(rate=lambda days: np.where(days < -14, 10, 30)), others=FEW)), periods=14)
    assert found[0] == approx(210, rel=0.15)
    assert found[-1] < 100


def test_one_huge_first_order_and_then_silence():
    assert ordered(usual(selling(line(100, 70_000), on_hand=0, others=FEW)), product_id="A") <= 10


@pytest.mark.slow
@pytest.mark.parametrize("whole_shop", [False, True])
def test_an_unmarked_sale_does_not_erase_the_season(whole_shop):
    """Summer goods sell 7 a day now and 1 in three months. A sale tripled that for two of the last three weeks."""

    def planned(times):
        def lift(days):
            return np.where((days >= -21) & (days < -7), times, 1)

        def summer(days):
            return (1 + 6 * np.exp(-((((days + 182) % 364 - 182) / 45.0) ** 2))) * lift(days)

        rest = [sales(f"S{n}", lambda days: 10 * lift(days) ** whole_shop, first=-728) for n in range(FEW)]
        terms = {"lead_time_days": [95] + [7] * FEW}
        return usual(selling(sales(rate=summer, first=-728), *rest, others=0, terms=terms, on_hand=0), horizon=16)

    plain, result = planned(1), planned(3.3)
    assert expected(result, week=15) <= 1.5 * expected(plain, week=15)
    assert ordered(result, product_id="A") <= 1.5 * ordered(plain, product_id="A")
    assert only(result.tables["demand_history"], product_id="A")["cause"].tolist() == ["promotion"] * 2


@pytest.mark.parametrize(("silent_days", "on_hand"), [(21, 0), (69, 0), (69, 2)])
def test_a_best_seller_that_ran_out_is_bought_again(silent_days, on_hand):
    result = usual(selling(sales(last=-silent_days), on_hand=on_hand, others=FEW))
    assert expected(result, week=2) == approx(70, abs=15)
    assert flagged(result, "suspected_stockout") == {"A"}
    assert "taken for a stock-out" in exceptions(result, "suspected_stockout")["message"].item()


def test_last_years_stockout_is_no_season():
    def gap(days):
        return 12 * ((days < -364) | (days >= -301))

    assert believed(fitted(selling(sales(rate=gap, first=-728), first=-728, others=FEW))) == approx(84, rel=0.12)


def test_what_stopped_selling_from_a_full_shelf_is_dead():
    result = usual(selling(sales(last=-69), on_hand=300, others=FEW))
    assert expected(result) < 10
    assert ordered(result, product_id="A") == 0


def test_a_shelf_that_was_refilled_only_now_was_empty_before():
    held = rows(date=[day(-9), day(-8), day(-1)], product_id="A", on_hand=[0, 0, 300])
    assert believed(fitted(selling(sales(last=-69), on_hand=300, others=FEW, stock_history=held))) == approx(70, abs=10)


def test_goods_that_come_after_a_stockout_are_not_overstock():
    coming = rows(product_id="A", units=600, arrival_date=day(10))
    result = usual(selling(sales(last=-63), on_hand=0, open_orders=coming, others=FEW))
    assert "A" not in flagged(result, "overstock")


@pytest.mark.parametrize("sells_without_stock", [False, True])
def test_past_stock_shows_which_days_could_sell(sells_without_stock):
    """It has been on the shelf only from Monday to Wednesday, for half a year."""
    days = np.arange(-182, 0)
    held = rows(date=[day(int(n)) for n in days], product_id="A", on_hand=np.where(days % 7 < 3, 30, 0))
    sold = sales(rate=lambda days: 10 * ((days % 7 < 3) | sells_without_stock), first=-182)
    assert believed(fitted(selling(sold, stock_history=held, others=FEW))) == approx(70, abs=12)


def test_an_order_far_beyond_past_sales_is_pointed_out():
    given = rows(period=weeks(8) * 2, product_id=["A"] * 8 + ["P0"] * 8, mean=[2000] * 8 + [70] * 8, variance=70)
    assert flagged(usual(selling(sales(), others=1, forecast=given)), "unusual_order") == {"A"}


def test_a_calm_shop_gets_no_such_exceptions():
    slow = [sales(f"slow{number}", rate=0.05) for number in range(20)]
    result = usual(selling(*slow, on_hand=2, others=40))
    assert not set(result.tables["plan_exceptions"]["kind"]) & set(ordinary.DOUBTS)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "most"), [("walmart", 0.95), ("vn2", 0.95), ("gifts", 1.0), ("few_gifts", 1.25)])
def test_real_sales_at_an_ordinary_shops_costs(name, most):
    data, world = ordinary.WORLDS[name]
    found = ordinary.against_rule(world(public_data(data), False))
    assert found["of the rule"] <= most
    assert found["doubted"] < 1 / 20


def test_a_typo_in_a_launchs_first_week_is_not_bought():
    assert believed(fitted(selling(sales(rate=3, first=-6), line(2, 1000), others=FEW))) == approx(21, abs=10)


def test_two_typos_a_year_apart_do_not_excuse_each_other():
    tables = selling(sales(first=-728), line(3, 5000), line(360, 5000), others=0)
    assert believed(fitted(tables)) == approx(70, rel=0.1)


def test_an_order_that_rests_on_a_young_rise_says_so():
    result = usual(selling(sales(rate=lambda days: np.where(days < -14, 10, 40)), others=FEW))
    assert "taken for a rise" in exceptions(result, "unusual_sale")["message"].item()


def test_a_collapse_is_not_expected_to_mend():
    case = fitted(selling(sales(rate=lambda days: np.where(days < -21, 20, 1)), on_hand=200, others=FEW))
    assert believed(case, periods=14).max() < 12


def test_a_product_that_was_dropped_long_ago_is_not_bought_again():
    held = rows(date=weeks(60, -60), product_id="A", on_hand=0)
    assert believed(fitted(selling(sales(first=-728, last=-421), on_hand=0, others=FEW, stock_history=held))).max() < 1


def test_a_first_christmas_counts_from_a_year_on_and_only_for_those_that_had_it():
    def christmas(days):
        return 10 * (1 + 2 * np.exp(-((((days + 182 - 21) % 364 - 182) / 28.0) ** 2)))

    gifts = [sales(f"G{number}", christmas, first=-400) for number in range(8)]
    case = fitted(selling(*gifts, others=2, first=-400))
    assert believed(case, "G0")[3] > 160
    assert believed(case, "P0") == approx(70, rel=0.2)


def test_a_season_that_sold_out_last_year_keeps_its_peak():
    def season(days):
        return 20 * np.exp(-((((days + 182 - 21) % 364 - 182) / 20.0) ** 2)) * ((days < -352) | (days > -200))

    assert believed(fitted(selling(sales(rate=season, first=-800), first=-800, others=FEW)))[3] > 90
