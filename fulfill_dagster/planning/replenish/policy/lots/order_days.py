"""Joint replenishment: choose the days on which a group sends a purchase order, and size its lots."""

import numpy as np

from fulfill_dagster.planning.replenish.policy.lots.cost_to_go import tabulate
from fulfill_dagster.planning.replenish.policy.lots.purchase_orders import place_orders
from fulfill_dagster.planning.replenish.policy.lots.records import Grids, Group, Lots
from fulfill_dagster.planning.replenish.tuning import NEARLY_A_CONTAINER, NEARLY_A_MINIMUM, TINY
from fulfill_dagster.support.compiling import kernel, step
from fulfill_dagster.support.records import Table

SAME_DAYS = -1  # in place of a number of patterns to try
MOVES = ALL_LATER, ALL_SOONER, LATER, SOONER, DROP, ADD = range(6)  # the first two move an order and all after it
MOVE_COUNT = len(MOVES)


@kernel
def size_groups(lots: Lots, grids: Grids, groups: Table, patterns: int) -> None:
    for g in range(len(groups)):
        group = groups[g]
        days, grids.origin[0] = lots.joint[group.first_joint : group.after_joint], lots.outlets[group.first].first
        share_of_minimum = days[0].minimum / (group.after - group.first) if len(days) else 0.0
        for o in range(group.first, group.after):
            tabulate(lots, grids, lots.outlets[o], share_of_minimum)
        if len(days) and patterns != SAME_DAYS:
            _choose_days(lots, grids, group, days, patterns)
        place_orders(lots, grids, group, True)


@step
def _choose_days(lots: Lots, grids: Grids, group: Group, days: Table, patterns: int) -> None:
    """From a first guess, shift, drop or add one order after another while that pays, the earliest first."""
    for t in range(len(days)):
        days[t].is_open = True
    place_orders(lots, grids, group, False)
    _guess_days(days)
    best = place_orders(lots, grids, group, True) if patterns else 0.0
    t = move = 0
    while patterns > 0 and t < len(days):
        if _try_move(days, t, move):
            cost, patterns = place_orders(lots, grids, group, True), patterns - 1
            if cost < best - TINY * (abs(best) + 1):
                for day in range(len(days)):
                    days[day].was_open = days[day].is_open
                best, t, move = cost, max(t - 1, 0), 0
                continue
        t, move = t + (move + 1) // MOVE_COUNT, (move + 1) % MOVE_COUNT
    for t in range(len(days)):
        days[t].is_open = days[t].was_open


@step
def _try_move(days: Table, t: int, move: int) -> bool:
    """Sets `is_open` to the best pattern so far with one move at day `t`. Says whether that is worth a try."""
    moves_all, count = move in (ALL_LATER, ALL_SOONER), len(days)
    shift = 1 if move in (ALL_LATER, LATER) else -1 if move in (ALL_SOONER, SOONER) else 0
    follows_one = t == 0 or days[t - 1].was_open
    if days[t].was_open == (move == ADD) or (shift < 0 and follows_one):
        return False
    if move == ADD and t + 1 < count and days[t + 1].was_open and not follows_one:
        return False  # left to the moves that bring the next order forward
    for day in range(count):
        days[day].is_open = days[day].was_open and (day < t if moves_all else day != t)
    for day in range(t, count if moves_all else t + 1):
        if move != DROP and day + shift < count and (days[day].was_open or move == ADD):
            days[day + shift].is_open = True
    differs, free_from, splits_one = False, 0, False
    for day in range(t):
        splits_one |= move == ADD and days[day].was_open
    for day in range(count):
        days[day].is_open |= days[day].is_firm
        if days[day].is_open and days[day].day < free_from and not days[day].is_firm:
            if day <= t or not splits_one:
                return False
            days[day].is_open = False  # it waits for the supplier's cycle
            if day + 1 < count:
                days[day + 1].is_open = True
        differs |= days[day].is_open != days[day].was_open
        if days[day].is_open:
            free_from = days[day].day + days[day].days_to_next
    return differs


@step
def _guess_days(days: Table) -> None:
    """Wagner and Whitin's method, on the value of what the outlets would order if every day were free."""
    count = first = len(days)
    for t in range(count - 1, -1, -1):
        order = days[t]
        order.cost_from_here, value, volume, daily, cost = np.inf, 0.0, order.firm_volume, 0.0, order.order_cost
        for last in range(t, count):
            covered, goes_on = days[last], last + 1 < count
            value, volume, daily = value + covered.value, volume + covered.volume, daily + covered.daily_holding
            cost += covered.daily_holding * (covered.day - order.day)
            cost += covered.value * (order.money_price - covered.money_price)
            filling = max(order.minimum - value, 0.0) * daily / max(value, TINY) * (covered.day - order.day + 1)
            total = cost + (days[last + 1].cost_from_here + filling if goes_on else 0.0)
            if goes_on and volume > 0 and order.container_cost > 0:
                containers = volume / order.container_volume
                total += order.container_cost * max(max(np.ceil(containers - NEARLY_A_CONTAINER), 1) - containers, 0.0)
            must_end = not goes_on or days[last + 1].is_firm
            may_end = goes_on and days[last + 1].day >= order.day + order.days_to_next
            if (
                must_end or (may_end and value >= NEARLY_A_MINIMUM * order.minimum)
            ) and total < order.cost_from_here - TINY:
                order.cost_from_here, order.next_open = total, last + 1
            if must_end:
                break
        order.is_open = order.was_open = False
        first = t if order.value + order.daily_holding > 0 or order.is_firm else first
    while first < count:
        days[first].is_open = days[first].was_open = True
        first = days[first].next_open
