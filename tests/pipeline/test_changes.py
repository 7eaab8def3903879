"""`plan_changes` holds what a buyer would have to do otherwise than the previous plan said."""

import pytest

from fulfill_dagster import Settings, load_inputs, plan_period
from tests.shop import MONDAY, plan, shop, stock


@pytest.mark.parametrize(
    ("before", "now", "changes"),
    [
        (70, 0, [["quantity", 70, 70, 0, 70]]),
        (20, 20, []),
        (-5, -5, []),  # units that are owed are part of the purchase
        (0, -5, [["quantity", 70, 70, 70, 75]]),
    ],
)
def test_a_changed_purchase_is_a_change(before, now, changes):
    previous, settings = plan(shop(inventory=stock(before))), Settings(as_of=MONDAY, simulations=0)
    after = plan_period(load_inputs(shop(inventory=stock(now)), settings), MONDAY, settings, previous=previous)
    columns = ["change", "stock_before", "stock", "purchase_before", "purchase"]
    assert after.tables["plan_changes"][columns].to_numpy().tolist() == changes
