"""The last word on any schedule: cut it until space, budgets and suppliers' minimums all hold."""

from dataclasses import replace

import numpy as np

from fulfill_dagster.planning.stocking.replenish.effort import Effort
from fulfill_dagster.planning.stocking.replenish.family import Outcome
from fulfill_dagster.planning.stocking.replenish.limits import Limits
from fulfill_dagster.planning.stocking.replenish.money import CENTS, PurchaseOrders
from fulfill_dagster.planning.stocking.replenish.problem import HorizonProblem
from fulfill_dagster.planning.stocking.replenish.settling import trim
from fulfill_dagster.support.arrays import Bools, Floats, ratio


def keep_limits(limits: Limits, outcome: Outcome, effort: Effort) -> Bools:
    """Returns the products that were cut. Every round only takes away, so it ends.

    Orders after the published periods need only fit the space: some of their lines come too late to be in the schedule.
    """
    catalog, problem, before = limits.catalog, limits.catalog.problem, outcome.schedule.copy()
    back = np.argsort(catalog.order)
    if problem.buying.min_order_value.any():
        trim(limits, outcome, effort, _at_minimum(problem, outcome.schedule[back])[catalog.order])
    while True:
        trim(limits, outcome, effort)
        schedule = outcome.schedule[back]
        orders = PurchaseOrders.of(problem, schedule)
        dropped = (orders.lacking > CENTS) & ~orders.is_firm & (orders.lines.day < problem.bounds[problem.published])
        dropped = (dropped if dropped.any() else _over_budget(orders))[~orders.is_firm]
        if not dropped.any():
            return np.asarray((outcome.schedule != before).any((1, 2)))
        schedule[tuple(places[dropped] for places in np.nonzero(schedule))] = 0
        cut = (schedule[catalog.order] != outcome.schedule).any((1, 2))
        outcome.schedule[:] = schedule[catalog.order]
        catalog.play(outcome, catalog.free_terms(), replace(effort, given=True), catalog.families.totals(1 * cut) > 0)


def _at_minimum(problem: HorizonProblem, schedule: Floats) -> Floats:
    """Each purchase order, shrunk evenly as far as its minimum allows."""
    orders, least = PurchaseOrders.of(problem, schedule), np.zeros_like(schedule)
    own = ~orders.is_firm
    part = 1 + ratio(orders.lacking, orders.total(orders.value * own))
    least[np.nonzero(schedule)] = (orders.lines.units * part.clip(0, 1) * (1 + 1e-9))[own]
    return np.minimum(problem.goods.round_up(least.reshape(len(least), -1)).reshape(least.shape), schedule)


def _over_budget(orders: PurchaseOrders) -> Bools:
    """The lines to drop: those that earn least on their money, by whole purchase orders where there is a minimum."""
    problem, product = orders.problem, orders.lines.product
    goods, period = problem.goods, problem.period_of(orders.lines.day)
    earns = ratio(np.minimum(goods.price, goods.dropship_cost), goods.unit_cost)[product]
    has_minimum = problem.buying.by_product(problem.buying.min_order_value)[product] > 0
    earns = np.where(has_minimum, ratio(orders.total(earns * orders.value), orders.total(orders.value)), earns)
    over, dropped = orders.spent() - problem.buying.budget, np.zeros(len(product), bool)
    for at in np.flatnonzero(over[: problem.published] > CENTS):
        lines = np.flatnonzero((period == at) & ~orders.is_firm & (orders.value > 0))
        lines = lines[np.lexsort((orders.order[lines], earns[lines]))]
        dropped[lines] = np.cumsum(orders.value[lines]) - orders.value[lines] < over[at] - CENTS
    return dropped
