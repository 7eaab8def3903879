"""Share a purchase order's minimum and costs among the lines that are not bought the usual way.

Such a line, as from a quick supplier, is sized with its product's usual ones, and not with the others of its purchase
order. So the lines are first sized without the supplier's terms. Each then bears its part of them, by value, and is
sized again. A line that comes in later cannot count on company, and bears all that is left.
"""

import numpy as np

from fulfill_dagster.planning.replenish.model.order_lines import PurchaseOrders, firm_orders
from fulfill_dagster.planning.replenish.model.problem import HorizonProblem
from fulfill_dagster.planning.replenish.tuning import DUST
from fulfill_dagster.planning.whole_packs import rounded_up
from fulfill_dagster.support.arrays import Bools, Ints, ratio
from fulfill_dagster.support.records import Table, stacked


class SharedTerms:
    """Changes the terms of these `rows` of `orders`. `free` says which of them are being sized."""

    def __init__(self, problem: HorizonProblem, orders: Table, rows: Ints) -> None:
        self.problem, self.orders, self.rows = problem, orders, rows
        self._own = orders[rows]
        self._has_shares = np.zeros(len(rows), bool)
        # With the usual lines that may be on the same purchase orders.
        same = np.isin(orders.supplier, self._own.supplier) & np.isin(orders.day, self._own.day)
        same[rows] = False
        self._company = np.flatnonzero(same)

    def lift(self, free: Bools) -> None:
        for term in ("minimum", "fixed_cost"):
            self.orders[term][self.rows[free]] = self._own[term][free]
        self._has_shares[free] = False

    def share(self, free: Bools) -> Bools:
        """By the lines' sizes now. Returns those that must be sized again, since their terms do not yet hold."""
        suppliers, offers, own = self.problem.buying.suppliers, self.problem.buying.offers, self._own
        lines = stacked([self.orders[self.rows], self.orders[self._company], firm_orders(self.problem)])
        offers.reprice(lines)
        placed, count = PurchaseOrders.of(self.problem, lines), len(own)
        is_free = np.append(free, np.zeros(len(lines) - count, bool))
        value, volume = (placed.total(part * is_free)[:count] for part in (placed.value, placed.volume))
        others_value, all_volume = placed.total(placed.value * ~is_free)[:count], placed.total(placed.volume)[:count]

        is_used = lines.units[:count] > 0
        is_due = free & (value > 0) & (~self._has_shares | (placed.above_minimum[:count] < -DUST))
        if not is_due.any():
            return is_due
        part = np.where(is_used, ratio(placed.value[:count], value), 1.0)
        lacking = (suppliers.min_order_value[own.supplier] - others_value).clip(0)
        # Lines pay for their volume as if the containers were full, so only the empty space is left to share.
        freight = suppliers.container_cost[own.supplier] * suppliers.containers(own.supplier, all_volume).clip(1)
        empty = (freight - suppliers.freight_per_volume[own.supplier] * volume) * is_used + freight * ~is_used
        cost = (suppliers.order_cost[own.supplier] + empty) * (others_value <= 0)

        changes = free & (is_due | ~self._has_shares)
        least = rounded_up(np.maximum(own.minimum, offers.units_worth(own, part * lacking)), own.pack)
        self.orders.minimum[self.rows[changes]] = least[changes]
        self.orders.fixed_cost[self.rows[changes]] = (own.fixed_cost + part * cost)[changes]
        self._has_shares |= changes
        return is_due & is_used

    def finish(self, free: Bools) -> None:
        """The supplier's minimum is not the line's own. The later steps keep it for the purchase order as a whole."""
        self.orders.minimum[self.rows[free]] = self._own.minimum[free]
