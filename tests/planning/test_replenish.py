"""The operating rules, space and uncertainty over time, against hand calculations."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm, poisson

from benchmarks import two_suppliers
from benchmarks.zipkin import Case, excess_costs
from fulfill_dagster import InfeasibleError
from tests.shop import coming, day, forecast, only, ordered, plan, products, replenish, rows, shop, stock

TWO = {"products": products(product_id=["A", "B"]), "forecast": pd.concat([forecast(), forecast(product="B")])}
BY_SUPPLIER = rows(region_id="R", cost_per_unit=1.0)


def weekly(result, **where):
    return [ordered(result, on, **where) for on in (0, 7, 14, 21)]


def two_centers(far=3.0, assortment_cost=0.0, capacity=1e6):
    """C is near R and D is near S, which sells 35 a week."""
    return {
        "centers": rows(center_id=["C", "D"], capacity=capacity, assortment_cost=assortment_cost),
        "lanes": rows(center_id=list("CCDD"), region_id=list("RSRS"), cost_per_unit=[1.0, far, far, 1.0]),
        "forecast": pd.concat([forecast(), forecast([35] * 12, region="S")]),
    }


def test_periods_add_up_to_the_margin_less_holding():
    """210 sell from stock at a margin of 9, with 140 and 70 held over. Then each week's order sells out."""
    result = replenish(shop(products=products(lead_time_days=14), inventory=stock(210)))
    assert list(result.tables["kpi_summary"].profit) == approx([630 - 70, 630 - 35, 630, 630])
    assert weekly(result) == [0, 70, 70, 70]


def test_what_is_left_after_the_season_is_written_off_once():
    result = replenish(shop(products=products(sell_until=day(9), salvage_value=4), inventory=stock(150)))
    assert list(result.tables["kpi_summary"].profit) == approx([630 - 40, 270 - 50 * (0.5 + 6), 0, 0])


@pytest.mark.parametrize(("rule", "orders"), [({"case_pack": 24}, [72] * 4), ({"case_pack": 100}, [100, 100, 100, 0])])
def test_orders_are_whole_packs(rule, orders):
    assert weekly(replenish(shop(products=products(**rule)))) == orders


def test_a_lot_is_bought_only_if_it_earns_its_keep():
    """A pack of 100 at 2 a week is held for 2,450 unit-weeks, and earns 900."""
    for holding, expected in ((0.3, 100), (0.45, 0)):
        tables = shop(products=products(case_pack=100, holding_cost=holding), forecast=forecast([2] * 12))
        assert ordered(replenish(tables)) == expected


def test_a_promise_does_not_force_a_minimum_that_will_never_sell():
    result = replenish(shop(products=products(min_order=2000, sell_until=day(13))), service_level=0.9)
    assert result.tables["plan_orders"].empty
    assert result.status == "relaxed"
    assert result.tables["plan_shortfalls"].cause.str.startswith("minimum order").all()


def test_min_stock_is_a_buffer_and_max_stock_a_ceiling():
    rule = {"product_id": "A", "center_id": "C"}
    assert weekly(replenish(shop(assortment=rows(**rule, min_stock=25)))) == [95, 70, 70, 70]
    assert weekly(replenish(shop(assortment=rows(**rule, max_stock=50), inventory=stock(20)))) == [30, 50, 50, 50]


@pytest.mark.parametrize(("charge", "expected"), [(60, [70, 35]), (80, [105, 0])])
def test_a_second_center_must_save_its_assortment_cost(charge, expected):
    """Serving S from D saves 2 on each of 35 units."""
    result = replenish(shop(**two_centers(assortment_cost=charge)))
    assert [ordered(result, center_id=center) for center in "CD"] == expected


def test_each_center_orders_for_its_own_lead_time():
    leads = rows(product_id="A", center_id=["C", "D"], lead_time_days=[0, 14])
    result = replenish(shop(**two_centers(), assortment=leads))
    assert weekly(result, center_id="C") == [105, 105, 70, 70]
    assert weekly(result, center_id="D") == [35] * 4


@pytest.mark.parametrize(("dropship_cost", "expected"), [(9.0, 0), (12.0, 70)])
def test_drop_ship_bridges_the_lead_time_and_replaces_stock_only_if_cheaper(dropship_cost, expected):
    result = replenish(
        shop(products=products(dropship_cost=dropship_cost, lead_time_days=14), dropship_lanes=BY_SUPPLIER)
    )
    assert ordered(result) == expected
    assert result.tables["plan_demand"].shortage.sum() == 0
    assert result.tables["plan_exceptions"].empty


def test_a_substitute_is_bought_for_the_demand_that_it_will_take_over():
    links = rows(from_product_id="A", to_product_id="B", share=0.5)
    tables = shop(**TWO, substitutions=links) | {"products": products(product_id=["A", "B"], lead_time_days=[14, 0])}
    assert weekly(replenish(tables), product_id="B") == [105, 105, 70, 70]


def test_tight_space_goes_to_the_best_return_on_space():
    """A earns 9 in one unit of space, and B 19 in four."""
    both = products(product_id=["A", "B"], price=[20, 30], volume=[1, 4])
    result = replenish(shop(**TWO, centers=rows(center_id="C", capacity=150)) | {"products": both})
    assert [weekly(result, product_id=name) for name in "AB"] == [[70] * 4, [20] * 4]
    assert list(result.tables["kpi_centers"].space_price) == approx([19 / 4] * 4, rel=0.1)


def test_products_that_arrive_on_different_days_share_the_same_space():
    """When one arrives, 30 or 40 of the other's 70 are left."""
    both = products(product_id=["A", "B"], lead_time_days=[0, 3])
    tables = shop(**TWO, centers=rows(center_id="C", capacity=110), inventory=stock(30, "B")) | {"products": both}
    result = replenish(tables)
    assert [weekly(result, product_id=name) for name in "AB"] == [[70] * 4] * 2
    assert list(result.tables["kpi_centers"].space_used) == approx([110] * 4)


def test_a_promise_gets_space_before_profit_does():
    both = products(product_id=["A", "B"], price=[12, 40], service_level=[0.9, 0])
    result = replenish(shop(**TWO, centers=rows(center_id="C", capacity=100)) | {"products": both})
    assert [ordered(result, product_id=name) for name in "AB"] == [70, 30]
    assert result.status == "feasible"


def test_space_outranks_a_promise():
    tables = shop(centers=rows(center_id="C", capacity=50))
    result = replenish(tables, service_level=0.9)
    assert (weekly(result), result.status) == ([50] * 4, "relaxed")
    assert set(result.tables["plan_shortfalls"].cause) == {"C is full"}
    with pytest.raises(InfeasibleError, match="C is full"):
        replenish(tables, service_level=0.9, on_infeasible="fail")


def test_a_served_share_buys_what_loses_money_and_lets_the_rest_be_dropped():
    losing = products(product_id=["A", "B"], price=[20, 9], category="X")
    tables = shop(**TWO, categories=rows(category="X", min_served_share=0.75)) | {"products": losing}
    assert [ordered(replenish(tables), product_id=name) for name in "AB"] == [70, 35]
    half = replenish(tables | {"categories": rows(category="X", min_served_share=0.5)}, service_level=0.9)
    assert [ordered(half, product_id=name) for name in "AB"] == [70, 0]
    assert half.status == "feasible"


def test_safety_stock_covers_the_lead_time_and_the_period():
    """With ample stock until it arrives, the order raises the position to the quantile of 17 days of demand."""
    tables = shop(
        products=products(price=11.5, lead_time_days=10), forecast=forecast([100] * 12, 400), inventory=stock(230)
    )
    wanted = norm.ppf(0.95, 100 * 17 / 7, 20 * np.sqrt(17 / 7)) - 230
    assert ordered(replenish(tables, distribution="normal", service_level=0.95)) == approx(wanted, abs=3)


@pytest.mark.parametrize("mean", [0.05, 0.4, 3.0])
def test_a_slow_mover_is_stocked_to_its_poisson_quantile(mean):
    assert ordered(replenish(shop(forecast=forecast([mean] * 12, mean)))) == poisson.ppf(9 / 9.5, mean)


def test_later_periods_keep_the_promise_because_later_orders_react():
    tables = shop(
        products=products(price=11.5, lead_time_days=7), forecast=forecast([100] * 12, 900), inventory=stock(150)
    )
    result = replenish(tables, service_level=0.95, simulations=4000, horizon=6)
    assert list(result.tables["kpi_simulation"].service_level_reached[1:]) == approx([0.95] * 5, abs=0.015)
    assert weekly(result)[1:] == approx([100] * 3, abs=8)


def test_pooled_is_the_case_of_one_period_and_no_lead_time():
    tables = shop(**two_centers(far=2.0, assortment_cost=5.0), products=products(sell_until=day(6), salvage_value=6))
    tables["forecast"]["variance"] = 400.0
    whole, one = (
        replenish(tables, distribution="normal"),
        plan(tables, model="pooled", service_level=0, distribution="normal"),
    )
    assert whole.profit == approx(one.profit, rel=0.01)
    assert ordered(whole) == approx(one.tables["plan_stock"].purchase.sum(), abs=3)


def test_todays_order_does_not_depend_on_the_horizon():
    tables = shop(products=products(lead_time_days=9), forecast=forecast([70] * 12, 400), inventory=stock(100))
    assert len({ordered(replenish(tables, horizon=horizon)) for horizon in (1, 4, 10)}) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lead", "level", "holding"), [(3, 0.95, 0.5), (10, 0, 0.05), pytest.param(28, 0.9, 0.1, marks=pytest.mark.slow)]
)
def test_seven_daily_runs_order_what_one_weekly_run_does(lead, level, holding):
    tables = shop(products=products(lead_time_days=lead, holding_cost=holding), forecast=forecast([70] * 12, 21**2))
    on_hand, placed = 10.0 * lead + 30, {}
    for today in range(7):
        waiting = {arrival: units for arrival, units in placed.items() if arrival >= today}
        now = {"inventory": stock(on_hand), "open_orders": coming(list(waiting.values()), [*map(day, waiting)])}
        result = replenish(
            tables | {name: t for name, t in now.items() if len(t)}, as_of=day(today), service_level=level
        )
        placed[today + lead] = ordered(result, today)
        on_hand += placed.get(today, 0) - 10
    assert placed[lead] > 20
    assert sum(placed.values()) <= 1.05 * placed[lead]


def test_orders_cost_little_more_than_the_published_optimum():
    found = excess_costs([Case("Poisson", 4, 2), Case("Poisson", 19, 3), Case("geometric", 9, 2)], chains=12, periods=3)
    assert list(found["optimum"]) == approx(list(found["published"]), abs=0.006)
    assert found["excess"].max() < 0.01


@pytest.mark.slow
def test_orders_from_a_slow_and_a_quick_supplier_cost_little_more_than_the_optimum():
    found = two_suppliers.excess_costs([two_suppliers.Case("Poisson 5", 19, 2.0, 0, 2)], chains=10, periods=2)
    assert 0 <= found["excess"].item() < 0.02


def test_the_projection_shows_the_band_and_the_chance_of_running_out():
    tables = shop(products=products(lead_time_days=28), forecast=forecast([100] * 12, 400), inventory=stock(130))
    first = only(replenish(tables, distribution="normal").tables["plan_projection"], period=day(0)).iloc[0]
    assert (first.closing_stock_p10, first.closing_stock_p90) == approx(tuple(norm.ppf([0.1, 0.9], 30, 20)), abs=0.5)
    assert first.stockout_chance == approx(norm.sf(1.5), abs=0.003)


def test_where_not_all_promises_fit_the_dearer_sales_are_kept():
    both = products(product_id=["A", "B"], price=[20, 40], lead_time_days=14)
    result = replenish(shop(**TWO, centers=rows(center_id="C", capacity=100)) | {"products": both}, service_level=0.9)
    assert [weekly(result, product_id=name) for name in "AB"] == [[30] * 4, [70] * 4]
    assert list(result.tables["plan_shortfalls"].units) == approx([40, 40])


def test_nothing_is_bought_where_stock_outlasts_the_season():
    tables = shop(
        **two_centers() | {"forecast": pd.concat([forecast(), forecast(region="S")])},
        products=products(lead_time_days=10, sell_until=day(27), holding_cost=0.1),
        inventory=stock([600, 100], center=["C", "D"]),
    )
    assert ordered(replenish(tables, service_level=0.9)) == 0


@pytest.mark.parametrize(
    ("least", "last_day", "orders"), [(500, 79, [700]), (500, 89, [800]), (80, 19, [100]), (300, 79, [350, 350])]
)
def test_the_last_order_of_a_season_brings_what_is_too_little_for_another(least, last_day, orders):
    """Of 700 in two lots, equal ones are held least: for 1,700 unit-weeks, against 1,850 for 300 and 400."""
    season = products(lead_time_days=10, min_order=least, sell_until=day(last_day), holding_cost=0.1)
    result = replenish(
        shop(products=season, inventory=stock(100), forecast=forecast([70] * 14)), service_level=0.9, horizon=12
    )
    assert (list(result.tables["plan_orders"].units), result.status) == (orders, "feasible")


def test_a_promise_does_not_force_a_minimum_that_open_orders_make_dead_stock():
    season = products(lead_time_days=10, min_order=200, sell_until=day(55))
    result = replenish(shop(products=season, inventory=stock(100), open_orders=coming(500, day(11))), service_level=0.9)
    assert ordered(result) == 0
    assert list(result.tables["plan_shortfalls"].units) == approx([10])


def test_overstock_that_is_cheap_to_keep_is_not_shipped_far():
    tables = shop(**two_centers(), products=products(holding_cost=0.001), inventory=stock(20_000, center="D"))
    assert [ordered(replenish(tables), center_id=center) for center in "CD"] == [70, 0]


def test_what_no_order_can_mend_is_named_for_what_it_is():
    far = pd.concat([forecast(), forecast([10] * 12, region="Mars")])
    tables = shop(forecast=far, products=products(sell_until=day(40), salvage_value=2), open_orders=coming(50, day(41)))
    found = replenish(tables).tables["plan_exceptions"]
    assert found[["kind", "units", "value"]].to_numpy().tolist() == [
        ["no_source", approx(40), approx(400)],
        ["after_sell_until", 50, 400],
    ]
