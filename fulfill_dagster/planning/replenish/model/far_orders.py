"""The orders after the schedule's, for a year's outlook on cash. They follow the forecast alone.

Each product keeps the cover that the schedule leaves it with. Its supplier is ordered from at its usual cycle, in the
usual lots. Budgets, space and closures are left out.
"""

from typing import NamedTuple

import numpy as np

from fulfill_dagster.planning.replenish.model.problem import NEVER, YEAR, HorizonProblem
from fulfill_dagster.planning.replenish.model.review_days import ReviewDays
from fulfill_dagster.planning.whole_packs import rounded_up
from fulfill_dagster.support.arrays import Floats, Ints

HALF_A_UNIT = 0.5


class Course(NamedTuple):
    """By product, over all centers: where the published periods leave it."""

    position: Floats  # expected stock, with all that is ordered and still to come
    stocked_share: Floats  # of its demand; the rest is drop-shipped
    safety_stock: Floats
    next_day: Ints  # from which its supplier can be ordered from again


def far_orders(problem: HorizonProblem, course: Course) -> list[tuple[Ints, int, Ints, Floats, Floats]]:
    """For each order day: products, that day, and their arrivals, units and unit prices."""
    offers, main, everyone = problem.buying.offers, problem.main_offer, np.arange(problem.products)
    start, found = int(problem.bounds[problem.published]), []
    cycle = ReviewDays.of(problem, problem.may_buy).cycle.clip(1, YEAR).round().astype(np.int64)
    stock, since, due = course.position.copy(), problem.demand_until(everyone, start), course.next_day.copy()
    held_until = np.nan_to_num(problem.terms["hold_until"], nan=-1)
    life = np.where(problem.terms["shelf_life_days"] > 0, problem.terms["shelf_life_days"], YEAR).astype(np.int64)
    is_bought = problem.may_buy.any(1) & (problem.terms["discontinued"] != 1)
    is_bought &= (main.first_day < NEVER) | (held_until >= 0)
    is_started, days = np.zeros(problem.products, bool), problem.bounds[problem.published :]
    for day, following in zip(days[days < YEAR].tolist(), days[1:].tolist(), strict=False):
        arrival = offers.arrival(main, day)
        before, soon, later = (
            course.stocked_share * (problem.demand_until(everyone, arrival + ahead) - since)
            for ahead in (0, following - day, np.maximum(cycle, following - day))
        )
        may_order = is_bought & (day >= due) & (day > held_until) & (soon > before)
        is_lost = may_order & (~is_started | (life < YEAR))  # the sales until then that find no stock
        stock = np.where(is_lost, np.maximum(stock, before), stock)
        is_started |= may_order
        safety = course.safety_stock * (arrival + cycle < problem.selling_days)
        is_short = may_order & (soon + safety - stock >= HALF_A_UNIT)
        fresh = course.stocked_share * (problem.demand_until(everyone, arrival + life) - since)
        level = np.where(life < YEAR, np.minimum(later + safety, fresh), later + safety)
        joins = may_order & np.isin(problem.joint_key, problem.joint_key[is_short])
        product = np.flatnonzero(joins & (level - stock >= HALF_A_UNIT))
        offer, wanted = main[product], (level - stock)[product]
        lot = np.where(problem.selling_days[product] < NEVER, offer.minimum, offer.lot)
        units = rounded_up(np.maximum(wanted, lot), offer.pack, offer.minimum)
        own = np.where(
            np.isnan(offer.unit_cost), problem.buying.unit_cost[product, problem.period_of(day)], offer.unit_cost
        )
        price, suppliers = offers.price(offer.tiers, units, own), problem.buying.suppliers
        most = np.where(life[product] < YEAR, units * price, np.inf)  # what keeps could fill any minimum
        count = len(suppliers.min_order_value)
        reaches = (np.bincount(offer.supplier % count, most, count) >= suppliers.min_order_value)[offer.supplier]
        units *= reaches & ((life[product] >= YEAR) | (offer.minimum <= fresh[product]))
        stock[product] += units
        due[joins] = day + problem.buying.suppliers.order_every_days[main.supplier[joins]]
        sent = units > 0
        found.append((product[sent], day, arrival[product[sent]], units[sent], price[sent]))
    return found
