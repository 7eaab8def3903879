"""Where to stock one product, and how much: branch and bound on the centers, then on whole packs."""

import numpy as np

from fulfill_dagster.planning.committed.decomposition.ascent import CLOSED, OPEN, UNDECIDED, ascend, opening_cost
from fulfill_dagster.planning.committed.decomposition.shelves import (
    CHARGE,
    LEAST,
    MOST,
    NEED,
    ON_HAND,
    RELIEF,
    UNIT,
    allowed_around,
)
from fulfill_dagster.planning.committed.decomposition.transport import transport
from fulfill_dagster.support.arrays import Bools, Floats
from fulfill_dagster.support.compiling import compiled

LOW, HIGH, WORTH = range(3)


@compiled
def locate(
    cost: Floats,
    quantity: Floats,
    shelves: Floats,
    pack: float,
    tolerance: float,
    most_nodes: int,
    best_flow: Floats,
    best_purchase: Floats,
    best_worth: Floats,
) -> tuple[float, float, int]:
    """Fills the three `best` arrays. Returns their cost, a proven lower bound on any cost, and the nodes visited."""
    orders, centers = len(quantity), len(shelves)
    depth = 4 * centers + 40
    states, ranges, floors = np.empty((depth, centers), np.int64), np.empty((depth, 3, centers)), np.empty(depth)
    _root(cost, quantity, shelves, states[0], ranges[0])
    floors[0], size, nodes = -np.inf, 1, 0
    flow, purchase, slack = np.empty((orders, centers + 1)), np.empty(centers), np.empty(centers)
    opened, rounded_for = np.empty(centers, np.bool_), -1.0
    best, bound = np.inf, np.inf

    while size:
        size -= 1
        state, low, high, worth = states[size], ranges[size, LOW], ranges[size, HIGH], ranges[size, WORTH]
        floor, branch = floors[size], -1
        if floor >= best - tolerance or nodes >= most_nodes or size + 2 > depth:
            bound = min(bound, floor)
            continue
        nodes += 1
        for attempt in range(3):
            proven, estimate, branch = ascend(cost, quantity, shelves, state, low, high, worth, slack, opened)
            floor = max(floor, proven)
            if floor >= best - tolerance:
                break
            for k in range(centers):
                if state[k] == UNDECIDED and not opened[k] and k != branch and proven + slack[k] >= best:
                    state[k] = CLOSED
            if branch >= 0 and estimate >= best:
                break
            charges, mark = 0.0, 0.0
            for k in range(centers):
                mark += np.sqrt(k + 2.5) if opened[k] else 0.0  # tells one set of centers from another
                charges += shelves[k, CHARGE] if opened[k] else 0.0
                worth[k] = shelves[k, UNIT]
            fractional = charges + transport(cost, quantity, shelves, opened, low, high, flow, purchase, worth)
            whole = _least_whole(shelves, pack, purchase) < 0
            if fractional < best and (whole or mark != rounded_for):
                rounded_for = mark
                result, bought = flow, purchase
                total = fractional
                if not whole:
                    result, bought = np.empty_like(flow), purchase.copy()
                    total = charges + _round(cost, quantity, shelves, pack, opened, low, high, result, bought)
                if total < best:
                    best = total
                    _keep(shelves, opened, high, result, bought, worth, best_flow, best_purchase, best_worth)
            # Ascend again only if the stock turned out to be worth something else than was assumed.
            if fractional <= estimate + 1e-12 * abs(estimate) + 0.1 * tolerance or (attempt and branch >= 0):
                break

        split = _least_whole(shelves, pack, purchase) if branch < 0 else -1
        if branch < 0 and split < 0:
            for k in range(centers):
                branch = k if state[k] == UNDECIDED else branch
        if floor >= best - tolerance or (branch < 0 and split < 0):
            bound = min(bound, floor)
            continue
        for k in range(centers):
            states[size + 1, k] = state[k]
            for row in range(3):
                ranges[size + 1, row, k] = ranges[size, row, k]
        floors[size] = floors[size + 1] = floor
        if branch >= 0:
            states[size, branch], states[size + 1, branch] = CLOSED, OPEN
        else:
            below, above = allowed_around(purchase[split], pack, shelves[split, LEAST])
            ranges[size, LOW, split], ranges[size + 1, HIGH, split] = above, below
        size += 2
    return best, min(best, bound), nodes


@compiled
def _root(cost: Floats, quantity: Floats, shelves: Floats, state: Floats, ranges: Floats) -> None:
    centers = len(shelves)
    for k in range(centers):
        least, most, unit = shelves[k, LEAST], shelves[k, MOST], shelves[k, UNIT]
        carried = shelves[k, ON_HAND] > 0 or shelves[k, CHARGE] < 0
        ranges[LOW, k], ranges[HIGH, k], ranges[WORTH, k] = (0.0 if carried else least), most, unit
        if carried or (most > 0 and opening_cost(shelves, k, least, most, 0.0) < 0):
            state[k] = OPEN
        else:
            saving = 0.0
            for t in range(len(quantity)):
                saving += quantity[t] * max(0.0, cost[t, centers] - cost[t, k] - unit)
            state[k] = UNDECIDED if most > 0 and saving > opening_cost(shelves, k, least, most, unit) else CLOSED


@compiled
def _least_whole(shelves: Floats, pack: float, purchase: Floats) -> int:
    """The center whose purchase is furthest from an allowed one, or -1 if all are allowed."""
    worst, furthest = -1, 0.0
    for k in range(len(purchase)):
        below, above = allowed_around(purchase[k], pack, shelves[k, LEAST])
        distance = min(purchase[k] - below, above - purchase[k])
        if above > below and distance > furthest:
            worst, furthest = k, distance
    return worst


@compiled
def _round(
    cost: Floats,
    quantity: Floats,
    shelves: Floats,
    pack: float,
    opened: Bools,
    node_low: Floats,
    node_high: Floats,
    flow: Floats,
    purchase: Floats,
) -> float:
    """Fix one purchase at a time at its cheaper neighbor, and let the others adjust."""
    low, high, worth, other = node_low.copy(), node_high.copy(), node_low.copy(), node_low.copy()
    other_flow, k = np.empty_like(flow), _least_whole(shelves, pack, purchase)
    while True:
        below, above = allowed_around(purchase[k], pack, shelves[k, LEAST])
        nearer, further = (below, above) if purchase[k] - below <= above - purchase[k] else (above, below)
        low[k] = high[k] = nearer
        total = transport(cost, quantity, shelves, opened, low, high, flow, purchase, worth)
        # Cost is convex in the purchase, so the slope here shows when the other neighbor cannot be better.
        if (shelves[k, UNIT] - shelves[k, RELIEF] * (shelves[k, NEED] > nearer) - worth[k]) * (further - nearer) < 0:
            low[k] = high[k] = further
            rival = transport(cost, quantity, shelves, opened, low, high, other_flow, other, worth)
            if rival < total:
                total = rival
                _copy(other, purchase)
                _copy(other_flow.ravel(), flow.ravel())
            else:
                low[k] = high[k] = nearer
        k = _least_whole(shelves, pack, purchase)
        if k < 0:
            return total


@compiled
def _keep(
    shelves: Floats,
    opened: Bools,
    high: Floats,
    flow: Floats,
    purchase: Floats,
    worth: Floats,
    best_flow: Floats,
    best_purchase: Floats,
    best_worth: Floats,
) -> None:
    centers = len(opened)
    for k in range(centers + 1):
        for t in range(len(flow)):
            best_flow[t, k] = flow[t, k]
        if k < centers:
            serves = opened[k] and shelves[k, ON_HAND] + high[k] > 0
            best_purchase[k], best_worth[k] = purchase[k], (worth[k] if serves else np.inf)


@compiled
def _copy(source: Floats, target: Floats) -> None:
    """A slice assignment does the same, and takes seconds longer to compile."""
    for k in range(len(source)):
        target[k] = source[k]
