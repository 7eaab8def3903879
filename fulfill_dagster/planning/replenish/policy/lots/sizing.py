"""Size a catalog's lots at given shadow prices, on all cores or workers."""

from dataclasses import dataclass

import numpy as np

from fulfill_dagster.planning.replenish.model.order_lines import SUPPLIER, stock_point_of
from fulfill_dagster.planning.replenish.model.problem import HorizonProblem
from fulfill_dagster.planning.replenish.model.resources import Resources, counted_sales
from fulfill_dagster.planning.replenish.model.solution import Verdict
from fulfill_dagster.planning.replenish.model.sourcing import Sourcing
from fulfill_dagster.planning.replenish.policy.lots.grouping import Groups, lines_with_other_terms
from fulfill_dagster.planning.replenish.policy.lots.order_days import SAME_DAYS, size_groups
from fulfill_dagster.planning.replenish.policy.lots.records import Lots, new_grids, running_sums
from fulfill_dagster.planning.replenish.policy.lots.shared_terms import SharedTerms
from fulfill_dagster.planning.replenish.policy.review_periods import NO_FLOOR, StockValues
from fulfill_dagster.planning.replenish.tuning import (
    DUST,
    FEWEST_PATTERNS,
    MOST_PATTERNS,
    PATTERN_WORK,
    SHARING_ROUNDS,
    YIELDING_PENALTY,
)
from fulfill_dagster.support.arrays import Bools, Floats, Ints, ratio
from fulfill_dagster.support.records import Table, rows_of, table
from fulfill_dagster.support.workers import on_all_workers

OUTLETS_PER_TASK, TASKS_AT_ONCE = 1_000, 48
MOST_LEVELS = 8  # of transfers that follow one another
SIZED = {"orders": ("units",), "reviews": ("is_open", "is_short", "floor", "level", "left", "gain")}


@dataclass(frozen=True)
class _Task:
    lots: Lots
    groups: Table
    patterns: int


class Sizer:
    """The sizes go into `values.orders`."""

    def __init__(self, problem: HorizonProblem, sourcing: Sourcing, values: StockValues) -> None:
        self.problem, self.values, self.groups = problem, values, Groups.of(problem, sourcing, values)
        self.is_dropped = np.zeros(problem.products, bool)
        self.careful = int(np.clip(PATTERN_WORK // max(len(values.outlets), 1), FEWEST_PATTERNS, MOST_PATTERNS))
        self.group = self.groups.of_outlet
        self._shared = SharedTerms(problem, values.orders, lines_with_other_terms(problem, values.orders))
        # A source that runs dry before its first order comes stays so, whatever is asked of it until then.
        self._left_at_first = values.reviews.opening[values.outlets.first]
        self._had_stock = self._left_at_first > 0
        has_target = np.bincount(values.orders.product, values.reviews.safety_stock > NO_FLOOR, problem.products) > 0
        self._may_drop = has_target & (problem.goods.category >= 0)

    def size(self, prices: Resources, targets_yield: bool, patterns: int, groups: Bools | None = None) -> None:
        """`patterns` is how many sets of order days each supplier may try."""
        outlets = self.values.outlets
        if targets_yield:
            outlets.penalty = YIELDING_PENALTY * self.problem.goods.shortfall_price[outlets.product]
        groups = np.ones(len(self.groups.rows), bool) if groups is None else groups
        self.is_dropped[outlets.product[groups[self.group]]] = False
        group_of_line = self.group[self.values.outlet_of_row[self._shared.rows]]
        free = groups[group_of_line]
        self._shared.lift(free)
        self._size(prices, patterns, groups)
        for turn in range(SHARING_ROUNDS if free.any() else 0):
            if not (again := self._shared.share(free)).any():
                break
            changed = np.bincount(group_of_line[again], minlength=len(groups)) > 0
            self._size(prices, SAME_DAYS if turn else patterns, changed)
        for _ in range(MOST_LEVELS):
            if not (sources := self._tell_sources() & groups).any():
                break
            self._size(prices, patterns, sources)
        # Under a served share, a product whose service target loses money is not stocked at all.
        orders = self.values.orders
        if self._may_drop.any():
            self.is_dropped = self._may_drop & (
                np.bincount(orders.product, self.values.reviews.gain, len(self._may_drop)) < 0
            )
            self._size(prices, SAME_DAYS, groups & (np.bincount(self.group, self.is_dropped[outlets.product]) > 0))
        self._shared.finish(free)

    def verdicts(self) -> Table:
        problem, orders, reviews = self.problem, self.values.orders, self.values.reviews
        is_near = orders.day < problem.bounds[problem.published]

        def any_line(which: Bools) -> Bools:
            return np.bincount(orders.product, which & is_near, problem.products) > 0

        is_excused = any_line(reviews.is_excused & (orders.units == 0))
        return table(
            Verdict,
            problem.products,
            is_held_back=any_line(reviews.is_short),
            is_excused=is_excused,
            is_dropped=self.is_dropped,
        )

    def usage(self, weight: Floats) -> Resources:
        """By the lots' own reckoning, each outlet counted `weight` times. It omits stock that no order adds to."""
        problem, values = self.problem, self.values
        rows = values.rows_of(used := np.flatnonzero(weight))
        weight = np.repeat(weight[used], (values.outlets.after - values.outlets.first)[used])
        product, center, day, arrival = (values.orders[name][rows] for name in ("product", "center", "day", "arrival"))
        level, left, demand, cushion = (
            values.reviews[name][rows].clip(0) for name in ("level", "left", "demand", "cushion")
        )
        tiers, units, price = (values.orders[name][rows] for name in ("tiers", "units", "unit_price"))
        value = weight * units * problem.buying.offers.price(tiers, units, price)
        money = np.bincount(problem.buying.budget_of(day), value, len(problem.buying.budget)).astype(float)

        days, space = values.reviews.end[rows] - arrival, np.zeros(problem.centers * problem.shared_days)
        volume, daily, later = weight * problem.goods.volume[product], ratio(demand, days), 0
        live = np.flatnonzero(level > 0)
        while len(live := live[(later < days[live]) & (arrival[live] + later < problem.shared_days)]):
            stock = np.maximum(level[live] - daily[live] * later, left[live]) - cushion[live]
            space += np.bincount(
                center[live] * problem.shared_days + arrival[live] + later, volume[live] * stock.clip(0), len(space)
            )
            later += 1

        sales = np.zeros((problem.products, problem.periods + 1))
        if len(problem.served_share):
            period = problem.period_of(arrival + days // 2).clip(max=problem.periods)
            np.add.at(sales, (product, period), weight * (level - left) * values.reviews.lost_part[rows])
        return Resources(space.reshape(problem.centers, -1), money, -counted_sales(problem, sales))

    def bulk(self) -> Floats:
        """Group: its part of all space and money, about."""
        orders, goods, group = self.values.orders, self.problem.goods, self.group[self.values.outlet_of_row]
        demand = self.values.reviews.demand * self.values.reviews.is_seen
        parts = (np.bincount(group, demand * each[orders.product]) for each in (goods.volume, goods.unit_cost))
        return np.asarray(sum(ratio(part, part.sum()) for part in parts)) + 1e-12

    def _size(self, prices: Resources, patterns: int, groups: Bools) -> None:
        problem, chosen = self.problem, np.flatnonzero(groups)
        days = problem.bounds[-1] + 1
        rates = (
            running_sums(prices.space_until(problem, days)),
            running_sums(1.0 * np.isin(np.arange(days), problem.bounds[1:])),
        )
        sizes = (self.groups.rows.after - self.groups.rows.first)[chosen]
        per_task = np.clip(sizes.sum() // 4, OUTLETS_PER_TASK // 10, OUTLETS_PER_TASK)
        parts = np.split(chosen, np.flatnonzero(np.diff(sizes.cumsum() // per_task)) + 1) if len(chosen) else []
        for first in range(0, len(parts), TASKS_AT_ONCE):
            tasks = [self._task(part, prices, rates, patterns) for part in parts[first : first + TASKS_AT_ONCE]]
            for (_, rows, joint), lots in zip(tasks, on_all_workers(_run, [task[0] for task in tasks]), strict=True):
                self.groups.joint[joint] = lots.joint
                for name, columns in SIZED.items():
                    for column in columns:
                        getattr(self.values, name)[column][rows] = getattr(lots, name)[column]

    def _task(
        self, groups: Ints, prices: Resources, rates: tuple[Floats, Floats], patterns: int
    ) -> tuple[_Task, Ints, Ints]:
        """With the rows of orders and of joint orders that it is a copy of."""
        problem, whole, rows = self.problem, self.groups, self.groups.rows[groups]
        outlets = whole.outlets[rows_of(groups, np.append(whole.rows.first, len(whole.outlets)))[0]]
        joint_rows = rows_of(groups, np.append(whole.rows.first_joint, len(whole.joint)))[0]
        for first, after in (("first", "after"), ("first_joint", "after_joint")):
            counts = rows[after] - rows[first]
            rows[first], rows[after] = counts.cumsum() - counts, counts.cumsum()
        part, joint = self.values.only(outlets), whole.joint[joint_rows]
        orders, reviews = part.orders, part.reviews
        reviews.money_price = money_price = prices.money[problem.buying.budget_of(orders.day)]
        reviews.premium = orders.extra_cost + orders.unit_price * money_price
        if prices.space.any():
            orders.fixed_cost += part.top_up_hurdle(problem.period_days)
        reviews.sale_price = reviews.lost_part * prices.per_sale(
            problem, orders.product, (orders.arrival + reviews.end) // 2
        )
        joint.money_price = prices.money[problem.buying.budget_of(joint.day)]
        is_dropped = self.is_dropped[orders.product] & (reviews.buffer == NO_FLOOR)
        orders.maximum[is_dropped], reviews.is_excused[is_dropped] = 0, True
        offers = problem.buying.offers
        lots = Lots(orders, reviews, part.errors, part.outlets, joint, offers.tier_units, offers.tier_price, *rates)
        return _Task(lots, rows, patterns), self.values.rows_of(outlets), joint_rows

    def _tell_sources(self) -> Bools:
        """Each source's requirement takes in the transfers as now sized. Returns the groups that this changes."""
        problem, orders, reviews, outlets = self.problem, self.values.orders, self.values.reviews, self.values.outlets
        is_changed, days = np.zeros(len(self.groups.rows), bool), problem.bounds[-1] + 1
        moved = np.flatnonzero(
            (orders.source != SUPPLIER) & np.isinf(orders.max_level)
        )  # nothing is bought for surplus
        moved = moved[reviews.is_seen[moved] & (np.abs(orders.units[moved] - reviews.requested[moved]) > DUST)]
        if not len(moved):
            return is_changed
        change, reviews.requested[moved] = (orders.units - reviews.requested)[moved], orders.units[moved]
        outlet_at = np.full(problem.products * problem.centers, -1)
        outlet_at[stock_point_of(problem, outlets.product, outlets.center)] = np.arange(len(outlets))
        source = outlet_at[stock_point_of(problem, orders.product[moved], orders.source[moved])]
        change, day, source = change[source >= 0], orders.day[moved][source >= 0], source[source >= 0]
        row = np.searchsorted(self.values.outlet_of_row * days + orders.arrival, source * days + day, "right") - 1
        is_before = row < outlets.first[source]  # it leaves before the source's first order can come
        np.subtract.at(self._left_at_first, source[is_before], change[is_before])
        reviews.opening[outlets.first[self._had_stock]] = self._left_at_first[self._had_stock].clip(0)
        np.add.at(reviews.demand, row[~is_before], change[~is_before] * reviews.is_seen[row[~is_before]])
        reviews.demand[row[~is_before]] = reviews.demand[row[~is_before]].clip(0)
        is_changed[self.group[source]] = True
        return is_changed


def _run(task: _Task) -> Lots:
    lots = Lots(*(np.require(values, requirements="W") for values in task.lots))
    first, last = lots.outlets[task.groups.first], lots.outlets[task.groups.after - 1]
    grids = new_grids(int((last.after - first.first).max()), int((task.groups.after - task.groups.first).max()))
    size_groups(lots, grids, task.groups.copy(), task.patterns)
    return lots
