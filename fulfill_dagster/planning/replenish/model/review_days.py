"""The days on which orders are weighed: every real order day at first, then a few that stand for the time after."""

from dataclasses import dataclass

import numpy as np

from fulfill_dagster.planning.replenish.model.buying import Suppliers
from fulfill_dagster.planning.replenish.model.problem import NEVER, HorizonProblem
from fulfill_dagster.planning.replenish.tuning import CYCLES_AHEAD, FEWEST_DAYS_AHEAD, MOST_DAYS_AHEAD
from fulfill_dagster.support.arrays import Bools, Floats, Ints, ratio


@dataclass(frozen=True)
class ReviewDays:
    """By product. Those that are ordered together have the same."""

    real_until: Ints
    spacing: Ints  # of the later days
    later: Ints  # how many there are
    cycle: Floats  # the usual days between its supplier's purchase orders to a center

    @staticmethod
    def of(problem: HorizonProblem, buys: Bools) -> "ReviewDays":
        """`buys` is product x center."""
        buying, goods = problem.buying, problem.goods
        group = np.unique(problem.joint_key, return_inverse=True)[1]

        def total(values: Floats) -> Floats:
            return np.bincount(group, values)[group]

        def most(values: Floats) -> Floats:
            largest = np.zeros(group.max() + 1)
            np.maximum.at(largest, group, values)
            return largest[group]

        everyone = np.arange(problem.products)
        daily = problem.demand_until(everyone, problem.planned_days) / problem.planned_days / buys.sum(1).clip(1)
        holding = daily * goods.holding_cost / problem.period_days
        main, value, volume = problem.main_offer, total(daily * goods.unit_cost), total(daily * goods.volume)
        cycle = purchase_cycle(buying.suppliers, main.supplier, value, volume, total(holding))
        own = economic_cycle(buying.line_cost, main.lot, daily, holding)
        longest = np.maximum(cycle, total(own * holding) / total(holding).clip(1e-300))

        lane_days = buying.transfer_days[np.isfinite(buying.transfer_cost)].min(initial=NEVER)
        quickest = np.minimum(problem.lead_days.min(1), np.where(buys.all(1), NEVER, lane_days))
        until = problem.bounds[problem.period_of(most(problem.planned_days - quickest) - 1) + 1]
        until = np.maximum(until, most(np.where(problem.first_order_day < NEVER, problem.first_order_day + 1, 0)))
        wanted = (np.minimum(CYCLES_AHEAD * longest, problem.bounds[-1]) - until).clip(0)
        period = max(1, round(problem.period_days))
        spacing = period * np.ceil(wanted / MOST_DAYS_AHEAD / period).clip(1)
        # Whole containers do not stretch to fit days that lie far apart.
        finest = period * np.floor(cycle * CYCLES_AHEAD / MOST_DAYS_AHEAD / period).clip(1)
        spacing = np.where(buying.suppliers.container_cost[main.supplier] > 0, np.minimum(spacing, finest), spacing)
        # For a product that stands alone and sells on without risk, the cost of the rest is known in closed form.
        is_settled = ~problem.orders_together & (problem.dead_stock.write_down == 0) & (problem.selling_days >= NEVER)
        spacing, wanted = (
            np.where(is_settled, period, spacing),
            np.minimum(wanted, np.where(is_settled, period * MOST_DAYS_AHEAD, NEVER)),
        )
        costs_change = most((buying.unit_cost != goods.unit_cost[:, None]).any(1)) > 0
        later = np.where(
            costs_change, MOST_DAYS_AHEAD, np.ceil(wanted / spacing).clip(FEWEST_DAYS_AHEAD, MOST_DAYS_AHEAD)
        )
        return ReviewDays(until.astype(np.int64), spacing.astype(np.int64), later.astype(np.int64), cycle)

    def subset(self, products: Ints) -> "ReviewDays":
        return ReviewDays(*(values[products] for values in vars(self).values()))

    @property
    def end(self) -> Ints:
        """The day on which an order after the last would be placed."""
        return np.asarray(self.real_until + self.later * self.spacing)

    def among(self, real: Bools) -> tuple[Ints, Ints]:
        """Product and day of each review, given the real order days as product x day."""
        product, day = np.nonzero(real & (np.arange(real.shape[1]) < self.real_until[:, None]))
        ahead, number = np.nonzero(real.any(1, keepdims=True) & (np.arange(MOST_DAYS_AHEAD) < self.later[:, None]))
        return np.append(product, ahead), np.append(day, self.real_until[ahead] + number * self.spacing[ahead])


def economic_cycle(order_cost: Floats, minimum: Floats, daily: Floats, holding: Floats) -> Floats:
    """Days between orders for steady demand: `max(sqrt(2 * order_cost / holding), minimum / daily)`.

    `holding` is the cost of keeping a day's demand for a day, and `daily` is in the unit of `minimum`.
    """
    return np.maximum(np.sqrt(ratio(2 * order_cost, holding, float(NEVER)) * (order_cost > 0)), ratio(minimum, daily))


def purchase_cycle(suppliers: Suppliers, supplier: Ints, value: Floats, volume: Floats, holding: Floats) -> Floats:
    """Days between a supplier's purchase orders, for so much a day. A container's cost counts until one is full."""
    order_cost, minimum = suppliers.order_cost[supplier], suppliers.min_order_value[supplier]
    with_container = economic_cycle(order_cost + suppliers.container_cost[supplier], minimum, value, holding)
    until_full = np.minimum(with_container, ratio(suppliers.container_volume[supplier], volume, np.inf))
    cycles = economic_cycle(order_cost, minimum, value, holding), until_full, suppliers.order_every_days[supplier]
    return np.asarray(np.max(cycles, axis=0))
