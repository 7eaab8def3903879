"""How the ERP rules meet suppliers' minimums and budgets. Arrays are product x center x policy."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fulfill_dagster.evaluation.buying import Buying
from fulfill_dagster.support.arrays import Bools, Floats, Ints, ratio

LONGEST_TOP_UP, HALVINGS = 366.0, 16  # days of sales
CENTS = 1e-6


@dataclass(frozen=True)
class Purchases:
    """One day's purchase orders. A product whose supplier has no such terms is an order of its own."""

    buying: Buying
    day: int

    @cached_property
    def order(self) -> Ints:
        """Product: a number that those which are ordered together share."""
        buying, products = self.buying, len(self.buying.supplier)
        together = buying.order_cost + buying.min_order_value > 0
        return np.unique(np.where(together, products + buying.supplier, np.arange(products)), return_inverse=True)[1]

    def total(self, values: Floats | Bools) -> Floats:
        """For each line, the sum over its purchase order."""
        members = sparse.csr_array((np.ones(len(values)), (self.order, np.arange(len(values)))))
        return np.asarray((members @ values.reshape(len(values), -1))[self.order].reshape(values.shape))

    def value(self, units: Floats) -> Floats:
        return np.asarray(self.buying.unit_cost[:, self.buying.period_of(self.day), None, None] * units)

    def is_short(self, units: Floats) -> Bools:
        return self.total(self.value(units)) < self.buying.min_order_value[:, None, None] - CENTS

    def placeable(self, units: Floats) -> Floats:
        return np.asarray(units * ~self.is_short(units))

    def topped_up(self, units_for: Callable[[Floats], Floats]) -> Floats:
        """`units_for` gives the order that covers so many more days. The fewest days that reach the minimum are taken,
        so the products with least cover are raised first. An order that a year's sales cannot fill stays short."""
        units = units_for(np.zeros(1))
        if not (short := self.is_short(units) & (self.total(units) > 0)).any():
            return units
        low, high = np.zeros(units.shape), short * LONGEST_TOP_UP
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            lacks = self.is_short(units_for(middle))
            low, high = np.where(lacks, middle, low), np.where(lacks, high, middle)
        return units_for(high)

    def affordable(self, units: Floats, urgency: Floats, budget: Floats) -> Floats:
        """The orders with the least cover come first, and the one that the budget ends in is cut evenly."""
        value = self.value(units)
        if (value.sum((0, 1)) <= budget + CENTS).all():
            return units
        shape = (self.order.max() + 1, *units.shape[1:])
        worth, first = np.zeros(shape), np.full(shape, np.inf)
        np.add.at(worth, self.order, value)
        np.minimum.at(first, self.order, np.where(units > 0, urgency, np.inf))
        worth, queue = worth.reshape(-1, shape[2]), first.reshape(-1, shape[2]).argsort(0, kind="stable")
        taken = np.zeros_like(worth)
        np.put_along_axis(taken, queue, np.take_along_axis(worth, queue, 0).cumsum(0), 0)
        return np.asarray(units * ratio(budget - taken + worth, worth, 1.0).clip(0, 1).reshape(shape)[self.order])
