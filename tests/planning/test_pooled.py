import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm

from benchmarks.pooling import compare
from tests.support import frame, plan, random_network, tiny


def pooled(tables, **changes):
    return plan(tables, model="pooled", **changes)


def bought(result):
    return result.tables["plan_stock"]["purchase"].sum()


def four_regions(**product):
    tables, regions = tiny(variance=400, **product), list("NESW")
    for name in ("forecast", "lanes", "dropship_lanes"):
        tables[name] = pd.concat([tables[name].assign(region_id=region) for region in regions])
    return tables


@pytest.mark.parametrize(
    ("dropship_cost", "level", "fractile"),
    [
        (5, 0.99, 2 / (2 + 4.5)),  # a unit too few costs 5 - 3, and a unit too many 4 + 0.5
        (None, 0.3, 5 / (5 + 4.5)),
        (None, 0.95, 0.95),
    ],
)
def test_the_newsvendors_quantity_for_the_regions_together(dropship_cost, level, fractile):
    result = pooled(four_regions(dropship_cost=dropship_cost), service_level=level)
    assert bought(result) == approx(norm.ppf(fractile, 400, 40), abs=2)
    assert (result.status, result.bound, result.gap) == ("feasible", None, None)


def test_regions_that_move_together_share_no_safety_stock():
    result = pooled(four_regions(dropship_cost=None), correlation=1)
    assert bought(result) == approx(norm.ppf(0.9, 400, 80), abs=3)


@pytest.mark.parametrize(
    ("tables", "purchase"),
    [
        (tiny(case_pack=24), 96),
        (tiny(min_order=110), 110),
        (tiny(min_order=300), 0),
        (tiny(capacity=60), 60),
        (tiny() | {"inventory": frame("product_id center_id on_hand", ("A", "C", 70))}, 30),
        (tiny() | {"assortment": frame("product_id center_id min_stock", ("A", "C", 150))}, 150),
        (tiny() | {"assortment": frame("product_id center_id max_stock", ("A", "C", 0))}, 0),
    ],
)
def test_rules_by_hand(tables, purchase):
    assert bought(pooled(tables, whole_units=True)) == purchase


def test_a_promise_that_does_not_fit_is_relaxed_with_its_cause():
    result = pooled(tiny(variance=100, capacity=60, dropship_cost=None))
    (shortfall,) = result.tables["plan_shortfalls"].itertuples()
    assert (result.status, bought(result)) == ("relaxed", approx(60, abs=0.1))
    assert shortfall.units == approx(norm.ppf(0.9, 100, 10) - 60, abs=0.5)
    assert "C is full" in shortfall.cause


def test_a_product_is_dropped_when_its_substitute_earns_more_on_its_demand():
    """A unit of A earns 5. Half a unit of B earns 12.5, but B must then be stocked for that demand too."""
    tables = tiny(dropship_cost=None, category="tea", capacity=1000)
    for name, changes in (("products", {"price": 30}), ("forecast", {})):
        tables[name] = pd.concat([tables[name], tables[name].assign(product_id="B", **changes)])
    tables["substitutions"] = frame("from_product_id to_product_id share", ("A", "B", 0.5))
    tables["categories"] = frame("category min_served_share", ("tea", 0.6))
    result = pooled(tables, whole_units=True)
    assert result.tables["plan_stock"][["product_id", "purchase"]].to_numpy().tolist() == [["B", 150]]
    assert result.profit == approx(150 * 25 - 20)


@pytest.mark.parametrize("seed", range(12))
def test_with_all_rules_mixed_it_passes_the_audit_and_reports_what_it_earns(seed):
    result = pooled(random_network(seed), simulations=20_000, distribution="auto")
    live, revenue = result.tables["kpi_simulation"].iloc[0], result.tables["kpi_summary"]["revenue"].item()
    assert result.profit == approx(live["profit_mean"], abs=0.01 * revenue + 1e-6)
    if result.status != "relaxed":
        products = result.tables["kpi_simulation_products"]
        assert not (products["service_level_reached"] < products["service_level_promised"] - 0.015).any()


# In the first, a bulky product fills the space that is left. In the second, the best choice is best at no prices.
@pytest.mark.parametrize(("features", "seed"), [("no_dropship,salvage", 3), ("salvage", 37)])
def test_against_a_two_stage_program_and_the_chance_model(features, seed):
    found = compare(features, seed, size=(5, 2, 4))
    assert found.pooled >= 0.998 * found.two_stage
    assert found.pooled > found.chance
    assert found.reported == approx(found.pooled, rel=0.01)
    assert found.service_margin > -0.006


def test_the_same_inputs_give_the_same_plan():
    first, second = (pooled(random_network(3)).tables["plan_stock"] for _ in range(2))
    assert np.array_equal(first["stock"], second["stock"])
