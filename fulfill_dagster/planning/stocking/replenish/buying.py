"""The terms on which goods are bought and moved, as arrays. Days count from today, and periods are the calendar's."""

from dataclasses import dataclass, field

import numpy as np

from fulfill_dagster.support.arrays import Bools, Floats, Ints


def _no_rows() -> Ints:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class Lines:
    """Order lines, one entry each."""

    product: Ints = field(default_factory=_no_rows)
    center: Ints = field(default_factory=_no_rows)
    day: Ints = field(default_factory=_no_rows)  # on which it is ordered
    units: Floats = field(default_factory=lambda: np.zeros(0))

    def __add__(self, other: "Lines") -> "Lines":
        return Lines(**{name: np.append(values, getattr(other, name)) for name, values in vars(self).items()})

    def only(self, rows: Bools | Ints) -> "Lines":
        return Lines(**{name: values[rows] for name, values in vars(self).items()})


@dataclass(frozen=True)
class Moves:
    """Transfers between centers, one entry each. One leaves after its day's arrivals, and before its sales."""

    product: Ints = field(default_factory=_no_rows)
    source: Ints = field(default_factory=_no_rows)
    target: Ints = field(default_factory=_no_rows)
    day: Ints = field(default_factory=_no_rows)  # on which it leaves
    units: Floats = field(default_factory=lambda: np.zeros(0))

    def __add__(self, other: "Moves") -> "Moves":
        return Moves(**{name: np.append(values, getattr(other, name)) for name, values in vars(self).items()})

    def only(self, rows: Bools | Ints) -> "Moves":
        return Moves(**{name: values[rows] for name, values in vars(self).items()})


@dataclass(frozen=True)
class Buying:
    """A purchase order is one supplier, center and day. A supplier's products share their order days, or have none."""

    # Product.
    supplier: Ints  # -1 for none
    line_cost: Floats
    # Supplier.
    order_cost: Floats
    min_order_value: Floats
    # Product x period.
    price: Floats
    unit_cost: Floats  # by the day of the order
    # Period.
    budget: Floats  # what is left for new orders, firm ones included; infinite for no limit, and never below 0
    # From center x to center.
    transfer_cost: Floats  # per unit; infinite where there is no lane
    transfer_cost_per_weight: Floats
    transfer_days: Ints
    # Those that have not lapsed, one per product, center and day. No other line is planned there, even for 0 units.
    firm: Lines

    @staticmethod
    def plain(price: Floats, unit_cost: Floats, periods: int, centers: int) -> "Buying":
        """No terms at all."""
        products, lanes = len(price), (centers, centers)
        return Buying(
            supplier=np.full(products, -1),
            line_cost=np.zeros(products),
            order_cost=np.zeros(0),
            min_order_value=np.zeros(0),
            price=np.broadcast_to(price[:, None], (products, periods)),
            unit_cost=np.broadcast_to(unit_cost[:, None], (products, periods)),
            budget=np.full(periods, np.inf),
            transfer_cost=np.full(lanes, np.inf),
            transfer_cost_per_weight=np.zeros(lanes),
            transfer_days=np.zeros(lanes, np.int64),
            firm=Lines(),
        )

    def by_product(self, values: Floats) -> Floats:
        """Its supplier's value, or 0."""
        return np.append(values, 0.0)[self.supplier]

    @property
    def orders_together(self) -> Bools:
        """Product: whether its supplier's terms tie it to the other lines of a purchase order."""
        return self.by_product(self.order_cost + self.min_order_value) > 0
