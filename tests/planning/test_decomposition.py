"""The decomposition against the whole model. These call it directly, so that the whole model cannot rescue it."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.make_network import FEATURES, make_network
from fulfill_dagster.pipeline.planners.period import audit_draft, draft_plan
from fulfill_dagster.planning.backends import Limits
from fulfill_dagster.planning.committed.decomposition import solve as decomposition
from fulfill_dagster.planning.committed.decomposition.catalog import Catalog
from fulfill_dagster.planning.committed.whole_model import solve_whole_model
from fulfill_dagster.planning.plan import score_of
from tests.support import case_of, plan, random_network


def limits(gap=1e-4, seconds=600):
    return Limits(gap, time.monotonic() + seconds)


def decompose(case, **limit):
    solution = decomposition.solve_by_decomposition(case.problem(), limits(**limit), lambda _: None)
    audit_draft(case, draft_plan(case, solution))
    return solution


def random_case(seed, **size):
    tables = random_network(seed, **{"products": 2 + seed % 4, "centers": 2 + seed % 2} | size)
    return case_of(tables, model="chance" if seed % 3 else "deterministic", whole_units=seed % 4 == 0)


def with_earlier_plan(problem, seed):
    before = np.random.default_rng(seed).random(problem.on_hand.shape) < 0.5
    return replace(problem, carried_before=before, change_cost=8.0 * (seed % 5 == 0))


@pytest.mark.sampled
@pytest.mark.parametrize("seed", [*range(50), *(pytest.param(n, marks=pytest.mark.slow) for n in range(50, 300))])
def test_the_bound_is_never_below_the_optimum(seed):
    case = random_case(seed)
    problem = with_earlier_plan(case.problem(), seed)
    found = decomposition.solve_by_decomposition(problem, limits(), lambda _: None)
    best = solve_whole_model(problem, "highs", limits(gap=0)).score
    audit_draft(case, draft_plan(case, found))
    assert found.score.shortfall >= best.shortfall - 1e-5
    assert found.bound >= max(best.objective, found.score.objective) - 1e-4


@pytest.mark.parametrize("seed", range(300, 360))
def test_the_bound_holds_at_any_prices_and_any_effort(seed):
    problem, random = with_earlier_plan(random_case(seed).problem(), seed), np.random.default_rng(seed)
    best, catalog = solve_whole_model(problem, "highs", limits(gap=0)).score, Catalog(problem, 1e4)
    available = np.concatenate([problem.room, -problem.min_sales])
    for nodes, fee_rounds, tolerance in ((1, 0, 0), (2, 3, 5), (500, 20, 0)):
        prices = random.exponential(1, len(available)) * (random.random(len(available)) < 0.7) * (available != 0)
        terms = np.append(prices, [tolerance, nodes, fee_rounds, 1, 1])
        response = catalog.respond(terms)
        assert response.bound + prices @ available >= best.objective - 1e4 * best.shortfall - 1e-3
        rebuilt = score_of(problem, catalog.plan(terms[None], np.zeros(len(catalog.families), int)))
        assert response.value.sum() == approx(rebuilt.objective, abs=1e-6)


@pytest.mark.parametrize("seed", range(400, 460))
def test_one_product_is_solved_exactly(seed):
    problem = with_earlier_plan(random_case(seed, products=1, centers=5, regions=6).problem(), seed)
    problem = replace(problem, room=problem.room + 1e6, min_sales=problem.min_sales * 0)
    response = Catalog(problem, 1e4).respond(np.append(np.zeros(5 + len(problem.min_sales)), [0, 100_000, 0, 1, 1]))
    best = solve_whole_model(problem, "highs", limits(gap=0)).score
    assert response.value.item() == approx(best.objective, abs=1e-5)
    assert response.bound == approx(best.objective - 1e4 * best.shortfall, abs=1e-3)


@pytest.mark.parametrize(
    ("features", "space", "changes", "gap"),
    [
        ((), 0.6, {}, 1e-4),
        (("substitution",), 0.6, {"model": "deterministic"}, 5e-4),
        (FEATURES, 0.6, {"whole_units": True, "gap": 0.005}, 0.005),
        (("no_dropship", "rules"), 0.1, {}, 0.01),
    ],
)
@pytest.mark.slow
def test_a_catalog_reaches_its_gap_and_repeats_exactly(features, space, changes, gap):
    tables = make_network(5000, 4, 8, features=frozenset(features), space=space)
    first, second = plan(tables, **changes), plan(tables, **changes)
    assert first.gap <= gap
    assert (first.status == "relaxed") == (space == 0.1)
    assert first.tables["kpi_summary"]["solver"].item() == "decomposition"
    pd.testing.assert_frame_equal(first.tables["plan_flows"], second.tables["plan_flows"], check_exact=True)


def test_a_relaxed_catalog_misses_no_more_than_the_whole_model_does():
    case = case_of(make_network(150, 3, 6, features=frozenset({"no_dropship", "rules"}), space=0.05))
    found, best = decompose(case).score, solve_whole_model(case.problem(), "highs", limits()).score
    assert found.shortfall == approx(best.shortfall, rel=1e-5)
    assert found.profit == approx(best.profit, rel=1e-3)


@pytest.mark.slow
def test_a_relaxed_catalog_in_whole_units_has_a_useful_gap():
    tables = make_network(1000, 6, 12, features=frozenset({"no_dropship"}), space=0.15)
    found, fractional = (decompose(case_of(tables, whole_units=whole)) for whole in (True, False))
    assert 1 <= found.score.shortfall / fractional.score.shortfall < 1.01
    assert found.gap < 0.05


def test_a_crumb_of_a_promise_is_kept_though_it_takes_a_whole_pack():
    tables = make_network(300, 3, 6, space=5)
    tables["products"] = tables["products"].assign(dropship_cost=np.nan, case_pack=12)
    tables["forecast"] = tables["forecast"].assign(mean=2.000002, variance=0)
    assert decompose(case_of(tables), gap=0.5).score.shortfall == 0


def test_identical_products_are_split_between_choices():
    tables = make_network(1, 3, 6)
    for name in ("products", "forecast"):
        tables[name] = pd.concat([tables[name].assign(product_id=str(copy)) for copy in range(600)])
    tables["centers"]["capacity"] *= 600
    assert decompose(case_of(tables)).gap < 5e-3


@pytest.mark.parametrize("solver", ["highs", "scip", "decomposition"])
def test_at_the_time_limit_there_is_still_an_audited_plan_with_its_true_gap(solver):
    tables = make_network(300, 4, 12)
    hurried, best = plan(tables, solver=solver, time_limit=1e-6), plan(tables)
    assert hurried.status == "feasible"
    assert hurried.profit <= best.bound
    assert hurried.bound >= best.profit
    assert any("time_limit" in warning for warning in hurried.warnings)
