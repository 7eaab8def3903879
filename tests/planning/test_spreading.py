"""A large catalog's short cuts, on a small one."""

import pickle

import pandas as pd
import pytest
from pytest import approx

from benchmarks.make_network import make_network, with_suppliers
from fulfill_dagster import Settings, load_inputs, plan_horizon
from fulfill_dagster.planning.replenish import tuning
from fulfill_dagster.planning.replenish.coordinate.clock import Clock
from fulfill_dagster.planning.replenish.coordinate.master import contest
from fulfill_dagster.planning.replenish.policy.lots import sizing
from fulfill_dagster.planning.replenish.simulate import family_batches
from fulfill_dagster.support.workers import lending

SETTINGS = Settings(model="replenish", as_of="2027-01-04", horizon=2)


def planned(monkeypatch, space, products=24, suppliers=3):
    monkeypatch.setattr(tuning, "MOST_PATHS", 64)
    tables = with_suppliers(make_network(products, 2, 3, periods=6, space=space), suppliers)
    return plan_horizon(load_inputs(tables, SETTINGS), SETTINGS)


def test_small_pieces_on_workers_that_get_copies_give_the_same_plan(monkeypatch):
    pieces = []

    def elsewhere(work, items):
        pieces.extend(type(item).__name__ for item in items)
        return [pickle.loads(pickle.dumps(work(pickle.loads(pickle.dumps(item))))) for item in items]

    here = planned(monkeypatch, 6)
    monkeypatch.setattr(family_batches, "PATHS_PER_BATCH", 256)
    monkeypatch.setattr(family_batches, "BATCHES_AT_ONCE", 4)
    monkeypatch.setattr(sizing, "OUTLETS_PER_TASK", 10)
    with lending(elsewhere):
        there = planned(monkeypatch, 6)
    assert pieces.count("Batch") > 12 and pieces.count("_Task") > 2
    for table in ("plan_orders", "plan_stock", "plan_flows"):
        pd.testing.assert_frame_equal(here.tables[table], there.tables[table])


def as_if_large(monkeypatch):
    monkeypatch.setattr(tuning, "PRICED_ON", 12)
    monkeypatch.setattr(contest, "MASTER_PRODUCTS", 6)


@pytest.mark.slow
def test_prices_from_a_sample_earn_about_as_much_in_tight_space(monkeypatch):
    careful = planned(monkeypatch, 0.6, products=120, suppliers=40)
    monkeypatch.setattr(tuning, "PRICED_ON", 40)
    monkeypatch.setattr(tuning, "STEERED_BY", 20)
    assert planned(monkeypatch, 0.6, products=120, suppliers=40).profit == approx(careful.profit, rel=0.01)


def test_progress_counts_the_steps_and_the_passes_over_the_whole_catalog(monkeypatch):
    as_if_large(monkeypatch)
    monkeypatch.setattr(family_batches, "PATHS_PER_BATCH", 256)
    monkeypatch.setattr(family_batches, "BATCHES_AT_ONCE", 4)
    said = []
    monkeypatch.setattr(Clock, "tell", lambda _, progress: said.append(progress))
    planned(monkeypatch, 0.6)
    assert said[:2] == ["pricing space and money, step 1", "pricing space and money, step 2"]
    assert any(line.startswith("pass 3 over the catalog, valuing stock: 5") for line in said)
    assert len(set(said)) == len(said)
