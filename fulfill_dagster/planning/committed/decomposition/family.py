"""Solve each family of substitutes at given prices. A product without links is a family of one.

The plan comes from letting the members answer each other in turn. The bound comes from pricing the links: each member
may buy inflow at a fee, and is paid the same fees for its shortage. That is an upper bound for any fees.
"""

from typing import NamedTuple

import numpy as np

from fulfill_dagster.planning.committed.decomposition.links import credit_for, pass_on, possible_inflow
from fulfill_dagster.planning.committed.decomposition.product import (
    Answer,
    Offer,
    Products,
    likely_sales,
    solve_product,
    supplied,
)
from fulfill_dagster.planning.committed.decomposition.shelves import CHARGE, MOST, NEED, ON_HAND, RELIEF, UNIT
from fulfill_dagster.support.arrays import Bools, Floats, Ints
from fulfill_dagster.support.compiling import compiled

# A row of terms is the price of each center's space, then of each category's sales, then these.
TOLERANCE, MOST_NODES, FEE_ROUNDS, MAY_USE_SPACE, STRICTNESS = range(-5, 0)
QUICK_ROUNDS, PLAN_ROUNDS, PLAN_NODES = 3, 8, 20


class Results(NamedTuple):
    """Per product. A family's `bound` and `nodes` stand with its first member."""

    flow: Floats
    purchase: Floats
    dropship: Floats
    shortage: Floats
    dropped: Bools
    value: Floats  # the objective, with neither prices nor penalties
    sales: Floats
    penalty: Floats
    bound: Floats  # with both
    nodes: Ints


class Drafts(NamedTuple):
    """An `Answer` for each member."""

    flow: Floats
    purchase: Floats
    top_up: Ints
    marginal: Floats
    shortage: Floats
    taken: Floats
    dropped: Bools


@compiled
def solve_families(products: Products, starts: Ints, terms: Floats, which: Ints, results: Results) -> None:
    """Family f is products `starts[f]` up to `starts[f + 1]`, and is solved on `terms[which[f]]`."""
    regions, centers = products.mean.shape[1], products.shelves.shape[1]
    for f in range(len(which)):
        first, members, row = starts[f], starts[f + 1] - starts[f], terms[which[f]]
        margin, shelves = (
            products.margin[first : first + members].copy(),
            products.shelves[first : first + members].copy(),
        )
        for m in range(members):
            if products.category[first + m] >= 0:
                margin[m] += row[centers + products.category[first + m]]
            for k in range(centers):
                shelves[m, k, UNIT] += row[k] * products.volume[first + m]
                shelves[m, k, RELIEF] *= row[STRICTNESS]
                if not row[MAY_USE_SPACE] and products.volume[first + m] > 0:
                    shelves[m, k, MOST] = 0.0
        drafts = Drafts(
            np.empty((members, regions, centers)),
            np.empty((members, centers)),
            np.empty((members, regions), np.int64),
            np.zeros((members, regions)),
            np.zeros((members, regions)),
            np.empty((members, regions)),
            np.empty(members, np.bool_),
        )
        optional = possible_inflow(products, first, margin, shelves) if members > 1 else np.zeros((1, regions))
        linked = bool(optional.any())
        fees = np.empty((members, regions))
        value = _plan(products, first, margin, shelves, row, linked, drafts, fees, results)
        if linked:
            results.bound[first] = _bound(products, first, margin, shelves, row, optional, value, drafts, fees, results)


@compiled
def _solve_member(products: Products, first: int, m: int, offer: Offer, drafts: Drafts, results: Results) -> float:
    answer = Answer(
        drafts.flow[m], drafts.purchase[m], drafts.top_up[m], drafts.marginal[m], drafts.shortage[m], drafts.taken[m]
    )
    bound, drafts.dropped[m], nodes = solve_product(products, first + m, offer, answer)
    results.nodes[first] += nodes
    return bound


@compiled
def _plan(
    products: Products,
    first: int,
    margin: Floats,
    shelves: Floats,
    row: Floats,
    linked: bool,
    drafts: Drafts,
    fees: Floats,
    results: Results,
) -> float:
    """Keeps the best round in `results`, and its marginal values in `fees`. Returns its value at the prices."""
    members, regions = fees.shape
    inflow, credit, none = np.zeros((members, regions)), np.zeros((members, regions)), np.zeros(regions)
    solved_for, new_credit, best = np.zeros((members, regions)), np.zeros(regions), -np.inf
    nodes = min(int(row[MOST_NODES]), PLAN_NODES) if linked else int(row[MOST_NODES])
    # Quick rounds find what each member's shortage is worth, and the next decides what is dropped. The rest only
    # fit the purchases to the inflow that follows.
    for round_ in range(0 if linked else QUICK_ROUNDS, PLAN_ROUNDS):
        quick, deciding, changed = round_ < QUICK_ROUNDS, round_ <= QUICK_ROUNDS, False
        for m in range(members):
            stale = round_ == 0 or round_ == QUICK_ROUNDS
            if deciding and linked:
                credit_for(products, first, m, drafts.marginal, new_credit)
            for j in range(regions):
                stale |= abs(inflow[m, j] - solved_for[m, j]) > 1e-10 or (deciding and new_credit[j] != credit[m, j])
                credit[m, j] = new_credit[j] if deciding else credit[m, j]
            if stale and (deciding or not drafts.dropped[m]):
                pack, may_drop = 0.0 if quick else products.pack[first + m], deciding and products.may_drop[first + m]
                limit = 1 if quick else nodes
                offer = Offer(
                    margin[m], shelves[m], inflow[m], credit[m], none, none, row[TOLERANCE], limit, pack, may_drop
                )
                results.bound[first] += _solve_member(products, first, m, offer, drafts, results)
                for j in range(regions):
                    solved_for[m, j] = inflow[m, j]
                changed = True
        if changed:
            _settle_shortage(products, first, drafts, inflow)
        if quick:
            continue
        if not changed:
            break
        value = _evaluate(products, first, margin, shelves, drafts, inflow, results, best)
        if value > best:
            best = value
            for m in range(members):
                for j in range(regions):
                    fees[m, j] = drafts.marginal[m, j]
    return best


@compiled
def _settle_shortage(products: Products, first: int, drafts: Drafts, inflow: Floats) -> None:
    """With the flows fixed, follow unmet demand through the links until it has all come to rest."""
    members, regions = inflow.shape
    if members == 1:
        return
    shipped = np.zeros((members, regions))
    for m in range(members):
        for j in range(regions):
            for k in range(drafts.flow.shape[2]):
                shipped[m, j] += drafts.flow[m, j, k]
    inflow.fill(0.0)
    before = -1.0
    while True:
        for m in range(members):
            for j in range(regions):
                mean, target = products.mean[first + m, j], products.target[first + m, j]
                supply = supplied(mean, target, drafts.top_up[m, j], shipped[m, j], inflow[m, j])
                drafts.shortage[m, j] = max(0.0, mean + inflow[m, j] - supply)
        total = pass_on(products, first, drafts.shortage, inflow)
        if total - before <= 1e-15 * total:  # it only ever grows
            return
        before = total


@compiled
def _evaluate(
    products: Products,
    first: int,
    margin: Floats,
    shelves: Floats,
    drafts: Drafts,
    inflow: Floats,
    results: Results,
    best: float,
) -> float:
    """The drafts' true value at the prices, penalties included. They go into `results` if it is above `best`."""
    members, regions, centers = drafts.flow.shape
    total = 0.0
    for keep in range(1 if best == -np.inf else 0, 2):
        if keep and total <= best:
            break
        total = 0.0
        for m in range(members):
            i, costs, sales, missing, space = first + m, 0.0, 0.0, 0.0, 0.0
            for j in range(regions):
                shipped = 0.0
                for k in range(centers):
                    if drafts.flow[m, j, k] > 0:
                        shipped += drafts.flow[m, j, k]
                        costs += drafts.flow[m, j, k] * products.shipping[i, j, k]
                    if keep:
                        results.flow[i, j, k] = drafts.flow[m, j, k]
                mean, target = products.mean[i, j], products.target[i, j]
                supply = supplied(mean, target, drafts.top_up[m, j], shipped, inflow[m, j])
                shortage = drafts.shortage[m, j] if drafts.shortage[m, j] > 1e-9 else 0.0
                costs += (supply - shipped) * products.dropship[i, j] if supply > shipped else 0.0
                sales += mean + inflow[m, j] - shortage
                if products.has_targets and not drafts.dropped[m] and target + inflow[m, j] > supply + 1e-8:
                    missing += likely_sales(products, i, j, target + inflow[m, j] - supply)
                if keep:
                    results.dropship[i, j], results.shortage[i, j] = supply - shipped, shortage
            for k in range(centers):
                bought = drafts.purchase[m, k]
                costs += products.unit_cost[i] * bought
                space += (shelves[m, k, UNIT] - products.unit_cost[i]) * bought
                missing += shelves[m, k, NEED] - bought if shelves[m, k, NEED] > bought + 1e-8 else 0.0
                if bought + shelves[m, k, ON_HAND] > 0 or shelves[m, k, CHARGE] < 0:
                    costs += shelves[m, k, CHARGE]
                if keep:
                    results.purchase[i, k] = bought
            total += margin[m] * sales - costs - space - shelves[m, 0, RELIEF] * missing
            if keep:
                results.value[i], results.sales[i] = products.margin[i] * sales - costs, sales
                results.penalty[i], results.dropped[i] = products.penalty[i] * missing, drafts.dropped[m]
    return total


@compiled
def _bound(
    products: Products,
    first: int,
    margin: Floats,
    shelves: Floats,
    row: Floats,
    optional: Floats,
    value: float,
    drafts: Drafts,
    fees: Floats,
    results: Results,
) -> float:
    """Start from the plan's marginal values as fees, and move them by subgradient steps toward the plan's value."""
    members, regions = fees.shape
    credit, none, inflow = np.empty(regions), np.zeros(regions), np.empty((members, regions))
    best, best_fees, stride = np.inf, fees.copy(), 1.0
    for round_ in range(int(row[FEE_ROUNDS]), -1, -1):
        # The fees are tuned on quick answers. Only the best of them get the full search.
        last, bound = round_ == 0 or stride == 0, 0.0
        if last:
            fees = best_fees
        for m in range(members):
            credit_for(products, first, m, fees, credit)
            thorough = last and row[FEE_ROUNDS] > 0
            nodes, pack = (int(row[MOST_NODES]), products.pack[first + m]) if thorough else (3, 0.0)
            may_drop = products.may_drop[first + m]
            offer = Offer(
                margin[m], shelves[m], none, credit, optional[m], fees[m], row[TOLERANCE], nodes, pack, may_drop
            )
            bound += _solve_member(products, first, m, offer, drafts, results)
        if bound < best:
            best, best_fees = bound, fees.copy()
        else:
            stride *= 0.6
        if last or best - value <= members * row[TOLERANCE]:
            break
        pass_on(products, first, drafts.shortage, inflow)
        norm = 0.0
        for m in range(members):
            for j in range(regions):
                inflow[m, j] = (drafts.taken[m, j] - inflow[m, j]) / optional[m, j] if optional[m, j] > 0 else 0.0
                norm += inflow[m, j] ** 2 * optional[m, j]
        if norm <= 1e-12:
            stride = 0.0
            continue
        for m in range(members):
            for j in range(regions):
                fees[m, j] += stride * (bound - value) / norm * inflow[m, j]
    return max(best, value)
