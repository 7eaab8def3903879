"""Each rule on a network small enough to work out by hand. See `tiny` for its numbers."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fulfill_dagster import InfeasibleError, InputError
from tests.support import PERIOD, frame, tiny
from tests.support import plan as plan_with

Z90 = 1.2815515655


@pytest.fixture(params=["highs", "decomposition"])
def plan(request):
    return lambda tables, *arguments, **changes: plan_with(tables, *arguments, solver=request.param, **changes)


def bought(result):
    return result.tables["plan_stock"]["purchase"].sum()


def inventory(units):
    return {"inventory": frame("product_id center_id on_hand", ("A", "C", units))}


def rule(**values):
    return {"assortment": pd.DataFrame([{"product_id": "A", "center_id": "C", **values}])}


def with_substitute(tables, share, back=0.0, mean=10.0):
    """B sells at 40, and earns 40 - 5 - 2 = 33 by drop-ship; it is too big for the center."""
    other = tables["products"].assign(product_id="B", price=40.0, volume=1e6, dropship_cost=5.0, category=None)
    return tables | {
        "products": pd.concat([tables["products"], other]),
        "forecast": pd.concat([tables["forecast"], tables["forecast"].assign(product_id="B", mean=mean, variance=0.0)]),
        "substitutions": frame("from_product_id to_product_id share", ("A", "B", share), ("B", "A", back)),
    }


@pytest.mark.parametrize(
    ("tables", "purchase", "profit"),
    [
        pytest.param(tiny(), 100, 480, id="zero variance"),
        pytest.param(tiny(mean=5), 0, 15, id="too small to stock"),
        pytest.param(tiny(capacity=60), 60, 60 * 5 + 40 * 3 - 20, id="capacity"),
        pytest.param(tiny(capacity=0), 0, 300, id="zero capacity"),
        pytest.param(tiny(mean=0), 0, 0, id="zero demand"),
        pytest.param(tiny(capacity=0, volume=0), 100, 480, id="zero volume"),
        pytest.param(tiny(capacity=20, volume=0.1), 100, 480, id="the paper's big-M would stop at 20 units"),
        pytest.param(tiny(variance=100), 100 + 10 * Z90, 480 - 10 * Z90 * 5.5, id="safety stock"),
        pytest.param(tiny(variance=100, salvage_value=3), 100 + 10 * Z90, 480 - 10 * Z90 * 2.5, id="salvage"),
        pytest.param(tiny(variance=100, service_level=0.1), 100, 480, id="low level, sales still pay"),
        pytest.param(
            tiny(variance=100, service_level=0.1, price=4), 100 - 10 * Z90, 10 * Z90 - 120, id="low level, at a loss"
        ),
        pytest.param(tiny() | inventory(30), 70, 1000 - 280 - 100 - 20, id="on hand"),
        pytest.param(tiny(salvage_value=3) | inventory(130), 0, 1000 - 100 - 15 - 20 - 300, id="idle stock"),
        pytest.param(tiny(case_pack=24), 96, 96 * 5 + 4 * 3 - 20, id="packs round down"),
        pytest.param(tiny(case_pack=24, dropship_cost=None), 120, 480 - 20 * 4.5, id="packs round up"),
        pytest.param(tiny(case_pack=24, capacity=95), 72, 72 * 5 + 28 * 3 - 20, id="packs never overflow"),
        pytest.param(tiny(min_order=110), 110, 480 - 45, id="minimum order"),
        pytest.param(tiny(min_order=200), 0, 300, id="minimum order too big"),
        pytest.param(tiny() | rule(min_stock=120), 120, 480 - 90, id="min_stock"),
        pytest.param(tiny() | rule(max_stock=50), 50, 250 + 150 - 20, id="max_stock"),
        pytest.param(tiny() | rule(max_stock=0) | inventory(10), 0, 90 + 270 - 20, id="banned, with stock on hand"),
        pytest.param(tiny() | rule(assortment_cost=201), 0, 300, id="own assortment cost"),
        pytest.param(tiny(shipping_factor=2), 100, 380, id="shipping factor"),
    ],
)
def test_by_hand(plan, tables, purchase, profit):
    result = plan(tables)
    assert (result.status, bought(result), result.profit) == ("optimal", approx(purchase), approx(profit))


def test_whole_units(plan):
    result = plan(tiny(mean=100.4), whole_units=True)
    assert (bought(result), result.profit) == (100, approx(480 + 0.4 * 3))


def test_space_is_worth_the_step_from_dropship_to_stock(plan):
    assert plan(tiny(capacity=120, volume=2)).tables["kpi_centers"]["space_price"].item() == approx(1, rel=1e-3)
    assert plan(tiny()).tables["kpi_centers"]["space_price"].item() == approx(0, abs=1e-6)


def test_a_products_own_lane_overrides_the_general_one(plan):
    lanes = frame(
        "center_id region_id product_id cost_per_unit cost_per_weight",
        ("C", "R", None, 1, 9),
        ("C", "R", "A", 0.5, 0.1),
    )
    assert plan(tiny(weight=2) | {"lanes": lanes}).profit == approx(100 * 5.3 - 20)


def test_an_overfull_center_buys_nothing_and_warns(plan):
    result = plan(tiny(capacity=10) | inventory(40))
    assert (result.status, bought(result), result.profit) == ("optimal", 0, approx(360 + 180 - 20))
    assert any("exceeds its capacity by 30" in warning for warning in result.warnings)


def test_service_level_of_product_then_category_then_setting(plan):
    def level(product, category):
        tables = tiny(category="toys", service_level=product)
        tables["categories"] = frame("category service_level", ("toys", category))
        return plan(tables, service_level=0.7).tables["plan_demand"]["service_level"].item()

    assert [level(0.99, 0.8), level(None, 0.8), level(None, None)] == [0.99, 0.8, 0.7]


def test_no_phantom_shortage(plan):
    tables = with_substitute(tiny(variance=100), 0.3)
    assert plan(tables).tables["plan_demand"]["shortage"].sum() == 0
    assert plan(tables, model="deterministic").profit == approx(40 * 33, rel=1e-4)


def test_no_phantom_shortage_in_a_relaxed_plan(plan):
    result = plan(with_substitute(tiny(variance=100, capacity=105, dropship_cost=None), 0.9))
    assert result.status == "relaxed"
    assert result.tables["plan_demand"]["shortage"].sum() == approx(0, abs=1e-6)


@pytest.mark.parametrize(("share", "dropped"), [(0.0, True), (0.5, False)])
def test_a_served_share_lets_a_product_be_dropped(plan, share, dropped):
    tables = with_substitute(tiny(variance=100, category="toys"), 0.3)
    tables["categories"] = frame("category min_served_share", ("toys", share))
    result = plan(tables)
    assert result.tables["plan_demand"]["dropped"].tolist() == [dropped, False]
    assert result.profit == approx(40 * 33 if dropped else 330 + 480 - 10 * Z90 * 5.5, rel=1e-4)


def test_substitution_cycles(plan):
    assert plan(with_substitute(tiny(), 1.0, 0.5), model="deterministic").profit == approx(110 * 33, rel=1e-4)
    with pytest.raises(InputError, match="circle for ever"):
        plan(with_substitute(tiny(), 1.0, 1.0))


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("tables", "units", "cause", "space"),
    [
        (tiny(capacity=120, volume=2, dropship_cost=None), 40, "C is full; 80.00 more space would do", 80),
        (tiny(capacity=95, case_pack=30, dropship_cost=None), 10, "C is full; 25.00 more space would do", 25),
        (tiny(capacity=10, dropship_cost=None) | inventory(40), 60, "C is full; 90.00 more space would do", 90),
        (tiny(capacity=60) | rule(min_stock=70), 10, "C is full; 10.00 more space would do", 10),
        (tiny(dropship_cost=None) | rule(max_stock=0), 100, "banned", np.nan),
        (tiny(dropship_cost=None) | rule(max_stock=70), 30, "capped", np.nan),
        (
            tiny() | {"forecast": frame("period product_id region_id mean variance", (PERIOD, "A", "Moon", 7, 0))},
            7,
            "no lane",
            np.nan,
        ),
    ],
)
def test_a_shortfall_names_its_cause(plan, tables, units, cause, space):
    result = plan(tables)
    (shortfall,) = result.tables["plan_shortfalls"].itertuples()
    assert (result.status, shortfall.units, shortfall.space_needed) == (
        "relaxed",
        approx(units),
        approx(space, nan_ok=True),
    )
    assert shortfall.cause.startswith(cause)
    with pytest.raises(InfeasibleError, match=cause):
        plan(tables, on_infeasible="fail")


def test_a_served_share_that_does_not_fit(plan):
    tables = tiny(capacity=60, dropship_cost=None, category="toys")
    tables["categories"] = frame("category min_served_share", ("toys", 0.9))
    (shortfall,) = plan(tables, model="deterministic").tables["plan_shortfalls"].itertuples()
    assert (shortfall.category, shortfall.units, shortfall.space_needed) == ("toys", approx(30), approx(30))


def test_change_cost_steers_the_assortment_and_stays_out_of_profit(plan):
    before, tables = plan(tiny(mean=5)), tiny(mean=15)
    held, moved = (plan(tables, previous=before, change_cost=cost) for cost in (11, 9))
    assert (held.profit, len(held.tables["plan_changes"])) == (approx(45), 0)
    assert (moved.profit, moved.tables["kpi_summary"]["change_cost"].item()) == (approx(55), 9)
    assert moved.tables["plan_changes"].to_numpy().tolist() == [["A", "C", "added", 0, approx(15), 0, approx(15)]]


def test_carry_over_opens_with_the_excess_of_the_period_before(plan):
    tables = tiny(variance=100)
    tables["forecast"] = pd.concat([tables["forecast"], tables["forecast"].assign(period="2027-01-11")])
    second = plan(tables, "2027-01-11", previous=plan(tables), carry_over=True).tables["plan_stock"]
    assert (second["on_hand"].item(), second["purchase"].item()) == (approx(10 * Z90), approx(100))
    with pytest.raises(InputError, match="plan 2027-01-04 first"):
        plan(tables, "2027-01-11", carry_over=True)
    tables["inventory"] = frame("product_id center_id on_hand period", ("A", "C", 3, "2027-01-11"))
    assert (
        plan(tables, "2027-01-11", previous=plan(tables), carry_over=True).tables["plan_stock"]["on_hand"].item() == 3
    )
