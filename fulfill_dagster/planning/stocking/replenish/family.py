"""All that the compiled search knows and changes while it plans one family."""

from typing import NamedTuple

import numpy as np

from fulfill_dagster.planning.stocking.live import network_of
from fulfill_dagster.planning.stocking.replenish.problem import NEVER, HorizonProblem
from fulfill_dagster.planning.stocking.serving import Network
from fulfill_dagster.support.arrays import Bools, Floats, Ints

# Numba passes each array as many arguments, and compiles slowly for it. So like arrays are layers of one.
PRICE, UNIT_COST, WRITE_OFF, HOLDING, VOLUME, PACK, LEAST, PENALTY, RISK = range(9)  # of `Facts.product`
WRITE_DOWN, DEATH, LATER_SPREAD = range(9, 12)  # likewise: see `DeadStock`
LATER_DEMAND = 3  # of `Facts.ahead`: see `DeadStock.demand`
CATEGORY, SELLING_DAYS, LAST_PERIOD, COUNTED_FROM, MAY_DROP = range(5)  # of `Facts.timing`
ON_HAND, MIN_STOCK, MAX_STOCK, LEAD_DAYS, FIRST_ARRIVAL = range(5)  # of `Facts.shelf`
STOCK, URGE, RECEIVED, GAP, HELD = range(5)  # of `Paths.shelves`
FIRST, MEMBERS, STRETCHES = range(3)  # of `Paths.family`
CLOSING, HELD_CHANCE, DRY_CHANCE, UNDER_MINIMUM = range(4)  # of `Books.shelf`
DEMAND, UNMET, MISSES, LACKING = range(4)  # of `Books.region`
ON_SHELF, BUYS, ASSIGNED, ADVANTAGE, LATERAL, SPARE, OWN_SPREAD, AFTER_PEAK, PROMISED = range(9)  # of `Books.wants`


class Facts(NamedTuple):
    """A batch of products, family by family."""

    product: (
        Floats  # layer x product. WRITE_OFF is the loss on a unit that never sells, RISK the chance allowed to miss
    )
    timing: Ints  # layer x product
    shelf: Floats  # layer x product x center
    by_period: Floats  # product x period x center x (carrying charge, mean demand that the center can serve)
    ahead: Floats  # product x the calendar's period x (mean, variance, price above the usual, LATER_DEMAND)
    reach: Ints  # product x region: the first day that an order can reach it
    promised: Bools  # product x region: the service level rests on stock
    turn: Ints  # product x day: which of its order days this is, or -1
    bounds: Ints
    published: int


class Terms(NamedTuple):
    """What the rest of the catalog means to a family."""

    space_price: Floats  # center x day
    sales_price: Floats  # category x period: what a sale is worth to a served share
    room: Floats  # center x day: the space that the family may take


class Paths(NamedTuple):
    """One family on its way through time. `shelves`, `missed` and `chosen` have a second copy, to return to."""

    family: Ints
    cuts: Ints  # the first day of each stretch, and the day after the last
    period: Ints  # stretch
    demand: Floats  # stretch x member x path x region
    expected: Floats  # stretch x member x region
    incoming: Floats  # stretch x member x center
    leaving: Floats  # likewise, by transfer
    shelves: Floats  # copy x layer x member x center x path
    missed: Ints  # copy x member x path x region
    chosen: Bools  # copy x member x center: where the product is being stocked
    shipped: Floats  # turn x member x center x path: units shipped before that order day, but for a constant
    losses: Floats  # stretch x member x region x (units unmet, paths that first missed in the period)
    left: Floats  # stretch x member x center: expected stock at its end
    decided: Ints  # member: the stretch in which its latest settled order came, or -1


class Outcome(NamedTuple):
    """What the search makes of a batch."""

    schedule: Floats  # product x turn x center
    dropped: Bools  # product
    daily: Floats  # product x center x day: expected stock at the day's start, after its arrivals
    sales: Floats  # product x period
    figures: Floats  # product x (its family's value at the prices if it is the first, penalty, promises missed)


class Books(NamedTuple):
    """Expectations for the published periods. With no periods, none are kept."""

    flow: Floats  # period x product x region x source
    region: Floats  # layer x period x product x region
    shelf: Floats  # layer x period x product x center
    closing: Floats  # period x product x center x path
    dry: Bools  # member x center x path: whether demand has found it empty in this period
    excused: Bools  # period x product
    early: Floats  # product x region: lost before an order can reach it
    # What each order's window asks of it, for sizing lots. With no turns, none is kept.
    wants: Floats  # product x turn x center x layer
    needs: Floats  # product x turn x center x path: the stock after the arrival that would just see the window through


def facts_of(problem: HorizonProblem, members: Ints, penalty: float) -> tuple[Facts, Network]:
    goods, outlook, periods = problem.goods.subset(members), problem.outlook, problem.periods
    network = network_of(goods, goods.unit_cost)
    lanes, first_arrival = np.isfinite(network.gain[:, :, :-1]), problem.first_arrival[members]
    level, counted = problem.service_level[members], problem.counts_toward_share[members]
    promised = np.isinf(network.gain[:, :, -1]) & (level > 0)[:, None]
    charge = np.repeat(goods.assortment_cost[:, None], periods, 1)
    before = problem.carried_before[members][:, np.arange(periods).clip(0, problem.published - 1)]
    charge = (charge + np.where(before, -goods.change_cost, goods.change_cost)).clip(0)
    risk = problem.dead_stock.subset(members)
    product = (
        *(goods.price, goods.unit_cost, goods.unit_cost - goods.salvage_value, goods.holding_cost, goods.volume),
        *(goods.pack, goods.least_purchase, penalty * goods.shortfall_price, 1 - level),
        *(risk.write_down, risk.death, risk.spread),
    )
    timing = (
        *(goods.category, problem.selling_days[members], problem.last_period[members]),
        *(np.where(counted.any(1), counted.argmax(1), NEVER), (goods.category >= 0) & promised.any(1)),
    )
    shelf = goods.on_hand, problem.min_stock[members], problem.max_stock[members], problem.lead_days[members]
    may_order = problem.may_order[members]
    premium = problem.buying.price[members] - goods.price[:, None]
    totals = outlook.total_mean[members], outlook.total_variance[members]
    return Facts(
        product=np.array(product, float),
        timing=np.array(timing, np.int64),
        shelf=np.array([*shelf, first_arrival], float),
        by_period=np.stack([charge, outlook.mean[members, :periods] @ lanes.astype(float)], axis=3),
        ahead=np.stack([*totals, premium, risk.demand], axis=2).astype(float),
        reach=np.where(lanes, first_arrival[:, None], NEVER).min(2).astype(np.int64),
        promised=promised,
        turn=np.where(may_order, may_order.cumsum(1) - 1, -1).astype(np.int64),
        bounds=problem.bounds.astype(np.int64),
        published=problem.published,
    ), network


def eventful_days(problem: HorizonProblem) -> Bools:
    """Product x day: when goods may come, an order may be placed, a period starts or selling ends."""
    days, count = problem.days, len(problem.key)
    events = np.zeros((count, days + 1), bool)
    events[:, :days] = problem.may_order if problem.cut_days is None else problem.may_order | problem.cut_days
    events[:, problem.bounds[: problem.periods].clip(0)] = True
    events[np.arange(count), problem.selling_days.clip(0, days)] = True
    for k in range(len(problem.capacity)):
        arrival = problem.order_days + problem.lead_days[:, k, None]
        possible = problem.may_buy[:, k, None] & (arrival < problem.selling_days[:, None])
        events[np.arange(count)[:, None], np.where(possible, arrival, days).clip(0, days)] = True
    open_orders = (problem.arriving + problem.moved_out).tocoo()
    events[open_orders.row, open_orders.col // len(problem.capacity)] = True
    return events[:, :days]


def new_paths(stretches: int, turns: int, members: int, regions: int, centers: int, paths: int) -> Paths:
    return Paths(
        family=np.zeros(3, np.int64),
        cuts=np.zeros(stretches + 1, np.int64),
        period=np.zeros(stretches, np.int64),
        demand=np.empty((stretches, members, paths, regions)),
        expected=np.zeros((stretches, members, regions)),
        incoming=np.zeros((stretches, members, centers)),
        leaving=np.zeros((stretches, members, centers)),
        shelves=np.zeros((2, 5, members, centers, paths)),
        missed=np.zeros((2, members, paths, regions), np.int16),
        chosen=np.zeros((2, members, centers), bool),
        shipped=np.empty((turns, members, centers, paths)),
        losses=np.zeros((stretches, members, regions, 2)),
        left=np.zeros((stretches, members, centers)),
        decided=np.zeros(members, np.int64),
    )


def new_books(periods: int, turns: int, products: int, members: int, regions: int, centers: int, paths: int) -> Books:
    return Books(
        flow=np.zeros((periods, products, regions, centers + 2)),
        region=np.zeros((4, periods, products, regions)),
        shelf=np.zeros((4, periods, products, centers)),
        closing=np.zeros((periods, products, centers, paths)),
        dry=np.zeros((members, centers, paths), bool),
        excused=np.zeros((periods, products), bool),
        early=np.zeros((products, regions)),
        wants=np.zeros((products, turns, centers, 9)),
        needs=np.zeros((products, turns, centers, paths)),
    )
