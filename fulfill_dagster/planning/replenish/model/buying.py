"""The terms on which goods are bought and moved, as arrays. Days count from today, and periods are the calendar's."""

from dataclasses import dataclass, replace

import numpy as np

from fulfill_dagster.planning.replenish.model.offers import Offers
from fulfill_dagster.support.arrays import Bools, Floats, Ints, ratio

NEARLY_WHOLE = 1e-7  # containers


@dataclass(frozen=True)
class Lines:
    """Order lines that the buyer has decided or placed, one entry each."""

    product: Ints
    center: Ints
    supplier: Ints
    day: Ints  # on which it is ordered
    arrival: Ints
    units: Floats
    unit_price: Floats

    def only(self, rows: Bools | Ints) -> "Lines":
        return Lines(**{name: values[rows] for name, values in vars(self).items()})


@dataclass(frozen=True)
class Suppliers:
    """By supplier. The last entry is for goods without one, so that the position -1 finds it."""

    order_cost: Floats
    min_order_value: Floats
    container_volume: Floats  # infinite without containers
    container_cost: Floats
    order_every_days: Ints
    lead_deviation: Floats  # days
    order_days: Bools  # supplier x day: when it takes orders

    @property
    def ties_lines(self) -> Bools:
        """Whether its terms tie the lines of a purchase order to each other."""
        return self.order_cost + self.min_order_value + self.container_cost + (self.order_every_days > 1) > 0

    @property
    def freight_per_volume(self) -> Floats:
        """In full containers."""
        return np.asarray(self.container_cost / self.container_volume)

    def containers(self, supplier: Ints, volume: Floats) -> Floats:
        """How many purchase orders of these volumes begin."""
        return np.ceil(ratio(volume, self.container_volume[supplier]) - NEARLY_WHOLE).clip(0)

    def shared_costs(self, supplier: Ints, order: Ints, value: Floats, volume: Floats) -> Floats:
        """Each line's part of the costs of its purchase `order`: the order cost by value, the containers by volume."""
        order_value, order_volume = (np.bincount(order, part).astype(float)[order] for part in (value, volume))
        shared = self.order_cost[supplier] * ratio(value, order_value)
        if self.container_cost.any():
            freight = self.container_cost[supplier] * self.containers(supplier, order_volume)
            shared += freight * ratio(volume, order_volume)
        return np.asarray(shared)


@dataclass(frozen=True)
class Buying:
    """A purchase order is one supplier, center and day."""

    offers: Offers
    suppliers: Suppliers
    line_cost: Floats  # product
    # Product x period.
    price: Floats
    unit_cost: Floats  # by the day of the order, for offers without a cost of their own
    # A budget holds for a period, or for a month.
    budget_bounds: Ints  # each one's first day, and the day after the last
    budget: Floats  # what is left for new orders, firm ones included; infinite for no limit, and never below 0
    # From center x to center.
    transfer_cost: Floats  # per unit; infinite where there is no lane
    transfer_cost_per_weight: Floats
    transfer_days: Ints
    transfer_in_packs: Bools
    # Those that have not lapsed, one per product, center and day. No other line is planned there, even for 0 units.
    firm: Lines

    def subset(self, products: Ints) -> "Buying":
        firm = self.firm.only(np.isin(self.firm.product, products))
        order = np.argsort(products)
        firm = replace(firm, product=order[np.searchsorted(products, firm.product, sorter=order)])
        own = {name: getattr(self, name)[products] for name in ("line_cost", "price", "unit_cost")}
        return replace(self, **own, offers=self.offers.subset(products), firm=firm)

    def budget_of(self, days: Ints | int) -> Ints:
        """The last one for days past the calendar."""
        return np.asarray(np.searchsorted(self.budget_bounds[:-1], days, side="right") - 1)

    @property
    def lanes(self) -> list[tuple[int, int]]:
        """The source and destination of each transfer lane."""
        return [(source, center) for source, center in np.argwhere(np.isfinite(self.transfer_cost)).tolist()]
