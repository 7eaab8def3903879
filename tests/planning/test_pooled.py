import threading

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm

from benchmarks.make_network import make_network
from benchmarks.pooling import compare
from fulfill_dagster.planning.backends import Limits
from fulfill_dagster.planning.stocking.pooled import catalog, clock, space_price
from fulfill_dagster.planning.stocking.pooled.solve import _Search
from tests.support import case_of, frame, plan, random_network, tiny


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


@pytest.mark.sampled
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
@pytest.mark.slow
def test_against_a_two_stage_program_and_the_chance_model(features, seed):
    found = compare(features, seed, size=(5, 2, 4))
    assert found.pooled >= 0.998 * found.two_stage
    assert found.pooled > found.chance
    assert found.reported == approx(found.pooled, rel=0.01)
    assert found.service_margin > -0.006


def test_the_same_inputs_give_the_same_plan():
    first, second = (pooled(random_network(3)).tables["plan_stock"] for _ in range(2))
    assert np.array_equal(first["stock"], second["stock"])


def space_prices(tables, **changes):
    return pooled(tables, **changes).tables["kpi_centers"]["space_price"].tolist()


def test_the_price_of_space_is_what_more_space_would_earn():
    tight, wider = (pooled(tiny(variance=100, capacity=capacity, dropship_cost=9)) for capacity in (50, 60))
    assert tight.tables["kpi_centers"]["space_price"].item() == approx((wider.profit - tight.profit) / 10, rel=0.02)


@pytest.mark.parametrize(
    ("tables", "price"),
    [
        # The next unit saves 2 if it sells, loses 4.5 if not, and takes 2 of space.
        (tiny(variance=400, capacity=160, volume=2), (2 * norm.sf(80, 100, 20) - 4.5 * norm.cdf(80, 100, 20)) / 2),
        (tiny(variance=400), 0),
        (tiny(capacity=100), 0),  # full, but with all that sells
        (tiny(capacity=50, case_pack=12), 2),
        (tiny(capacity=50) | {"assortment": frame("product_id center_id max_stock", ("A", "C", 50))}, 0),
    ],
)
def test_the_price_of_space_by_hand(tables, price):
    assert space_prices(tables, time_limit=10) == [approx(price, abs=0.03)]


def test_space_is_worth_the_shipping_that_it_saves_on_stock_that_a_promise_forces():
    tables = tiny(dropship_cost=None)
    tables["centers"] = frame("center_id capacity", ("C", 60), ("far", 1000))
    tables["lanes"] = frame("center_id region_id cost_per_unit", ("C", "R", 1), ("far", "R", 2.5))
    assert space_prices(tables, time_limit=10) == approx([1.5, 0], abs=0.01)


def test_a_center_that_one_product_of_many_fills_has_a_price():
    tables, others = tiny(capacity=50), [f"P{number}" for number in range(110)]
    for name, changes in (("products", {"dropship_cost": 1.0}), ("forecast", {})):
        tables[name] = pd.concat([tables[name], *(tables[name].assign(product_id=id, **changes) for id in others)])
    assert space_prices(tables, time_limit=10) == [approx(2, abs=0.01)]


def two_substitutes():
    tables = tiny(variance=400, dropship_cost=None)
    for name in ("products", "forecast"):
        tables[name] = pd.concat([tables[name], tables[name].assign(product_id="B")])
    return tables | {"substitutions": frame("from_product_id to_product_id share", ("A", "B", 0.5), ("B", "A", 0.5))}


def test_a_pass_that_is_out_of_time_gives_each_product_its_first_guess_and_no_search():
    case = case_of(two_substitutes(), model="pooled")
    sampled = catalog.SampledCatalog(case.problem(), case.uncertainty(), 1e4, 1)
    late, in_time = (
        sampled.respond(np.zeros(1), np.zeros((2, 1)), catalog.Effort(2, 50), seconds=seconds)[1].toarray()
        for seconds in (0, 1e9)
    )
    assert late == approx(norm.ppf(0.9, 100, 20), abs=1.5)  # as if it had no substitute
    assert in_time.sum() > late.sum() + 0.5


def test_prices_that_the_search_had_no_time_for_are_settled_by_first_guesses(monkeypatch):
    tables = make_network(120, 4, 6, features=frozenset({"no_dropship"}))
    in_time = pooled(tables, time_limit=15)
    monkeypatch.setattr(_Search, "has_time", lambda search: setattr(search, "timed_out", True))
    late = pooled(tables, time_limit=30)
    assert "stopped at time_limit" in " ".join(late.warnings)
    assert (late.status, late.profit) == ("feasible", approx(in_time.profit, rel=0.01))
    assert late.tables["kpi_centers"]["utilization"].min() > 0.95


def test_with_no_time_to_measure_an_idle_center_has_no_price_and_a_full_one_an_unknown_price():
    tables = tiny(capacity=50)
    tables["centers"] = frame("center_id capacity", ("C", 50), ("idle", 1000))
    case = case_of(tables, model="pooled")
    sampled = catalog.SampledCatalog(case.problem(), case.uncertainty(), 1e4, 1)
    found = space_price.space_prices(sampled, np.array([[50.0, 0]]), np.array([0, 3.0]), np.zeros(0), Limits(0, 0))
    assert found == approx([np.nan, 0], nan_ok=True)


def test_the_alarm_rings_by_itself():
    with clock.alarm_after(0.01) as alarm:
        for timer in [thread for thread in threading.enumerate() if isinstance(thread, threading.Timer)]:
            timer.join(30)
        assert alarm[0]


def test_a_limit_that_is_far_too_short_draws_few_samples_and_still_gives_a_plan(monkeypatch):
    drawn, sample = [], catalog.Demand.sample
    monkeypatch.setattr(catalog.Demand, "sample", lambda self, *how: drawn.append(how[0]) or sample(self, *how))
    result = pooled(random_network(0, products=40), time_limit=1e-6)
    assert "stopped at time_limit" in " ".join(result.warnings)
    assert bought(result) > 0
    assert max(drawn[1:]) < 10_000  # it is 60,000 with time to spare; the first draw loads the compiled code


def test_a_family_of_substitutes_gets_a_thorough_search_only_now_and_then(monkeypatch):
    """One in every pass takes minutes for a dozen products."""
    case, efforts, improve = case_of(two_substitutes(), model="pooled"), [], catalog.improve_families
    search = _Search(case.problem(), case.uncertainty(), 1e4, 1, Limits(0, np.inf), print)
    monkeypatch.setattr(catalog, "improve_families", lambda *how: efforts.append(how[7] * how[8]) or improve(*how))
    for price in range(10):
        search.respond(np.array([price], float))
    assert sum(efforts) < 2.5 * max(efforts)
