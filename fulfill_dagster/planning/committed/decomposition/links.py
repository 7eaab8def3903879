"""How demand and value travel along a family's substitution links. A family's arrays start at its first product."""

import numpy as np

from fulfill_dagster.planning.committed.decomposition.product import Products
from fulfill_dagster.planning.committed.decomposition.shelves import LEAST, MOST, NEED, ON_HAND, UNIT
from fulfill_dagster.support.arrays import Floats
from fulfill_dagster.support.compiling import compiled


@compiled
def pass_on(products: Products, first: int, shortage: Floats, inflow: Floats) -> float:
    """Set `inflow` from `shortage`. Returns its total."""
    total = 0.0
    inflow.fill(0.0)
    for m in range(len(shortage)):
        for link in range(products.link_start[first + m], products.link_start[first + m + 1]):
            for j in range(shortage.shape[1]):
                inflow[products.link_to[link] - first, j] += products.link_share[link] * shortage[m, j]
                total += products.link_share[link] * shortage[m, j]
    return total


@compiled
def credit_for(products: Products, first: int, m: int, value: Floats, credit: Floats) -> None:
    """What a unit of a member's shortage brings in, given the `value` of inflow to each member."""
    credit.fill(0.0)
    for link in range(products.link_start[first + m], products.link_start[first + m + 1]):
        for j in range(len(credit)):
            credit[j] += products.link_share[link] * value[products.link_to[link] - first, j]


@compiled
def possible_inflow(products: Products, first: int, margin: Floats, shelves: Floats) -> Floats:
    """A limit on each member's inflow that some best plan respects.

    A product that earns more by drop-ship than its substitutes could ever pay for its demand does not go short.
    """
    members, regions, centers = len(margin), products.mean.shape[1], shelves.shape[1]
    direct, best = np.zeros((members, regions)), np.empty((members, regions))
    for j in range(regions):
        top = 0.0
        for m in range(members):
            i, cheapest = first + m, products.dropship[first + m, j]
            for k in range(centers):
                spare = shelves[m, k, ON_HAND] + shelves[m, k, NEED] + shelves[m, k, LEAST] > 0
                if shelves[m, k, ON_HAND] + shelves[m, k, MOST] > 0:
                    cheapest = min(cheapest, products.shipping[i, j, k] + (0.0 if spare else shelves[m, k, UNIT]))
            direct[m, j] = max(0.0, margin[m] - cheapest)
            top = max(top, direct[m, j])
        for m in range(members):
            best[m, j] = top
    credit = np.empty((members, regions))
    for _ in range(4):  # from above, so that every round is a valid limit
        for m in range(members):
            credit_for(products, first, m, best, credit[m])
            for j in range(regions):
                best[m, j] = max(direct[m, j], credit[m, j])

    inflow, shortage = products.most_inflow[first : first + members].copy(), np.empty((members, regions))
    for _ in range(4):
        for m in range(members):
            i = first + m
            for j in range(regions):
                shortage[m, j] = products.mean[i, j] + inflow[m, j]
                if products.dropship[i, j] < np.inf and not products.may_drop[i]:
                    if margin[m] - products.dropship[i, j] >= credit[m, j]:
                        shortage[m, j] = 0.0
                    elif products.has_targets:
                        shortage[m, j] = max(0.0, products.mean[i, j] - products.target[i, j])
        pass_on(products, first, shortage, inflow)
    return inflow
