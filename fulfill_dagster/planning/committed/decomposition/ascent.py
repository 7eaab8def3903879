"""A lower bound on one product's cost, and a good set of centers, by dual ascent (Erlenkotter, 1978).

Stock is priced rather than limited: a center buys any allowed amount and sells it to the orders at its `worth`. What
remains is an uncapacitated facility location problem. The bound holds for any worth of zero or more.
"""

import numpy as np

from fulfill_dagster.planning.committed.decomposition.shelves import CHARGE, NEED, ON_HAND, purchase_cost
from fulfill_dagster.support.arrays import Bools, Floats, Ints
from fulfill_dagster.support.compiling import compiled

CLOSED, UNDECIDED, OPEN = 0, 1, 2


@compiled
def opening_cost(shelves: Floats, k: int, low: float, high: float, worth: float) -> float:
    """What opening a center costs beyond leaving it closed, if its stock sells at `worth`."""
    best = np.inf
    for units in (low, min(max(shelves[k, NEED], low), high), high):
        best = min(best, purchase_cost(shelves, k, units) - worth * (shelves[k, ON_HAND] + units))
    return shelves[k, CHARGE] + best - purchase_cost(shelves, k, 0.0)


@compiled
def ascend(
    cost: Floats,
    quantity: Floats,
    shelves: Floats,
    state: Ints,
    low: Floats,
    high: Floats,
    worth: Floats,
    slack: Floats,
    opened: Bools,
) -> tuple[float, float, int]:
    """Returns the bound, a bound for the set left in `opened`, and the undecided center to branch on or -1.

    `slack` is by how much opening each undecided center would raise the bound.
    """
    fixed = np.empty(len(state))
    ceiling, value, branch = _open_the_sure(cost, shelves, state, low, high, worth, fixed, opened)
    rivals = _rivals(cost, quantity, state, worth, fixed, ceiling, opened, slack)
    offer, left = np.empty((len(quantity), len(rivals))), np.empty(len(rivals))
    for r in range(len(rivals)):
        left[r] = fixed[rivals[r]]
        for t in range(len(quantity)):
            offer[t, r] = cost[t, rivals[r]] + worth[rivals[r]]
    level, bound = _raise_levels(offer, quantity, ceiling, left), value
    for t in range(len(quantity)):
        bound += quantity[t] * level[t]
    tight, size = np.empty(len(rivals), np.int64), 0
    for r in range(len(rivals)):
        slack[rivals[r]] = left[r]
        if left[r] <= 1e-9 * fixed[rivals[r]]:
            tight[size] = r
            size += 1
        bound += min(0.0, left[r])

    gain, strongest = np.empty(size), 0.0
    size, serving = _keep_those_that_pay(offer, quantity, ceiling, fixed, rivals, tight, gain)
    for s in range(size):
        k = rivals[tight[s]]
        opened[k] = True
        value += fixed[k]
        if gain[s] > strongest:
            strongest, branch = gain[s], k
    for r in range(len(rivals) if branch < 0 else 0):
        if branch < 0 or left[r] < slack[branch]:
            branch = rivals[r]
    return bound, value + serving, branch


@compiled
def _open_the_sure(
    cost: Floats, shelves: Floats, state: Ints, low: Floats, high: Floats, worth: Floats, fixed: Floats, opened: Bools
) -> tuple[Floats, float, int]:
    """Those that must be open, or cost nothing. Fills `fixed`, each center's opening cost.

    Returns the most that each order then pays, the cost so far, and one that is opened though undecided, or -1.
    """
    orders, centers = len(cost), len(state)
    ceiling, value, branch = np.empty(orders), 0.0, -1
    for t in range(orders):
        ceiling[t] = cost[t, centers]
    for k in range(centers):
        value += purchase_cost(shelves, k, 0.0)
        opened[k] = False
        if state[k] != CLOSED:
            fixed[k] = opening_cost(shelves, k, low[k], high[k], worth[k])
            if state[k] == OPEN or fixed[k] <= 0:
                opened[k] = True
                value += fixed[k]
                branch = k if state[k] == UNDECIDED else branch
                for t in range(orders if shelves[k, ON_HAND] + high[k] > 0 else 0):
                    ceiling[t] = min(ceiling[t], cost[t, k] + worth[k])
    return ceiling, value, branch


@compiled
def _rivals(
    cost: Floats,
    quantity: Floats,
    state: Ints,
    worth: Floats,
    fixed: Floats,
    ceiling: Floats,
    opened: Bools,
    slack: Floats,
) -> Ints:
    """The undecided centers that could save their own charge alone. The others never become tight."""
    rivals, count = np.empty(len(state), np.int64), 0
    for k in range(len(state)):
        slack[k] = 0.0
        if state[k] == UNDECIDED and not opened[k]:
            saving = 0.0
            for t in range(len(quantity)):
                saving += quantity[t] * max(0.0, ceiling[t] - cost[t, k] - worth[k])
            slack[k] = fixed[k] - saving
            if saving > fixed[k]:
                rivals[count] = k
                count += 1
    return rivals[:count]


@compiled
def _keep_those_that_pay(
    offer: Floats, quantity: Floats, ceiling: Floats, fixed: Floats, rivals: Ints, tight: Ints, gain: Floats
) -> tuple[int, float]:
    """Drop from `tight` the one that pays least, until all pay. Fills `gain`; returns how many stay, and their cost."""
    size = len(gain)
    while True:
        serving = 0.0
        for s in range(size):
            gain[s] = -fixed[rivals[tight[s]]]
        for t in range(len(quantity)):
            first, second, best = ceiling[t], ceiling[t], -1
            for s in range(size):
                price = offer[t, tight[s]]
                if price < first:
                    first, second, best = price, first, s
                elif price < second:
                    second = price
            serving += quantity[t] * first
            if best >= 0:
                gain[best] += quantity[t] * (second - first)
        worst = -1
        for s in range(size):
            if gain[s] <= 0 and (worst < 0 or gain[s] < gain[worst]):
                worst = s
        if worst < 0:
            return size, serving
        size -= 1
        tight[worst] = tight[size]


@compiled
def _raise_levels(offer: Floats, quantity: Floats, ceiling: Floats, left: Floats) -> Floats:
    """Raise what each order would pay, one offer at a time, until a center's charge is used up."""
    orders, count = offer.shape
    level, rising, size = np.empty(orders), np.empty(orders, np.int64), 0
    for t in range(orders):
        level[t] = ceiling[t]
        for r in range(count):
            level[t] = min(level[t], offer[t, r])
        if level[t] < ceiling[t]:
            rising[size] = t
            size += 1
    while size:
        kept = 0
        for s in range(size):
            t = rising[s]
            now, above, room = level[t], ceiling[t], np.inf
            for r in range(count):
                reached = offer[t, r] <= now
                room = min(room, left[r] if reached else np.inf)
                above = min(above, np.inf if reached else offer[t, r])
            spent = min((above - now) * quantity[t], max(room, 0.0))
            for r in range(count):
                left[r] -= spent if offer[t, r] <= now else 0.0
            level[t] = above if spent < room else now + spent / quantity[t]
            if spent < room and above < ceiling[t]:
                rising[kept] = t
                kept += 1
        size = kept
    return level
