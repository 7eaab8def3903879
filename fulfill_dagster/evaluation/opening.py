"""What a horizon starts from, read from `inventory`, `open_orders` and `firm_orders` without the planner's help."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fulfill_dagster.demand.calendar import Calendar
from fulfill_dagster.evaluation.buying import Buying, given_orders
from fulfill_dagster.evaluation.ledger import Ledger
from fulfill_dagster.evaluation.terms import Terms
from fulfill_dagster.inputs.limits import LONGEST_WAIT
from fulfill_dagster.inputs.tables import Inputs, codes, days_from, rows_of
from fulfill_dagster.support.arrays import Bools, Floats

SLACK = 1e-5  # units


def counted_orders(inputs: Inputs, buying: Buying, overdue_days: int) -> pd.DataFrame:
    """`product`, `center`, `arrival_day` and `units` of the open orders that can be counted on."""
    orders = given_orders(inputs, buying.offers).query("units > 0")
    orders = orders[orders["due"].between(-overdue_days, LONGEST_WAIT)]
    delay, day = buying.offers.delay[orders["supplier"]], orders["due"].abs()
    delayed = np.maximum(day, np.minimum(orders["usual_day"], orders["due"] + delay))
    return orders.assign(arrival_day=np.where(delay > 0, delayed, day))[["product", "center", "arrival_day", "units"]]


def already_spent(inputs: Inputs, buying: Buying) -> Floats:
    """By budget: as `budgets` says, or else the value of the open and received orders that were placed on its days."""
    today, came = buying.offers.today, inputs["receipts"]
    came = came[(days_from(today, came, "received_date") <= 0) & (came["units"] > 0)]
    received = buying.offers.of_given(came).assign(product=codes(came, "product_id"), units=came["units"].to_numpy())
    received["order_day"] = days_from(today, came, "order_date").astype(np.int64)
    orders = pd.concat([given_orders(inputs, buying.offers)[received.columns], received], ignore_index=True)
    orders = orders[orders["order_day"].between(buying.budget_bounds[0], buying.budget_bounds[-1] - 1)]
    placed = np.bincount(buying.budget_of(orders["order_day"].to_numpy()), buying.value(orders), len(buying.spent))
    return np.where(np.isnan(buying.spent), placed, buying.spent)


def firm_orders(inputs: Inputs, buying: Buying) -> pd.DataFrame:
    """As lines with their `cost`: those that are neither past nor open. A ban is never open."""
    rows, key, offers = inputs["firm_orders"], ["product", "center", "order_day"], buying.offers
    firm, day = offers.of_given(rows), days_from(offers.today, rows, "order_date").astype(int)
    firm = firm.assign(product=codes(rows, "product_id"), center=codes(rows, "center_id"), order_day=day)
    firm["arrival_day"] = offers.arrival(firm["supplier"].to_numpy(), firm.pop("lead").to_numpy(), day)
    firm["units"] = rows["units"].to_numpy(float)
    placed = given_orders(inputs, offers).query("is_dated and units > 0")
    is_open = pd.MultiIndex.from_frame(firm[key]).isin(pd.MultiIndex.from_frame(placed[key]))
    return firm[(firm["order_day"] >= 0) & ~(is_open & (firm["units"] > 0))]


def counted_stock(inputs: Inputs, calendar: Calendar) -> tuple[Floats, Floats]:
    """Product x center: as counted this morning, and at the current period's start."""
    inventory, grid = inputs["inventory"], Ledger(inputs, {}).grid
    rows = inventory[inventory["period"].isna()], rows_of(inventory, calendar.starts[0])
    return grid(rows[0], "center_id", "on_hand"), grid(rows[1], "center_id", "on_hand")


def not_the_inventory(
    counts: Sequence[Floats], terms: Terms, calendar: Calendar, mean: Floats, on_hand: Floats
) -> Bools:
    """Product x center. `counts` are as from `counted_stock`, and `mean` is the current period's demand by region.

    Stock that was counted at the period's start has since served no more than the demand of the days that have passed,
    and all of it that had no other source.
    """
    this_morning, dated = counts
    start, end = calendar.bounds[:2]
    passed = mean * ((np.minimum(terms.selling_days, 0) - start).clip(0) / (end - start))[:, None]
    gone = this_morning + dated - on_hand
    max_sold = np.bincount(terms.family, passed.sum(1))[terms.family]
    still_served = (terms.has_lane & (on_hand > SLACK)[:, None, :]).any(2) & np.isinf(terms.dropship)
    min_sold = (passed * still_served).sum(1) * ~this_morning.any(1)
    sold = gone.sum(1)
    return (gone < -SLACK) | (gone > dated + SLACK) | ((sold > max_sold + SLACK) | (sold < min_sold - SLACK))[:, None]
