"""One product at given prices: turn its demand into orders, place its stock, and decide whether to drop it."""

from typing import NamedTuple

import numpy as np

from fulfill_dagster.planning.committed.decomposition.location import locate
from fulfill_dagster.planning.committed.decomposition.shelves import LEAST, RELIEF, allowed_around
from fulfill_dagster.planning.sale_chances import CHANCES
from fulfill_dagster.support.arrays import Bools, Floats, Ints
from fulfill_dagster.support.compiling import compiled

NOTHING, PROMISED, EVERYTHING = range(3)  # how much of what the centers leave is drop-shipped


class Products(NamedTuple):
    """A batch's facts. All money is net of leftover value, which every unit earns whether it is sold or not."""

    margin: Floats  # of a sale
    unit_cost: Floats
    volume: Floats
    pack: Floats
    penalty: Floats  # per promised unit that is missing
    category: Ints
    may_drop: Bools
    has_targets: bool
    mean: Floats
    target: Floats
    depths: (
        Floats  # product x region x level: where the steps of a shortfall begin. No levels, if all units count alike
    )
    most_inflow: Floats
    dropship: Floats
    shipping: Floats  # product x region x source
    shelves: Floats  # product x center x column, before space is priced
    link_start: Ints  # each product's substitutes, as compressed rows
    link_to: Ints
    link_share: Floats


class Offer(NamedTuple):
    """The terms on which a product is solved, beyond its own facts. Arrays are per region."""

    margin: float  # with the price of its category's served share
    shelves: Floats
    inflow: Floats  # demand that it must take over
    credit: Floats  # for a unit of its shortage, from its substitutes
    optional: Floats  # more demand that it may take over,
    fee: Floats  # at this price a unit
    tolerance: float
    most_nodes: int
    pack: float  # 0 for a quick, fractional answer
    may_drop: bool


class Answer(NamedTuple):
    flow: Floats  # region x center
    purchase: Floats
    top_up: Ints
    marginal: Floats  # what one more unit of inflow would be worth
    shortage: Floats
    taken: Floats  # of the optional demand


@compiled
def solve_product(products: Products, i: int, offer: Offer, answer: Answer) -> tuple[float, bool, int]:
    """Fills `answer`. Returns an upper bound on the product's value, whether it is dropped, and the nodes visited."""
    regions, centers = answer.flow.shape
    steps = products.depths.shape[2]
    most = (3 + steps) * regions
    cost, quantity = np.empty((most, centers + 1)), np.empty(most)
    region_of, first_optional, orders, gross = np.empty(most, np.int64), 0, 0, 0.0
    penalty = offer.shelves[0, RELIEF] if products.has_targets else 0.0
    for optional in (False, True):
        first_optional = orders
        for j in range(regions):
            dropship, sale = products.dropship[i, j], offer.margin - offer.credit[j]
            mean, target = products.mean[i, j], products.target[i, j]
            # A promise that drop-ship can keep is never missed.
            missed = np.inf if products.has_targets and dropship < np.inf else penalty
            if optional:
                declined = max(0.0, offer.credit[j] - offer.fee[j] - missed)
                units, outside = offer.optional[j], min(dropship, offer.margin - offer.fee[j] - declined)
                rest, rest_outside = 0.0, outside
                gross += units * (offer.margin - offer.fee[j])
            else:
                units, outside = min(mean, target) + offer.inflow[j], min(dropship, sale + missed)
                rest, rest_outside = abs(mean - target), min(dropship, missed if target > mean else sale)
                gross += offer.margin * (mean + offer.inflow[j])
                promised = products.has_targets and dropship < np.inf
                everything = dropship <= sale or (promised and target >= mean)
                answer.top_up[j] = EVERYTHING if everything else PROMISED if promised else NOTHING
                # The units that are less than sure to sell leave these two orders for orders of their own.
                top = target
                for step in range(0 if promised else steps):
                    bottom, weight = target - products.depths[i, j, step], missed * CHANCES[step]
                    safety, sales = max(top, mean) - max(bottom, mean), min(top, mean) - min(bottom, mean)
                    top = bottom
                    for amount, price in ((sales, sale + weight), (safety, weight)):
                        if amount > 0:
                            for k in range(centers):
                                cost[orders, k] = products.shipping[i, j, k]
                            cost[orders, centers], quantity[orders], region_of[orders] = price, amount, j
                            orders += 1
                if top < target:
                    units = min(mean, top) + offer.inflow[j]
                    rest = max(top - mean, 0.0) + max(mean - target, 0.0)
            if outside == rest_outside:
                units, rest = units + rest, 0.0
            for amount, price in ((units, outside), (rest, rest_outside)):
                if amount > 0:
                    for k in range(centers):
                        cost[orders, k] = products.shipping[i, j, k]
                    cost[orders, centers], quantity[orders], region_of[orders] = price, amount, j
                    orders += 1

    flow, worth, pack = np.empty((orders, centers + 1)), np.empty(centers), offer.pack
    spent, least, nodes = locate(
        cost[:orders],
        quantity[:orders],
        offer.shelves,
        pack,
        offer.tolerance,
        offer.most_nodes,
        flow,
        answer.purchase,
        worth,
    )
    bound, dropped = gross - least, False
    if offer.may_drop:
        passed_on, bought = 0.0, np.empty(centers)
        for j in range(regions):
            passed_on += offer.credit[j] * (products.mean[i, j] + offer.inflow[j])
            passed_on += offer.optional[j] * max(0.0, offer.credit[j] - offer.fee[j])
        idle, least, _ = locate(
            cost[:0], quantity[:0], offer.shelves, pack, 0.0, 4 * centers, flow[:0], bought, bought.copy()
        )
        bound, dropped = max(bound, passed_on - least), passed_on - idle > gross - spent
        if dropped:
            orders = 0
            for k in range(centers):
                answer.purchase[k] = bought[k]
    for k in range(centers):
        answer.purchase[k] = allowed_around(answer.purchase[k], pack, offer.shelves[k, LEAST])[1]

    for j in range(regions):
        answer.taken[j] = 0.0
        for k in range(centers):
            answer.flow[j, k] = 0.0
    for t in range(orders):
        for k in range(centers):
            if t >= first_optional:
                answer.taken[region_of[t]] += flow[t, k]
            elif flow[t, k] > 1e-10:
                answer.flow[region_of[t], k] += flow[t, k]
    _describe(products, i, offer, answer, worth, dropped)
    return bound, dropped, nodes


@compiled
def _describe(products: Products, i: int, offer: Offer, answer: Answer, worth: Floats, dropped: bool) -> None:
    """The marginal value, shortage and optional demand taken in each region, for the family to steer by."""
    regions, centers = answer.flow.shape
    for j in range(regions):
        dropship, shipped, cheapest = products.dropship[i, j], 0.0, products.dropship[i, j]
        for k in range(centers):
            shipped += answer.flow[j, k]
            cheapest = min(cheapest, products.shipping[i, j, k] + worth[k])
        missed = (
            0.0 if dropped or not products.has_targets else np.inf if dropship < np.inf else offer.shelves[0, RELIEF]
        )
        unserved = offer.credit[j] - missed
        if dropped:
            answer.top_up[j], cheapest, dropship = NOTHING, np.inf, np.inf
        answer.marginal[j] = max(offer.margin - cheapest, unserved)
        supply = supplied(products.mean[i, j], products.target[i, j], answer.top_up[j], shipped, offer.inflow[j])
        answer.shortage[j] = max(0.0, products.mean[i, j] + offer.inflow[j] - supply)
        if max(offer.margin - dropship, unserved) > offer.fee[j]:
            if unserved > offer.margin - dropship:
                answer.shortage[j] += offer.optional[j] - answer.taken[j]
            answer.taken[j] = offer.optional[j]


@compiled
def likely_sales(products: Products, i: int, j: int, missing: float) -> float:
    """The units missing from a target, each counted by the chance that it would sell."""
    likely = missing
    for step in range(products.depths.shape[2]):
        likely -= (CHANCES[step + 1] - CHANCES[step]) * min(missing, products.depths[i, j, step])
    return likely


@compiled
def supplied(mean: float, target: float, top_up: int, shipped: float, inflow: float) -> float:
    """What the centers ship, topped up by drop-ship."""
    if top_up == NOTHING:
        return shipped
    wanted = target if top_up == PROMISED else max(target, mean)
    return wanted + inflow if wanted + inflow > shipped + 1e-10 else shipped
