"""Serve one product's orders from a given set of centers at least cost, by successive shortest paths.

An order is a quantity in a region, with an outside cost for each unit that no center serves. The graph has only a node
per center and one for the outside: an arc moves the order that is cheapest to move.
"""

import numpy as np

from fulfill_dagster.planning.committed.decomposition.shelves import NEED, ON_HAND, RELIEF, UNIT, purchase_cost
from fulfill_dagster.support.arrays import Bools, Floats, Ints
from fulfill_dagster.support.compiling import compiled

DUST = 1e-11
# What is known of each node. Stock is free up to SUNK, then cheap until min_stock is MET, then at full cost up to FULL.
SUNK, MET, FULL, CHEAP, DEAR, USED, LOAD, DISTANCE = range(8)


@compiled
def transport(
    cost: Floats,
    quantity: Floats,
    shelves: Floats,
    opened: Bools,
    low: Floats,
    high: Floats,
    flow: Floats,
    purchase: Floats,
    worth: Floats,
) -> float:
    """Fills `flow`, `purchase` and `worth` (of a unit at each open center). Returns all cost but the carrying charges.

    `cost` and `flow` are order x source, where the last source is the outside.
    """
    orders, centers = len(quantity), len(opened)
    source = np.empty(centers + 1, np.int64)
    node = np.zeros((centers + 1, 8))
    count = 0
    for k in range(centers):
        purchase[k] = 0.0
        if opened[k]:
            cheap, need = shelves[k, UNIT] - shelves[k, RELIEF], min(max(shelves[k, NEED], low[k]), high[k])
            purchase[k] = need if cheap <= 0 else low[k]
            if shelves[k, ON_HAND] + high[k] > 0:
                source[count] = k
                node[count, SUNK] = shelves[k, ON_HAND] + purchase[k]
                node[count, MET] = shelves[k, ON_HAND] + need
                node[count, FULL] = shelves[k, ON_HAND] + high[k]
                node[count, CHEAP], node[count, DEAR] = cheap, shelves[k, UNIT]
                count += 1
    source[count] = centers
    node[count, FULL] = np.inf
    count += 1

    scale = 1.0
    flow.fill(0.0)
    for t in range(orders):
        best, lowest = count - 1, cost[t, centers]
        scale = max(scale, abs(lowest))
        for n in range(count - 1):
            if cost[t, source[n]] + node[n, DEAR] < lowest:
                best, lowest = n, cost[t, source[n]] + node[n, DEAR]
        flow[t, source[best]] = quantity[t]
        node[best, LOAD] += quantity[t]
    for n in range(count):
        node[n, USED] = min(max(node[n, LOAD], node[n, MET]), node[n, FULL])
    if not _balance(cost, flow, source[:count], node, scale * 1e-14):
        raise ArithmeticError("the transport problem of a product did not settle")

    for n in range(count - 1):
        k = source[n]
        purchase[k] = min(max(purchase[k], node[n, LOAD] - shelves[k, ON_HAND]), high[k])
        worth[k] = max(0.0, -node[n, DISTANCE])
    total = 0.0
    for k in range(centers):
        total += purchase_cost(shelves, k, purchase[k])
    for t in range(orders):
        for n in range(count):
            if flow[t, source[n]] > 0:
                total += flow[t, source[n]] * cost[t, source[n]]
    return total


@compiled
def _balance(cost: Floats, flow: Floats, source: Ints, node: Floats, noise: float) -> bool:
    """Move orders until each node's load is the stock that it uses. Leaves minus the duals in DISTANCE."""
    count = len(source)
    arc = np.empty((count, count))
    moved = np.empty((count, count), np.int64)
    link = np.empty(count, np.int64)
    stale, start = np.ones(count, np.bool_), -1
    for _ in range(50 * (len(flow) + count) * count):
        for a in range(count):
            if stale[a]:
                stale[a] = False
                for b in range(count):
                    arc[a, b] = np.inf
                for t in range(len(flow)):
                    if flow[t, source[a]] > 0:
                        for b in range(count):
                            extra = cost[t, source[b]] - cost[t, source[a]]
                            if extra < arc[a, b]:
                                arc[a, b], moved[a, b] = extra, t
        start, excess = _next_to_settle(node[: count - 1], start)
        shedding = excess > 0
        _shortest_paths(arc, node, link, shedding, noise)
        if start < 0:
            return True

        amount, end = abs(excess), start
        for _ in range(count):
            if link[end] < 0:
                break
            a, b = (end, link[end]) if shedding else (link[end], end)
            # An order that only passes through a node goes direct: its flow there must not limit the move.
            onward = link[link[end]]
            while onward >= 0 and onward != end and moved[a, b] == (moved[b, onward] if shedding else moved[onward, a]):
                t, link[end] = moved[a, b], onward
                a, b = (end, onward) if shedding else (onward, end)
                moved[a, b], onward = t, link[onward]
            amount = min(amount, flow[moved[a, b], source[a]])
            end = link[end]
        amount = min(amount, _margin(node, end, shedding)[1])
        node[end, USED] += amount if shedding else -amount
        at = start
        while at != end:
            a, b = (at, link[at]) if shedding else (link[at], at)
            flow[moved[a, b], source[a]] -= amount
            flow[moved[a, b], source[b]] += amount
            node[a, LOAD] -= amount
            node[b, LOAD] += amount
            stale[a] = stale[b] = True
            at = link[at]
    return False


@compiled
def _next_to_settle(node: Floats, current: int) -> tuple[int, float]:
    """A center whose load is not the stock that it uses, and by how much; -1 if there is none.

    One is finished before the next begins. Two that took turns could pass the same crumb to and fro without end.
    """
    start, excess = -1, 0.0
    for n in range(len(node)):
        off = node[n, LOAD] - node[n, USED]
        if abs(off) > DUST + 1e-14 * node[n, USED]:
            if n == current:
                return n, off
            if abs(off) > abs(excess):
                start, excess = n, off
    return start, excess


@compiled
def _margin(node: Floats, n: int, upward: bool) -> tuple[float, float]:
    """The cost of using one unit more, or one less, of a node's stock, and for how many units that holds."""
    used = node[n, USED]
    dust = DUST + 1e-14 * used
    if upward:
        if used < node[n, SUNK] - dust:
            return 0.0, node[n, SUNK] - used
        if used < node[n, MET] - dust:
            return node[n, CHEAP], node[n, MET] - used
        return (node[n, DEAR] if used < node[n, FULL] - dust else np.inf), node[n, FULL] - used
    if node[n, FULL] == np.inf:
        return 0.0, np.inf
    if used > node[n, MET] + dust:
        return -node[n, DEAR], used - node[n, MET]
    if used > node[n, SUNK] + dust:
        return -node[n, CHEAP], used - node[n, SUNK]
    return 0.0, np.inf


@compiled
def _shortest_paths(arc: Floats, node: Floats, link: Ints, shedding: bool, noise: float) -> None:
    """Bellman-Ford: the cheapest way for each node to shed a unit of load, or to gain one."""
    count = len(link)
    for n in range(count):
        node[n, DISTANCE], link[n] = _margin(node, n, shedding)[0], -1
    for _ in range(count):
        changed = False
        for n in range(count):
            for other in range(count):
                through = (arc[n, other] if shedding else arc[other, n]) + node[other, DISTANCE]
                if other != n and through < node[n, DISTANCE] - noise - 1e-12:
                    node[n, DISTANCE], link[n], changed = through, other, True
        if not changed:
            return
