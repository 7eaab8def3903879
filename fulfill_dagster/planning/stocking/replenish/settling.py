"""From schedules that nearly fit to schedules that do, and that leave no useful space empty."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fulfill_dagster.planning.stocking.packs import nearest_purchase
from fulfill_dagster.planning.stocking.replenish.effort import Effort
from fulfill_dagster.planning.stocking.replenish.family import Outcome
from fulfill_dagster.planning.stocking.replenish.limits import Limits
from fulfill_dagster.planning.stocking.replenish.pricing import SAMPLED_CARE_ABOVE
from fulfill_dagster.support.arrays import Floats, ratio

GENTLE_ROUNDS = 4
OVERCUT = 0.5  # in a large catalog, where a round is dear and little is over; tuned on benchmarks/large_horizon.py
CUTS = (0.3, 0.7)  # all orders lose the first part before any loses the second
REFILL_PRICES = (0.8, 0.0)  # as parts of the prices found: one sweep for each


def trim(limits: Limits, outcome: Outcome, effort: Effort, kept: Floats | None = None) -> None:
    """Cut orders until every center fits on every day, or until none is above what is to be `kept` of it.

    Each round cuts something, ever more boldly, and nothing is overused once no order is left.
    """
    catalog, goods = limits.catalog, limits.catalog.problem.goods.subset(limits.catalog.order)
    margin = np.minimum(goods.price, goods.dropship_cost) - goods.unit_cost
    order = np.lexsort((ratio(margin, goods.volume, np.inf), catalog.is_bound))
    order, rounds = order[goods.volume[order] > 0], 0
    is_large = len(catalog.families) > SAMPLED_CARE_ABOVE
    while (over := limits.overuse(outcome)[: limits.places].reshape(limits.shape)).max() > 0:
        before = outcome.schedule.copy()
        for center in np.flatnonzero(over.max(1) > 0):
            floor = 0 * before[:, :, center] if kept is None else kept[:, :, center]
            excess = over[center] * 1.5 ** max(0, rounds - GENTLE_ROUNDS) * (1 + OVERCUT * is_large)
            _trim_center(limits, outcome, order, int(center), excess, floor)
        cut = (outcome.schedule != before).any((1, 2))
        if kept is not None and not cut.any():
            return
        changed = catalog.families.totals(cut.astype(int)) > 0
        catalog.play(outcome, catalog.free_terms(), replace(effort, given=True), changed)
        rounds += 1


def _trim_center(limits: Limits, outcome: Outcome, order: Floats, center: int, over: Floats, kept: Floats) -> None:
    """Day by day, from the latest order to have arrived, of the products that earn least on their space first."""
    catalog, schedule = limits.catalog, outcome.schedule[:, :, center]
    order = order[schedule[order].any(1)]
    goods, stock = catalog.problem.goods.subset(catalog.order[order]), outcome.daily[order, center]
    arrival, is_bound, least = limits.arrival[order, :, center], catalog.is_bound[order], goods.least_purchase
    for day in range(len(over)):
        if over[day] <= 1e-9:
            continue
        turn = np.where((schedule[order] > kept[order]) & (arrival <= day), np.arange(arrival.shape[1]), -1).max(1)
        units = np.where((turn >= 0) & (stock[:, day] > 0), schedule[order, turn], 0)
        # Stock that is nearly gone by then shrinks by much less than the order does.
        on_arrival = np.take_along_axis(stock, np.take_along_axis(arrival, turn[:, None], 1).clip(0, day), 1)[:, 0]
        effect = np.sqrt(ratio(stock[:, day], on_arrival)).clip(1e-3, 1)
        cuttable = np.minimum((units - kept[order, turn]).clip(0) * effect, stock[:, day]) * goods.volume
        offered = np.concatenate([cuttable * part * who for who in (~is_bound, is_bound) for part in CUTS])
        taken = np.diff(np.minimum(np.cumsum(offered), over[day]), prepend=0).reshape(4, -1).sum(0)
        for place in np.flatnonzero(taken > 0):
            wanted = min(taken[place], over[day]) / goods.volume[place] / effect[place]
            if wanted <= 1e-12:
                continue
            left = nearest_purchase(units[place] - max(wanted, 1e-6), goods.pack[place], least[place], False)
            left = max(left, kept[order[place], turn[place]])
            freed = np.minimum(stock[place, day:], (units[place] - left) * effect[place])
            schedule[order[place], turn[place]] = left
            stock[place, day:] -= freed
            over[day:] -= freed * goods.volume[place]


def rescue(limits: Limits, outcome: Outcome, effort: Effort, prices: Floats) -> None:
    """Plan again the families that miss a promise, in all the space that no other promise needs."""
    catalog = limits.catalog
    promised = catalog.by_product(catalog.families.totals(catalog.is_bound.astype(int)) > 0)
    kept = limits.load(limits.unordered(), 1.0 * ~promised)
    for family in np.flatnonzero(catalog.families.totals(outcome.figures[:, 1]) > 0):
        _replan(limits, outcome, effort, int(family), prices, kept + limits.load(outcome, 1.0 * promised))


def refill(limits: Limits, outcome: Outcome, effort: Effort, prices: Floats, go_on: Callable[[str], bool]) -> None:
    """Prices leave space unused where few families share it. Let each in turn plan in what the others leave."""
    for part in REFILL_PRICES:
        lowered = prices * np.where(np.arange(len(prices)) < limits.places, part, 1)
        worth = limits.catalog.families.totals(outcome.figures[:, 1] + 1e-9 * outcome.sales.sum(1))
        for family in np.argsort(-worth, kind="stable"):
            if go_on(""):
                _replan(limits, outcome, effort, int(family), lowered, limits.load(outcome))


def _replan(limits: Limits, outcome: Outcome, effort: Effort, family: int, prices: Floats, load: Floats) -> None:
    """Keeps the new schedule only if it fits, and is better. `outcome` must have been played at no prices."""
    catalog, alone = limits.catalog, np.array([family])
    rows = slice(*catalog.families.starts[family : family + 2])
    before, used = [values[rows].copy() for values in outcome], limits.usage(outcome, alone).toarray()[0]
    worth = outcome.figures[rows.start, 0] - outcome.figures[rows, 1].sum()
    room = np.maximum(limits.available - load + used, np.where(np.arange(len(load)) < limits.places, used, -np.inf))
    catalog.play(outcome, limits.terms(prices, room), effort, np.arange(len(catalog.families)) == family)
    using = limits.usage(outcome, alone).toarray()[0]
    fits = (using <= np.maximum(room, used) + 1e-7 + 1e-9 * np.abs(room)).all()
    outcome.figures[rows.start, 0] += using @ prices
    gain = outcome.figures[rows.start, 0] - outcome.figures[rows, 1].sum() - worth
    # Served shares count only as limits: a sale beyond one is worth no more than its margin.
    gain -= (using - used)[: limits.places] @ prices[: limits.places]
    gain += (np.maximum(used - room, 0) - np.maximum(using - room, 0)) @ prices * catalog.penalty
    if not fits or gain <= 1e-9:
        for values, old in zip(outcome, before, strict=True):
            values[rows] = old
