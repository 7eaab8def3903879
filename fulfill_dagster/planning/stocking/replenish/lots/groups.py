"""Group the shelves by purchase order, and give each group its turns: the real order days, then some to look ahead."""

from dataclasses import dataclass

import numpy as np

from fulfill_dagster.planning.stocking.replenish.problem import NEVER, HorizonProblem
from fulfill_dagster.support.arrays import Bools, Floats, Ints, ratio

FEWEST_EXTRA, MOST_EXTRA = 2, 10  # turns after the days that are simulated
CYCLES = 2.5  # to look at, so that the end of the view does not shape today's order


@dataclass(frozen=True)
class Groups:
    order: Ints  # the shelves as they were given, group by group
    starts: Ints  # where each group begins among them, and where the last ends
    cycle: Floats  # group: the usual days between its purchase orders, by its supplier's terms
    turns: Ints  # group
    days: Ints  # group x (turn + 1): each turn's order day. Past its last turn, the day on which that one ends

    @property
    def of_shelf(self) -> Ints:
        return np.repeat(np.arange(len(self.turns)), np.diff(self.starts))

    def only(self, groups: slice) -> "Groups":
        starts = self.starts[groups.start : groups.stop + 1]
        order = self.order[starts[0] : starts[-1]]
        return Groups(order, starts - starts[0], self.cycle[groups], self.turns[groups], self.days[groups])

    def totals(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts[:-1], axis=0)


def groups_of(problem: HorizonProblem, product: Ints, center: Ints, daily: Floats) -> Groups:
    """All three are by shelf; `daily` is its usual demand."""
    buying, goods = problem.buying, problem.goods
    alone = len(buying.order_cost) + product
    key = np.where(buying.orders_together[product], buying.supplier[product], alone) * len(problem.capacity) + center
    order = np.argsort(key, kind="stable")
    starts = np.append(np.flatnonzero(np.diff(key[order], prepend=-1)), len(key))
    product, daily, first = product[order], daily[order], product[order[starts[:-1]]]
    holding = daily * daily_holding(problem)[product]
    own = np.maximum(
        np.sqrt(ratio(2 * buying.line_cost[product], holding)), ratio(goods.least_purchase[product], daily)
    )
    value, holding, own = (np.add.reduceat(x, starts[:-1]) for x in (daily * goods.unit_cost[product], holding, own))
    order_cost, minimum = (buying.by_product(terms)[first] for terms in (buying.order_cost, buying.min_order_value))
    cycle = cycle_days(order_cost, minimum, value, holding)
    looks_far = np.logical_or.reduceat(costs_change(problem)[product], starts[:-1])
    return Groups(order, starts, cycle, *_turns(problem, first, np.maximum(cycle, own / np.diff(starts)), looks_far))


def daily_holding(problem: HorizonProblem) -> Floats:
    return problem.goods.holding_cost * problem.periods / (problem.bounds[problem.periods] - problem.bounds[0])


def cycle_days(order_cost: Floats, minimum: Floats, value: Floats, holding: Floats) -> Floats:
    """Between orders, for steady demand of this value a day, where holding a day's demand for a day costs `holding`."""
    return np.maximum(np.sqrt(ratio(2 * order_cost, holding, float(NEVER)) * (order_cost > 0)), ratio(minimum, value))


def costs_change(problem: HorizonProblem) -> Bools:
    return np.asarray((problem.buying.unit_cost != problem.goods.unit_cost[:, None]).any(1))


def _turns(problem: HorizonProblem, first: Ints, cycle: Floats, looks_far: Bools) -> tuple[Ints, Ints]:
    real = problem.order_days[first]
    count, groups = (real < NEVER).sum(1), np.arange(len(first))
    last, end = real[groups, count - 1], problem.bounds[-1]
    period = problem.bounds[problem.periods] - problem.bounds[problem.periods - 1]
    usual = np.maximum(np.minimum(np.where(count > 2, last - real[groups, (count - 2).clip(0)], period), period), 1)
    resumes = np.maximum(last + usual, problem.days)
    lacking = (np.minimum(real[:, 0] + CYCLES * cycle, end) - resumes).clip(0)
    spacing = usual * np.ceil(lacking / MOST_EXTRA / usual).clip(1).astype(int)
    extra = np.where(looks_far, MOST_EXTRA, np.ceil(lacking / spacing).clip(FEWEST_EXTRA)).astype(int)
    turns = count + extra
    turn = np.minimum(np.arange(turns.max() + 1), turns[:, None])
    later = np.minimum(resumes[:, None] + (turn - count[:, None]) * spacing[:, None], end)
    return turns, np.where(turn < count[:, None], np.take_along_axis(real, turn.clip(max=real.shape[1] - 1), 1), later)
