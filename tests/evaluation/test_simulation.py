from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from fulfill_dagster.evaluation.simulation import replay
from fulfill_dagster.planning.solve import solve
from tests.support import case_of, plan, random_network, tiny


@pytest.mark.parametrize(("dropship_cost", "overflow_earns"), [(None, 0), (5, 3)])
def test_closed_form_newsvendor(dropship_cost, overflow_earns):
    result = plan(tiny(variance=400, dropship_cost=dropship_cost, salvage_value=2), simulations=200_000)
    live, z = result.tables["kpi_simulation"].iloc[0], norm.ppf(0.9)
    stock, overflow = 100 + 20 * z, 20 * (norm.pdf(z) - z * norm.sf(z))

    def profit(sold, overflow):
        return 9 * sold + 1.5 * (stock - sold) - 4 * stock - 20 + overflow_earns * overflow

    assert live["profit_mean"] == approx(profit(100 - overflow, overflow), abs=4 * live["profit_standard_error"])
    assert live["profit_standard_error"] < 0.5
    assert live["profit_p05"] == approx(profit(norm.ppf(0.05, 100, 20), 0), abs=3)
    assert live["fill_rate"] == approx(1 if dropship_cost else 1 - overflow / 100, abs=0.0005)
    assert live["service_level_reached"] == approx(1 if dropship_cost else 0.9, abs=0.003)
    assert live["model_profit"] == result.profit


def test_the_seed_decides_the_samples():
    first, again, other = (
        plan(tiny(variance=400), simulations=50, seed=seed).tables["kpi_simulation"] for seed in (1, 1, 2)
    )
    assert first.equals(again)
    assert not first.equals(other)


def step_by_step(problem, purchase, carried, demand, steps):
    """Live operation in small slices of time, each order walking down its sources and on to its substitutes."""
    left, shipping, shares = problem.on_hand + purchase, problem.shipping.table(), problem.substitution.toarray()
    centers, leftover = left.shape[1], problem.salvage_value - problem.holding_cost
    cash = -problem.unit_cost @ purchase.sum(1) - problem.salvage_value @ problem.on_hand.sum(1)
    for _ in range(steps):
        for region in range(demand.shape[1]):
            wanted = demand[:, region] / steps
            while wanted.sum() > 1e-7:
                for product in np.flatnonzero(wanted):
                    paid = shipping[product, region] + np.append(np.zeros(centers), problem.dropship_cost[product])
                    marginal = paid + np.append(np.full(centers, leftover[product]), 0)
                    for source in marginal.argsort(kind="stable")[: np.isfinite(marginal).sum()]:
                        units = wanted[product] if source == centers else min(wanted[product], left[product, source])
                        cash += units * (problem.price[product] - paid[source])
                        wanted[product] -= units
                        if source < centers:
                            left[product, source] -= units
                wanted = wanted @ shares
    return cash + leftover @ left.sum(1) - (problem.assortment_cost * carried).sum()


@pytest.mark.parametrize("seed", range(25))
def test_agrees_with_small_steps_in_time(seed):
    request = case_of(random_network(seed), model="deterministic").request()
    problem, random = request.problem, np.random.default_rng(seed)
    found = replace(solve(request).plan, purchase=random.uniform(-5, 12, problem.on_hand.shape).clip(0))
    demand = problem.mean * random.uniform(0, 2.5, problem.mean.shape)
    expected = step_by_step(problem, found.purchase, found.carried, demand, 300)
    assert replay(problem, found, demand).profit.item() == approx(expected, abs=0.001 * problem.price @ demand.sum(1))
