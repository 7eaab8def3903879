"""`pooled`'s search and the simulation run on one kernel, so both are held against a simulator that does not."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from fulfill_dagster.evaluation import simulation
from fulfill_dagster.planning.plan import Plan, carried_for
from fulfill_dagster.planning.stocking.pooled.catalog import NO_SEARCH, SampledCatalog
from fulfill_dagster.planning.stocking.pooled.estimate import expected_plan
from tests.evaluation.order_by_order import play
from tests.support import case_of, random_network

ORDERS = 400
SEEDS = range(16)


class Shop:
    """A seeded network with any stock at all, and a demand that is known."""

    def __init__(self, seed):
        self.tables, random = random_network(seed), np.random.default_rng(seed)
        for name in ("lanes", "dropship_lanes"):  # no two sources tie, since either may then go first
            self.tables[name] = self.tables[name].assign(
                cost_per_unit=lambda lanes: lanes["cost_per_unit"] + random.uniform(0, 0.01, len(lanes))
            )
        self.tables["forecast"]["variance"] = 0.0
        self.case = case_of(self.tables, model="pooled")
        self.problem, inputs = self.case.problem(), self.case.inputs
        self.products, self.regions, self.centers = inputs.product_ids, inputs.region_ids, inputs.center_ids
        self.purchase = random.uniform(-5, 12, self.problem.on_hand.shape).clip(0)
        forecast = self.tables["forecast"].set_index(["product_id", "region_id"])["mean"]
        bought = {(p, c): self.purchase[i, k] for i, p in enumerate(self.products) for k, c in enumerate(self.centers)}
        self.books = play(self.tables, bought, forecast.to_dict(), ORDERS)
        self.profit = np.array([self.books.profit[product] for product in self.products])
        self.unmet = np.array([[self.books.unmet[p, r] for r in self.regions] for p in self.products])
        # Orders take turns where the kernel lets them flow together, which matters by one round of orders at most.
        self.units = forecast.sum() / ORDERS
        self.money = self.units * self.problem.price


@pytest.fixture(scope="module")
def shops():
    return [Shop(seed) for seed in SEEDS]


def test_the_shops_run_out_substitute_and_drop_ship(shops):
    def substitutes(shop):
        sold = {(p, r): 0 for p in shop.products for r in shop.regions}
        for (product, region, _), units in shop.books.shipped.items():
            sold[product, region] += units
        return (np.reshape(list(sold.values()), shop.unmet.shape) + shop.unmet - shop.problem.mean).max() > 0.5

    def drop_ships(shop):
        return any(units > 1 and center is None for (_, _, center), units in shop.books.shipped.items())

    assert sum(substitutes(shop) and drop_ships(shop) for shop in shops) >= 3


@pytest.mark.parametrize("uncompiled_up_to", [0, np.inf], ids=["compiled", "plain"])
def test_the_simulation(shops, uncompiled_up_to, monkeypatch):
    monkeypatch.setattr(simulation, "UNCOMPILED_UP_TO", uncompiled_up_to)
    for shop in shops:
        plan = Plan(carried_for(shop.problem, shop.purchase), shop.purchase, *[None] * 4)
        live = simulation.simulate(shop.problem, plan, shop.case.uncertainty(), 3)
        assert (abs(live.profit_mean - shop.profit) <= shop.money).all()
        assert live.profit == approx([shop.profit.sum()] * 3, abs=shop.money.max())
        assert live.unmet == approx(shop.unmet.sum(1), abs=shop.units)
        assert (live.service == (shop.unmet < 1e-9))[(shop.unmet < 1e-9) | (shop.unmet > shop.units)].all()


def test_what_the_search_of_pooled_thinks_that_purchases_earn(shops):
    for shop in shops:
        problem = replace(shop.problem, room=np.full(len(shop.centers), 1e6))
        catalog = SampledCatalog(problem, shop.case.uncertainty(), 1.0, 1e-5)
        families, unpriced = catalog.families, np.zeros(len(shop.centers) + len(problem.min_sales))
        value = catalog.respond(unpriced, shop.purchase[families.order], NO_SEARCH)[0].value
        earned, tolerance = (families.totals(values[families.order]) for values in (shop.profit, shop.money))
        assert (abs(value - earned) <= tolerance).all()


def test_the_flows_that_pooled_publishes(shops):
    for shop in shops:
        nobody = np.zeros(len(shop.products), bool)
        plan, _ = expected_plan(shop.problem, shop.case.uncertainty(), shop.purchase, nobody, nobody, 1e-6)
        flows = np.dstack([plan.flows.toarray().reshape(shop.problem.shape), plan.dropship])
        shipped = [
            [
                [shop.books.shipped[product, region, center] for center in [*shop.centers, None]]
                for region in shop.regions
            ]
            for product in shop.products
        ]
        assert flows == approx(np.array(shipped), abs=shop.units)
