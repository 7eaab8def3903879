"""Seeded shops that mix every buying term. Each plan must pass its audit, which works all the terms out again."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from benchmarks.make_network import make_network
from benchmarks.supply_terms import with_offers
from tests.shop import MONDAY, replenish, rows


def mixed_shop(seed):
    random = np.random.default_rng(seed)
    tables = make_network(5, 1 + seed % 2, 2, periods=14, seed=seed, space=random.choice([3.0, 20.0]))
    tables = with_offers(tables, 3, 1 + seed % 3, 3, seed)
    products, suppliers, center = tables["products"], tables["suppliers"], tables["centers"]["center_id"].iloc[0]
    value = tables["forecast"]["mean"].sum() / 14 * products["unit_cost"].mean()

    def sometimes(values, count=3):
        return pd.Series(values, range(count)).where(random.random(count) < 0.4)

    def on(days):
        return [MONDAY + timedelta(int(day)) for day in days]

    products["dropship_cost"] = products["dropship_cost"].where(random.random(5) < 0.3)
    products["case_pack"], products["shelf_life_days"] = sometimes(6.0, 5), sometimes(45.0, 5)
    products["hold_until"] = sometimes(on([10] * 5), 5)
    suppliers["order_every_days"], suppliers["min_order_value"] = sometimes(17.0), sometimes(0.3 * value)
    suppliers["order_cost"], suppliers["working_days"] = sometimes(0.01 * value), sometimes("Mon-Fri")
    suppliers["lead_time_std_days"], suppliers["order_days"] = sometimes(3.0), sometimes("Tue")
    ids = products["product_id"].tolist()
    expiry = sometimes(on(random.integers(-2, 30, 5)), 5)
    tables["inventory"] = rows(product_id=ids, center_id=center, on_hand=random.integers(0, 300, 5), expires_on=expiry)
    tables["open_orders"] = rows(product_id=ids[:2], center_id=center, units=20, order_date=on([-3, -33]))
    tables["firm_orders"] = rows(product_id=ids[2], center_id=center, units=30, order_date=on([14]))
    tables["receipts"] = rows(
        product_id=ids[0], supplier_id="S0", order_date=on([-90, -60]), received_date=on([-50, -25])
    )
    if seed % 4 < 2:
        tables["budgets"] = rows(period=["2027-01-01", "2027-02-01"], amount=random.uniform(2, 5, 2) * value)
    if seed % 5 == 0:
        tables["forecast"]["variance"] = 0.0
    return tables, {"as_of": on([seed % 3])[0], "service_level": random.choice([0, 0.9])}


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(6))
def test_a_plan_with_mixed_terms_passes_its_audit_and_is_paid_for(seed):
    tables, settings = mixed_shop(seed)
    found = replenish(tables, **settings).tables
    orders, cash = found["plan_orders"], found["plan_cash"].query("status == 'planned' and not is_estimate")
    assert len(orders) > 1
    assert orders.line_id.is_unique
    assert cash.amount.sum() == pytest.approx((orders.value + orders.order_cost).sum())
