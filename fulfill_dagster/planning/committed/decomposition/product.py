"""One product at given prices: turn its demand into orders, place its stock, and decide whether to drop it."""

from typing import NamedTuple

import numpy as np

from fulfill_dagster.planning.committed.decomposition.location import locate
from fulfill_dagster.planning.committed.decomposition.shelves import LEAST, RELIEF, allowed_around
from fulfill_dagster.planning.sale_chances import CHANCES
from fulfill_dagster.support.arrays import Bools, Floats, Ints
from fulfill_dagster.support.compiling import compiled

NOTHING, PROMISED, EVERYTHING = range(3)  # how much of what the centers leave is drop-shipped
REQUIRED, ALL = range(2)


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


class _Orders(NamedTuple):
    """Demand in pieces, each with one cost for a unit that no center serves. The optional ones come last."""

    cost: Floats  # order x source, where the last is that cost
    quantity: Floats
    region: Ints
    counts: Ints  # of those that are REQUIRED, and of ALL


@compiled
def solve_product(products: Products, i: int, offer: Offer, answer: Answer) -> tuple[float, bool, int]:
    """Fills `answer`. Returns an upper bound on the product's value, whether it is dropped, and the nodes visited."""
    centers = answer.flow.shape[1]
    orders, gross = _orders_of(products, i, offer, answer.top_up)
    cost, quantity, count = orders.cost, orders.quantity, orders.counts[ALL]
    flow, worth, pack = np.empty((count, centers + 1)), np.empty(centers), offer.pack
    spent, least, nodes = locate(
        cost[:count],
        quantity[:count],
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
        passed_on, bought = _passed_on(products, i, offer), np.empty(centers)
        idle, least, _ = locate(
            cost[:0], quantity[:0], offer.shelves, pack, 0.0, 4 * centers, flow[:0], bought, bought.copy()
        )
        bound, dropped = max(bound, passed_on - least), passed_on - idle > gross - spent
        for k in range(centers if dropped else 0):
            answer.purchase[k] = bought[k]
    for k in range(centers):
        answer.purchase[k] = allowed_around(answer.purchase[k], pack, offer.shelves[k, LEAST])[1]
    _sum_by_region(orders, flow[: 0 if dropped else count], answer)
    _describe(products, i, offer, answer, worth, dropped)
    return bound, dropped, nodes


@compiled
def _orders_of(products: Products, i: int, offer: Offer, top_up: Ints) -> tuple[_Orders, float]:
    """With what they would earn if serving them were free. Fills `top_up`."""
    regions, steps, shipping = len(top_up), products.depths.shape[2], products.shipping[i]
    most, centers = (3 + steps) * regions, len(offer.shelves)
    cost, quantity, region = np.empty((most, centers + 1)), np.empty(most), np.empty(most, np.int64)
    counts, gross = np.zeros(2, np.int64), 0.0
    penalty = offer.shelves[0, RELIEF] if products.has_targets else 0.0

    def add(j: int, units: float, outside: float) -> None:
        if units > 0:
            t = counts[ALL]
            for k in range(centers):
                cost[t, k] = shipping[j, k]
            cost[t, centers], quantity[t], region[t], counts[ALL] = outside, units, j, t + 1

    def add_unsure(j: int, sale: float) -> float:
        """The units that are less than sure to sell get orders of their own. Returns where the sure ones end."""
        mean, top = products.mean[i, j], products.target[i, j]
        for step in range(steps):
            bottom, weight = products.target[i, j] - products.depths[i, j, step], penalty * CHANCES[step]
            add(j, min(top, mean) - min(bottom, mean), sale + weight)
            add(j, max(top, mean) - max(bottom, mean), weight)
            top = bottom
        return float(top)

    for j in range(regions):
        dropship, sale = products.dropship[i, j], offer.margin - offer.credit[j]
        mean, target = products.mean[i, j], products.target[i, j]
        promised = products.has_targets and dropship < np.inf  # and so never missed
        everything = dropship <= sale or (promised and target >= mean)
        top_up[j] = EVERYTHING if everything else PROMISED if promised else NOTHING
        missed, top = np.inf if promised else penalty, target if promised else add_unsure(j, sale)
        units, outside = min(mean, top) + offer.inflow[j], min(dropship, sale + missed)
        rest = max(top - mean, 0.0) + max(mean - target, 0.0)
        rest_outside = min(dropship, missed if target > mean else sale)
        add(j, units + rest if outside == rest_outside else units, outside)
        add(j, 0.0 if outside == rest_outside else rest, rest_outside)
        gross += offer.margin * (mean + offer.inflow[j])
    counts[REQUIRED] = counts[ALL]
    for j in range(regions):
        dropship, margin = products.dropship[i, j], offer.margin - offer.fee[j]
        missed = np.inf if products.has_targets and dropship < np.inf else penalty
        add(j, offer.optional[j], min(dropship, margin - max(0.0, offer.credit[j] - offer.fee[j] - missed)))
        gross += offer.optional[j] * margin
    return _Orders(cost, quantity, region, counts), gross


@compiled
def _passed_on(products: Products, i: int, offer: Offer) -> float:
    """What its substitutes pay for its demand, if the product is dropped."""
    total = 0.0
    for j in range(len(offer.credit)):
        total += offer.credit[j] * (products.mean[i, j] + offer.inflow[j])
        total += offer.optional[j] * max(0.0, offer.credit[j] - offer.fee[j])
    return total


@compiled
def _sum_by_region(orders: _Orders, flow: Floats, answer: Answer) -> None:
    answer.taken.fill(0.0)
    answer.flow.fill(0.0)
    for t in range(len(flow)):
        for k in range(answer.flow.shape[1]):
            if t >= orders.counts[REQUIRED]:
                answer.taken[orders.region[t]] += flow[t, k]
            elif flow[t, k] > 1e-10:
                answer.flow[orders.region[t], k] += flow[t, k]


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
