"""Group the outlets by purchase order, and give each group its supplier's terms."""

from dataclasses import dataclass

import numpy as np

from fulfill_dagster.planning.replenish.model.order_lines import SUPPLIER, PurchaseOrders, firm_orders, stock_point_of
from fulfill_dagster.planning.replenish.model.problem import HorizonProblem
from fulfill_dagster.planning.replenish.model.sourcing import Sourcing
from fulfill_dagster.planning.replenish.policy.lots.records import Group, JointOrder
from fulfill_dagster.planning.replenish.policy.review_periods import NO_FLOOR, StockValues
from fulfill_dagster.planning.replenish.policy.stock_valuation import sellable_in_a_year
from fulfill_dagster.planning.replenish.tuning import TINY, UNDER_MAX_STOCK
from fulfill_dagster.planning.whole_packs import rounded_up
from fulfill_dagster.support.arrays import Bools, Floats, Ints, ratio
from fulfill_dagster.support.records import Table, table


@dataclass(frozen=True)
class Groups:
    values: StockValues
    outlets: Ints  # of `values`, group by group
    rows: Table  # of `Group`; `first` and `after` are places in `outlets`
    joint: Table

    @staticmethod
    def of(problem: HorizonProblem, sourcing: Sourcing, values: StockValues) -> "Groups":
        product, center = values.outlets.product, values.outlets.center
        supplier = problem.usual.supplier[product, center].astype(np.int64)
        is_joint = problem.buying.suppliers.ties_lines[supplier] & (sourcing.source[product, center] == SUPPLIER)
        supplier_at_center = supplier * problem.centers + center
        group = np.unique(np.where(is_joint, supplier_at_center, -1 - np.arange(len(product))), return_inverse=True)[1]
        sizes = np.bincount(group)
        owner, joint = _joint_orders(problem, values, group, np.flatnonzero(is_joint), sizes)
        _credit_later_lots(problem, sourcing, values, np.isin(group, owner) | (sizes[group] > 1))
        first_joint, after_joint = (np.searchsorted(owner, np.arange(len(sizes)), side) for side in ("left", "right"))
        places = {"first": sizes.cumsum() - sizes, "after": sizes.cumsum()}
        rows = table(Group, len(sizes), **places, first_joint=first_joint, after_joint=after_joint)
        return Groups(values, np.argsort(group, kind="stable"), rows, joint)

    @property
    def of_outlet(self) -> Ints:
        group = np.empty(len(self.outlets), np.int64)
        group[self.outlets] = np.repeat(np.arange(len(self.rows)), self.rows.after - self.rows.first)
        return group


def _joint_orders(
    problem: HorizonProblem, values: StockValues, group: Ints, outlets: Ints, sizes: Ints
) -> tuple[Ints, Table]:
    """Each possible purchase order's group, and its terms. Also tells the lines which one they are on."""
    orders, reviews, suppliers, days = values.orders, values.reviews, problem.buying.suppliers, problem.bounds[-1]
    rows = values.rows_of(outlets)
    rows = rows[_is_usual(problem, orders)[rows]]
    outlet, product, day = values.outlet_of_row[rows], orders.product[rows], orders.day[rows]
    keys, first, number = np.unique(group[outlet] * days + day, return_index=True, return_inverse=True)
    owner, supplier = keys // days, orders.supplier[rows[first]]
    firm_value, firm_volume = _firm_lines(problem, supplier, orders.center[rows[first]], day[first])
    minimum = (suppliers.min_order_value[supplier] - firm_value).clip(0)
    share = ratio(
        reviews.later_demand[rows], problem.dead_stock.demand[product, problem.period_of(reviews.end[rows] - 1)], 1.0
    )
    sellable = sellable_in_a_year(problem, product, orders.arrival[rows]) * orders.unit_price[rows]
    is_excused = np.bincount(number, sellable * np.where(share > 0, share, 1), len(keys)) < minimum / 2
    order_cost = suppliers.order_cost[supplier] * (firm_value == 0)
    reviews.is_excused[rows] |= is_excused[number]
    deviation = np.zeros(len(values.outlets))
    np.maximum.at(deviation, outlet, reviews.deviation[rows] * (minimum[number] > 0))
    values.outlets.max_stock -= UNDER_MAX_STOCK * deviation

    # An outlet that is alone in its purchase orders bears their terms itself, so that it can order when it likes.
    is_special = (firm_value > 0) | (np.bincount(number, orders.unit_price[rows], len(keys)) <= 0)
    is_special |= (suppliers.container_cost[supplier] > 0) | (suppliers.order_every_days[supplier] > 1)
    is_alone = (sizes == 1)[owner] & ~np.isin(owner, owner[is_special])
    own, its = rows[is_alone[number]], number[is_alone[number]]
    least = np.maximum(orders.minimum[own], problem.buying.offers.units_worth(orders[own], minimum[its]))
    orders.minimum[own] = rounded_up(least, orders.pack[own])
    orders.fixed_cost[own] += order_cost[its]

    reviews.joint = -1
    reviews.joint[rows] = np.where(is_alone, -1, np.arange(len(keys)) - np.searchsorted(owner, owner))[number]
    terms = {"order_cost": order_cost, "minimum": minimum, "is_firm": firm_value > 0, "is_excused": is_excused}
    terms |= {name: getattr(suppliers, name)[supplier] for name in ("container_volume", "container_cost")}
    terms |= {"firm_volume": firm_volume, "days_to_next": suppliers.order_every_days[supplier]}
    return owner[~is_alone], table(JointOrder, len(keys), day=day[first], is_open=True, **terms)[~is_alone]


def _is_usual(problem: HorizonProblem, orders: Table) -> Bools:
    """Whether a line is bought from its stock point's usual supplier, in the usual time."""
    is_usual = (orders.source == SUPPLIER) & (orders.supplier == problem.usual.supplier[orders.product, orders.center])
    if len(problem.buying.offers.rows) > problem.buying.offers.rows.is_usual.sum():
        usual = problem.usual[orders.product, orders.center]
        is_usual &= orders.arrival == problem.buying.offers.arrival(usual, orders.day)
    return np.asarray(is_usual)


def lines_with_other_terms(problem: HorizonProblem, orders: Table) -> Ints:
    """Those that are on a purchase order with terms, and not on their group's."""
    return np.flatnonzero(problem.buying.suppliers.ties_lines[orders.supplier] & ~_is_usual(problem, orders))


def _firm_lines(problem: HorizonProblem, supplier: Ints, center: Ints, day: Ints) -> tuple[Floats, Floats]:
    """Their value and volume on these purchase orders. The value is above zero wherever there is one."""
    firm, days = PurchaseOrders.of(problem, firm_orders(problem)), problem.bounds[-1]
    theirs = stock_point_of(problem, firm.lines.supplier, firm.lines.center) * days + firm.lines.day
    keys, number = np.unique(
        np.append(stock_point_of(problem, supplier, center) * days + day, theirs), return_inverse=True
    )
    value, volume = (np.bincount(number[len(day) :], each, len(keys)) for each in (firm.value + TINY, firm.volume))
    return value[number[: len(day)]], volume[number[: len(day)]]


def _credit_later_lots(problem: HorizonProblem, sourcing: Sourcing, values: StockValues, is_shared: Bools) -> None:
    """Stock that outlasts the last review period spares later lots. Else the last lot would be cut to that end."""
    outlets, last = values.outlets, values.outlets.after - 1
    slope, fixed = outlets.holding_per_unit_ahead, values.orders.fixed_cost[last]
    daily = ratio(values.reviews.holding_cost[last] / problem.period_days, slope)
    shared = sourcing.review_days.cycle[outlets.product] * daily * is_shared
    order, review, rest = values.orders[last], values.reviews[last], outlets.remaining_demand
    offers, usual_lot = problem.buying.offers, problem.usual.lot[order.product, order.center]
    least = np.maximum(order.minimum, offers.tier_units[order.tiers, offers.tier_of(order.tiers, usual_lot)])
    lot = np.maximum(least, np.minimum(np.maximum(np.sqrt(ratio(2 * fixed, slope)), shared), rest))
    sold = np.minimum(lot, rest)
    holding = slope * (sold * (sold - values.orders.pack[last].clip(max=1)).clip(0) / 2 + sold * (lot - sold))
    saving = ratio(fixed + holding + outlets.write_off * (lot - sold), sold) * (slope > 0)
    # What would not be bought again at that cost saves no more than it earns.
    is_forced = (review.safety_stock > NO_FLOOR) & (rest > lot)
    saving = np.where(is_forced, saving, np.minimum(saving, review.shortage_cost - values.orders.extra_cost[last]))
    values.reviews.leftover_cost[last] -= saving.clip(0)
    outlets.write_off += saving.clip(0)  # what never sells spares nothing
    outlets.usual_lot = lot
