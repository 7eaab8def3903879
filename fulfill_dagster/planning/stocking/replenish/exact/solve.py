"""Plan a small horizon of known demand as one program, and keep that plan unless the search's is better."""

from dataclasses import replace

import numpy as np

from fulfill_dagster.planning.linear import values_at
from fulfill_dagster.planning.stocking.replenish.attempt import Attempt, Clock, has_terms, played
from fulfill_dagster.planning.stocking.replenish.exact.live import out_of_turn
from fulfill_dagster.planning.stocking.replenish.exact.market import Market, cuts_of
from fulfill_dagster.planning.stocking.replenish.exact.program import Program
from fulfill_dagster.planning.stocking.replenish.limits import Limits
from fulfill_dagster.planning.stocking.replenish.money import CENTS, PurchaseOrders
from fulfill_dagster.planning.stocking.replenish.moving.sending import sendable
from fulfill_dagster.planning.stocking.replenish.moving.worth import last_stock, pooled_worth
from fulfill_dagster.planning.stocking.replenish.problem import HorizonProblem
from fulfill_dagster.support.arrays import Floats

LARGEST, MOST_LINES = 20_000, 600  # flows and transfers; order lines
ROUNDS = 4


def suits_program(problem: HorizonProblem) -> bool:
    buying, (products, regions, centers) = problem.buying, problem.goods.shape
    lanes = np.isfinite(buying.transfer_cost).sum()
    has_any = has_terms(problem).any() or lanes or np.isfinite(buying.budget[: problem.periods]).any()
    if not has_any or problem.may_order.sum() * centers > MOST_LINES or problem.outlook.variance.any():
        return False
    return bool(products * (regions * (centers + 1) * len(cuts_of(problem)) + lanes * problem.periods) <= LARGEST)


def programmed(problem: HorizonProblem, found: Attempt, clock: Clock) -> Attempt:
    """`found` is the search's plan.

    The program may hold stock back, or ship it from afar. Live operation does neither, so where the plan plays out
    otherwise than it was meant, such sales are charged for, and it is revised.
    """
    seed, limits = found.catalog.seed, clock.limits.share(0.6)
    program = Program(problem, Market.of(problem), played(problem, 0 * found.schedule, seed).daily)
    flows, charge, plans = program.flows, np.zeros(len(program.model.gain)), []
    values = program.decide(limits.share(0.5))
    while values is not None and (whole := program.made_whole(values, charge, limits)) is not None:
        moving, schedule = replace(problem, moves=flows.moves(whole)), flows.schedule(whole)
        attempt = sendable(played(moving, schedule, seed))
        plans.append((_merit(program, attempt), attempt, whole))
        as_meant = np.allclose(attempt.daily[:, :, flows.market.cuts[:-1]], values_at(flows.there, whole), atol=1e-4)
        may_improve = len(plans) == 1 and not program.is_proven
        if (as_meant and not may_improve) or len(plans) == ROUNDS or not clock.go_on("revising orders and transfers"):
            break
        if not as_meant:
            uncut = played(replace(moving, capacity=np.full_like(problem.capacity, np.inf)), schedule, seed)
            charge = np.maximum(charge, out_of_turn(flows, uncut, len(charge)))
            values = program.revise(values, charge, limits)
        if may_improve and values is not None:
            values = program.improved(values, charge, limits.share(0.6))
    clock.timed_out |= program.timed_out
    if not plans:
        return found
    merit, best, whole = max(plans, key=lambda plan: plan[0])
    if _merit(program, found) > merit + 1e-9 * abs(merit) + 1e-6:
        return found
    space = np.einsum("i,ikd->kd", problem.goods.volume, best.daily)
    return replace(
        best,
        budget_price=program.budget_price(whole, clock.limits),
        excused=program.excused[best.catalog.order],
        is_tight=best.is_tight | found.is_tight | (space.max(1) >= problem.capacity - 1e-6),
        space_price=found.space_price,
        topped_up=_topped_up(best)[best.catalog.order],
    )


def _merit(program: Program, attempt: Attempt) -> float:
    """Its worth, with what that leaves out: served shares, and the buying that the stock left will save."""
    problem, limits = attempt.problem, Limits(attempt.catalog, attempt.effort)
    unserved = (limits.load(attempt.outcome) - limits.capacity)[limits.places :].clip(0)
    penalty = attempt.catalog.penalty * np.repeat(problem.goods.category_price, problem.periods) @ unserved
    saved = program.flows.afterwards.buying_saved(last_stock(attempt).sum(1))
    return float(pooled_worth(replace(attempt, hindered=np.ones_like(attempt.hindered))).sum() - penalty + saved)


def _topped_up(attempt: Attempt) -> Floats:
    """Of a purchase order that only just reaches its minimum, what is still there when the next could come."""
    problem, schedule = attempt.problem, attempt.schedule
    product, turn, center = np.nonzero(schedule)
    orders, spare = PurchaseOrders.of(problem, schedule), np.zeros_like(schedule)
    own, step = ~orders.is_firm, problem.goods.pack[product] * problem.goods.unit_cost[product]
    only_just = (problem.buying.by_product(problem.buying.min_order_value)[product] > 0) & (
        -orders.lacking[own] <= step + CENTS
    )
    next_order = np.pad(problem.order_days, ((0, 0), (0, 1)), constant_values=problem.days)[product, turn + 1]
    eve = (next_order + problem.lead_days[product, center]).clip(1, problem.days) - 1
    stock = attempt.daily[product, center, eve]
    left = 2 * stock - np.maximum(attempt.daily[product, center, (eve - 1).clip(0)], stock)
    spare[product, turn, center] = only_just * np.minimum(left.clip(0).round(6), schedule[product, turn, center])
    return spare
