"""Live operation: only stock is decided beforehand, and demand takes the cheapest source that still has any.

`operate` calls nothing, so it runs as plain Python too. That spares small plans the wait for the compiler.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fulfill_dagster.arrays import Floats, Ints
from fulfill_dagster.compiling import compiled
from fulfill_dagster.planning.families import Families
from fulfill_dagster.planning.problem import Problem
from fulfill_dagster.planning.stocking.serving import Network


class Tally(NamedTuple):
    """Sums over the samples, but for `earned` and `lost`."""

    earned: Floats  # product x sample: units times their gain
    flow: Floats  # product x region x (center, supplier, no source)
    unmet: Floats  # product x region: of its own demand
    misses: Floats  # product x region: samples with any unmet
    lost: Floats  # product x sample x region: own demand unmet; may have no samples, to save memory


def live_links(problem: Problem) -> sparse.csr_array:
    """A product that can be drop-shipped everywhere never runs out, so its links are idle."""
    links = (problem.substitution * np.isinf(problem.dropship_total).any(1, keepdims=True)).tocsr()
    links.eliminate_zeros()
    return links


def live_families(problem: Problem) -> Families:
    return Families.of(live_links(problem))


def network_of(problem: Problem, worth: Floats | None = None) -> Network:
    """`worth` is that of a unit in stock; by default, what it returns if it is left over."""
    worth = problem.leftover_value if worth is None else worth
    marginal = np.column_stack([np.repeat(worth[:, None], problem.shape[2], 1), problem.dropship_cost])
    gain = problem.price[:, None, None] - marginal[:, None, :] - problem.shipping.table()
    links = live_links(problem)
    return Network(gain, links.indptr.astype(np.int64), links.indices.astype(np.int64), links.data.astype(float))


def new_tally(problem: Problem, samples: int, *, keep_lost: bool = False) -> Tally:
    products, regions, centers = problem.shape
    cells, flow = np.zeros((products, regions)), np.zeros((products, regions, centers + 2))
    return Tally(
        np.zeros((products, samples)), flow, cells, cells.copy(), np.zeros((products, samples * keep_lost, regions))
    )


def value_before_sales(problem: Problem, purchase: Floats, carried: Floats) -> Floats:
    """Per product, the profit if nothing were sold. Adding what is `earned` gives the live profit."""
    return (
        (problem.leftover_value - problem.unit_cost) * purchase.sum(1)
        - problem.holding_cost * problem.on_hand.sum(1)
        - (problem.assortment_cost * carried).sum(1)
    )


@cache
def compiled_operate() -> Callable[..., None]:
    return compiled(operate)


def operate(network: Network, starts: Ints, demand: Floats, stock: Floats, tally: Tally) -> None:
    """Run each family through each sample of `demand` (product x sample x region), from stock-out to stock-out."""
    gain, link_start, link_to, link_share = network
    earned, flow, unmet, misses, lost = tally
    _, samples, regions = demand.shape
    supplier = stock.shape[1]
    nowhere = supplier + 1
    for f in range(len(starts) - 1):
        first, members = starts[f], starts[f + 1] - starts[f]
        route = np.empty((members, regions, nowhere + 1), np.int64)
        shelves, shelf_count = np.empty((members * supplier, 2), np.int64), 0
        for m in range(members):
            i = first + m
            for k in range(supplier):
                if stock[i, k] > 0:
                    shelves[shelf_count, 0], shelves[shelf_count, 1] = m, k
                    shelf_count += 1
            for j in range(regions):
                unmet[i, j] = misses[i, j] = flow[i, j, supplier] = flow[i, j, nowhere] = 0.0
                size = 0
                for k in range(supplier):
                    flow[i, j, k] = 0.0
                    if stock[i, k] > 0 and gain[i, j, k] > -np.inf and gain[i, j, k] >= gain[i, j, supplier]:
                        at = size
                        while at and gain[i, j, route[m, j, at - 1]] < gain[i, j, k]:
                            route[m, j, at] = route[m, j, at - 1]
                            at -= 1
                        route[m, j, at] = k
                        size += 1
                route[m, j, size] = supplier if gain[i, j, supplier] > -np.inf else nowhere

        source, rate, since = (
            np.empty((members, regions), np.int64),
            np.empty((members, regions)),
            np.empty((members, regions)),
        )
        left, load, moving = np.zeros((members, nowhere + 1)), np.zeros((members, nowhere + 1)), np.zeros(members)
        stranded, strandings = np.empty((members * regions, 2), np.int64), 0
        for s in range(samples):
            for m in range(members):
                i = first + m
                earned[i, s] = 0.0
                for k in range(supplier):
                    left[m, k], load[m, k] = stock[i, k], 0.0
                for j in range(regions):
                    k = route[m, j, 0]
                    source[m, j], rate[m, j], since[m, j] = k, demand[i, s, j], 0.0
                    load[m, k] += demand[i, s, j]
                    if k == nowhere:
                        stranded[strandings, 0], stranded[strandings, 1] = m, j
                        strandings += 1
            now = 0.0
            while True:
                # Demand that has just lost its last source moves to substitutes, and on from those that are out.
                for at in range(strandings):
                    m, j = stranded[at, 0], stranded[at, 1]
                    own = demand[first + m, s, j] * (1 - now)
                    if own > 1e-9:
                        unmet[first + m, j] += own
                        misses[first + m, j] += 1
                        if lost.shape[1]:
                            lost[first + m, s, j] = own
                    if members == 1:
                        continue
                    moving[m], negligible = 0.0, 1e-12 * rate[m, j]
                    for other in range(at, strandings):  # each passes on its whole rate in its own turn
                        if stranded[other, 1] == j:
                            moving[stranded[other, 0]] = -np.inf
                    moving[m], busy = rate[m, j], True
                    while busy:
                        busy = False
                        for giver in range(members):
                            amount = moving[giver]
                            if amount <= negligible:
                                continue
                            moving[giver] = 0.0
                            for link in range(link_start[first + giver], link_start[first + giver + 1]):
                                to = link_to[link] - first
                                k, units = source[to, j], rate[to, j] * (now - since[to, j])
                                flow[first + to, j, k] += units
                                since[to, j] = now
                                rate[to, j] += amount * link_share[link]
                                load[to, k] += amount * link_share[link]
                                if k == nowhere:
                                    moving[to] += amount * link_share[link]
                                    busy = True
                                else:
                                    earned[first + to, s] += units * gain[first + to, j, k]
                    for giver in range(members):
                        moving[giver] = 0.0
                strandings = 0

                wait, m, k = 1 - now, -1, -1
                for at in range(shelf_count):
                    member, center = shelves[at, 0], shelves[at, 1]
                    if 0 <= left[member, center] < wait * load[member, center]:
                        wait, m, k = left[member, center] / load[member, center], member, center
                if m < 0:
                    break
                now += wait
                for at in range(shelf_count):
                    member, center = shelves[at, 0], shelves[at, 1]
                    if left[member, center] >= 0:
                        left[member, center] = max(0.0, left[member, center] - wait * load[member, center])
                left[m, k] = -1.0
                for j in range(regions):
                    if source[m, j] == k:
                        units = rate[m, j] * (now - since[m, j])
                        flow[first + m, j, k] += units
                        earned[first + m, s] += units * gain[first + m, j, k]
                        at = 0
                        while left[m, route[m, j, at]] < 0:
                            at += 1
                        source[m, j], since[m, j] = route[m, j, at], now
                        load[m, source[m, j]] += rate[m, j]
                        if source[m, j] == nowhere:
                            stranded[strandings, 0], stranded[strandings, 1] = m, j
                            strandings += 1

            for m in range(members):
                total = 0.0
                for j in range(regions):
                    k, units = source[m, j], rate[m, j] * (1 - since[m, j])
                    flow[first + m, j, k] += units
                    if k != nowhere:
                        total += units * gain[first + m, j, k]
                earned[first + m, s] += total
