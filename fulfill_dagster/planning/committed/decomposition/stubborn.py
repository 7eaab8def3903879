"""Solve with OR-Tools, at given prices, the families whose own search left most of the gap.

The compiled search takes substitutes one at a time, so for a family of slow movers its plan and bound are loose.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from fulfill_dagster.planning.backends import Limits, solve_model
from fulfill_dagster.planning.committed.decomposition.catalog import Catalog
from fulfill_dagster.planning.committed.formulation import Formulation
from fulfill_dagster.planning.families import Families
from fulfill_dagster.planning.plan import Plan, product_profits, sales_of, shortfalls_of
from fulfill_dagster.planning.problem import Problem
from fulfill_dagster.planning.sharing.pool import Response
from fulfill_dagster.support.arrays import Floats, Ints, on_all_cores

# Tuned on the slow movers of `benchmarks.scale awkward`, at 1,000 and 10,000 products.
MOST_FLOWS = 4_000  # of a family
NODES, AT_A_TIME = (100, 1_000), 8  # the nodes of each round
LEFT_OPEN = 0.05  # of a family's gap
PROGRESS = 0.2  # the least part of their gap that the latest families must close, for the next to be tried
JUDGED = 32  # how many those are; they differ so much that fewer say little


@dataclass(frozen=True)
class Reopened:
    response: Response  # the compiled search's, with the better answers and bounds put in
    plans: dict[int, Plan]  # by family: the better answers


def reopen(
    catalog: Catalog, terms: Floats, prices: Floats, enough: float, limits: Limits, report: Callable[[str], None]
) -> Reopened:
    """Widest first, until what is left open is under `enough`, or they stop yielding."""
    problem, families = catalog.problem, catalog.families
    first, bounds = catalog.respond_with_bounds(terms)
    usage, value, penalty = first.usage.toarray(), first.value.copy(), first.penalty.copy()
    plans: dict[int, Plan] = {}

    def left_open() -> Floats:
        return bounds - (value - penalty - usage @ prices)

    def attempt(nodes: int, gaps: Floats, family: int) -> tuple[Problem, Plan | None, float]:
        part = problem.subset(families.members(np.array([family]))[0])
        effort = replace(limits, gap=0.0, absolute_gap=LEFT_OPEN * gaps[family], nodes=nodes, lean=True)
        return part, *_best_at(part, prices, catalog.penalty, effort)

    def solve_again(turn: Ints, nodes: int, gaps: Floats) -> None:
        found = on_all_cores(partial(attempt, nodes, gaps), turn)
        for family, (part, plan, bound) in zip(turn.tolist(), found, strict=True):
            bounds[family] = min(bounds[family], bound)
            if plan is not None:
                uses, earns, misses = _answer(part, plan, catalog.penalty)
                if earns - misses - uses @ prices > value[family] - penalty[family] - usage[family] @ prices:
                    plans[family], usage[family], value[family], penalty[family] = plan, uses, earns, misses

    for number, nodes in enumerate(NODES, 1):
        gaps = np.where(families.sizes * problem.shape[1] * problem.shape[2] <= MOST_FLOWS, left_open(), 0)
        widest = np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps > 0)]
        for start in range(0, len(widest), AT_A_TIME):
            if gaps[widest[start:]].sum() <= enough or limits.seconds_left <= 0:
                break
            stop = min(start + AT_A_TIME, len(widest))
            solve_again(widest[start:stop], nodes, gaps)
            if start % (10 * AT_A_TIME) == 0:
                report(f"searched harder for {stop:,} products and their substitutes, round {number} of {len(NODES)}")
            latest = widest[:stop][-JUDGED:]
            if len(latest) == JUDGED and left_open()[latest].sum() > (1 - PROGRESS) * gaps[latest].sum():
                break
    bound = float((bounds - left_open().clip(max=0)).sum())
    return Reopened(Response(sparse.csr_array(usage), value, penalty, bound, first.work), plans)


def with_reopened(plan: Plan, families: Families, plans: dict[int, Plan], taken: Ints) -> Plan:
    """The plan with the better answers of the families `taken`."""
    taken = np.array([family for family in taken.tolist() if family in plans], np.int64)
    return plan.replacing(families.members(taken)[0], Plan.stack([plans[f] for f in taken])) if len(taken) else plan


def _best_at(part: Problem, prices: Floats, penalty: float, limits: Limits) -> tuple[Plan | None, float]:
    """A family's best plan with space and sales at their prices and shortfall at its penalty, and a bound."""
    centers = len(part.room)
    # A sale earns its category's price too. The rows that the prices stand for go.
    bonus = np.append(prices[centers:], 0)[part.category]
    formulation = Formulation(replace(part, min_sales=np.zeros_like(part.min_sales)), elastic=True)
    model = formulation.model
    gain = model.gain - penalty * formulation.shortfall_weights
    gain -= model.matrix[formulation.capacity_rows].T @ prices[:centers]
    lost = np.broadcast_to((bonus - part.substitution @ bonus)[:, None], part.mean.shape)
    gain[formulation.shortage[formulation.shortage >= 0]] -= lost[formulation.shortage >= 0]
    row_upper = model.row_upper.copy()
    row_upper[formulation.capacity_rows] = np.inf
    model = replace(model, gain=gain, offset=model.offset + float(bonus @ part.mean.sum(1)), row_upper=row_upper)
    outcome = solve_model(model, "scip", limits)
    if outcome.values is None:
        return None, np.inf
    values = solve_model(model.fixing(model.integer, outcome.values), "highs", limits).values
    return None if values is None else formulation.plan_from(values), outcome.bound


def _answer(part: Problem, plan: Plan, penalty: float) -> tuple[Floats, float, float]:
    """A family's usage, value and penalty, as in a `Response`."""
    whole = Families(np.arange(part.shape[0]), np.array([0, part.shape[0]]))
    usage = whole.usage(part, plan.purchase, sales_of(part, plan).sum(1)).toarray()[0]
    value = product_profits(part, plan).sum() - part.change_cost * (plan.carried != part.carried_before).sum()
    return usage, float(value), penalty * float(shortfalls_of(part, plan).by_product(part).sum())
