"""The one kind of decision: so many units for a center on a day, from a supplier or from another center."""

from dataclasses import dataclass

import numpy as np

from fulfill_dagster.planning.replenish.model.problem import HorizonProblem
from fulfill_dagster.planning.replenish.tuning import DUST, TINY
from fulfill_dagster.planning.whole_packs import rounded_up
from fulfill_dagster.support.arrays import Bools, Floats, Ints, ratio
from fulfill_dagster.support.records import Index, Rough, Table, stacked, table

SUPPLIER = -1  # in place of a source center
JUST_ABOVE = 0.05  # of a supplier's minimum; an order that passes it by more was not shaped by it


class Order:
    """A line that can be ordered. A table of those with units is a schedule."""

    product: Index
    source: Index
    center: Index
    supplier: Index  # -1 for none, as in a transfer
    day: Index
    arrival: Index
    is_firm: bool
    # Its terms.
    pack: float  # 0 allows any amount
    minimum: float  # the smallest order above zero
    maximum: float
    max_level: float  # of the stock after its arrival; finite only for surplus, which earlier transfers draw on too
    tiers: Index  # its price breaks, as in an `Offer`
    unit_price: float  # paid to the supplier; 0 for a transfer
    extra_cost: float  # per unit, above the book value: a dearer price, or freight and holding on the road
    fixed_cost: Rough
    # The plan.
    units: float
    at_least: float  # what the other lines of its purchase order count on, or what makes a transfer worth while
    for_itself: float  # the units that its own review period asks for
    to_minimum: float  # the units that are there to reach a supplier's minimum
    to_backorders: float  # the units that go straight to customers who wait
    # Expected stock at its center.
    stock_before: float
    stock_after: float


def firm_orders(problem: HorizonProblem) -> Table:
    firm = problem.firm
    return table(
        Order,
        len(firm.day),
        **vars(firm),
        source=SUPPLIER,
        is_firm=True,
        for_itself=firm.units,
        extra_cost=firm.unit_price - problem.goods.unit_cost[firm.product],
    )


def by_arrival(orders: Table) -> Ints:
    """The order of the rows by stock point, then by arrival. On one day, the latest purchase comes last."""
    return np.lexsort((orders.day, -orders.source, orders.arrival, orders.center, orders.product))


def is_top_up(problem: HorizonProblem, orders: Table) -> Bools:
    """Today's lines, if today is between the usual order days. A supplier's own weekday is a usual one."""
    next_week = min(7, problem.days - 1)
    is_weekly = problem.may_order[orders.product, next_week] & (orders.source == SUPPLIER)
    is_weekly &= problem.buying.suppliers.order_days[orders.supplier, next_week]
    return np.asarray((orders.day == 0) & (problem.bounds[0] < 0) & ~is_weekly)


def stock_point_of(problem: HorizonProblem, product: Ints, center: Ints) -> Ints:
    return np.asarray(product.astype(np.int64) * problem.centers + center)


def with_backorders_filled(problem: HorizonProblem, orders: Table) -> Table:
    """The first units to arrive at a center fill its backorders."""
    orders = orders[by_arrival(orders)]
    waiting = np.flatnonzero(problem.backorders[orders.product, orders.center])
    rows = orders[waiting]
    point, before = stock_point_of(problem, rows.product, rows.center), rows.units.cumsum() - rows.units
    before -= before[np.searchsorted(point, point)]
    orders.to_backorders[waiting] = (problem.backorders[rows.product, rows.center] - before).clip(0, rows.units)
    return orders


@dataclass(frozen=True)
class PurchaseOrders:
    """Orders by supplier, center and day. Arrays are by line; a transfer has no value, and no supplier's terms."""

    problem: HorizonProblem
    lines: Table
    value: Floats
    number: Ints  # of its purchase order

    @staticmethod
    def of(problem: HorizonProblem, lines: Table) -> "PurchaseOrders":
        key = (
            stock_point_of(problem, lines.supplier + 1, lines.center) * (int(lines.day.max(initial=0)) + 1) + lines.day
        )
        return PurchaseOrders(problem, lines, lines.units * lines.unit_price, np.unique(key, return_inverse=True)[1])

    @staticmethod
    def with_firm(problem: HorizonProblem, own: Table) -> "PurchaseOrders":
        """The plan's own lines, then the firm ones."""
        return PurchaseOrders.of(problem, stacked([own, firm_orders(problem)]))

    def total(self, values: Floats) -> Floats:
        """For each line, the sum over its purchase order."""
        return np.bincount(self.number, values).astype(float)[self.number]

    @property
    def minimum(self) -> Floats:
        return np.asarray(self.problem.buying.suppliers.min_order_value[self.lines.supplier])

    @property
    def volume(self) -> Floats:
        return np.asarray(self.lines.units * self.problem.goods.volume[self.lines.product])

    @property
    def containers(self) -> Floats:
        """Those that its purchase order begins."""
        return self.problem.buying.suppliers.containers(self.lines.supplier, self.total(self.volume))

    @property
    def above_minimum(self) -> Floats:
        """By how much its purchase order is; below zero if that is too small."""
        return self.total(self.value) - self.minimum

    def spent(self, which: Bools | Floats = True) -> Floats:
        """By budget."""
        budget = self.problem.buying.budget_of(self.lines.day)
        return np.bincount(budget, self.value * which, len(self.problem.buying.budget)).astype(float)

    @property
    def to_minimum(self) -> Floats:
        """Of what the lines have beyond their own review periods, the part without which the order is too small."""
        beyond = (self.lines.units - self.lines.for_itself).clip(0)
        needed = self.total(beyond * self.lines.unit_price) - self.above_minimum
        largest_step = np.zeros(len(self.number))
        np.maximum.at(largest_step, self.number, self.lines.minimum * self.lines.unit_price)
        binds = (self.minimum > 0) & (self.above_minimum <= largest_step[self.number] + JUST_ABOVE * self.minimum)
        part = ratio(needed, self.total(beyond * self.lines.unit_price)).clip(0, 1) * binds
        return np.minimum(rounded_up(beyond * part - DUST, self.lines.pack.clip(max=1)), beyond)

    @property
    def order_cost(self) -> Floats:
        """A line's own, and its shares of its purchase order's: by value, and for the containers by volume."""
        buying, is_bought = self.problem.buying, self.lines.source == SUPPLIER
        weight = (self.value + TINY) * is_bought
        shared = buying.suppliers.shared_costs(self.lines.supplier, self.number, weight, self.volume)
        return np.asarray(shared + buying.line_cost[self.lines.product] * is_bought)
