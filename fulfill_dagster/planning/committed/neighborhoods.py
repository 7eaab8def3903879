"""Improve a plan of few products by small integer programs: on the promising centers, then on the next few in turn."""

from dataclasses import replace

import numpy as np

from fulfill_dagster.planning.backends import Limits
from fulfill_dagster.planning.committed.prospects import Prospects, prospects_of
from fulfill_dagster.planning.committed.whole_model import improve_plan
from fulfill_dagster.planning.plan import Plan, Solution, score_of
from fulfill_dagster.planning.problem import Problem
from fulfill_dagster.planning.request import Report
from fulfill_dagster.support.arrays import Bools, Floats

MOST_DEMANDS, MOST_SIZE = 5_000, 1_000_000  # products x regions, and x centers: beyond, one program takes minutes
# Tuned on seed 0 of benchmarks/one_product.py.
NEWCOMERS, TURNS = 8, 3  # centers offered to each product at a time, and how many such groups take turns
LANES, KEPT_LANES = 3, 12  # to each region, from centers that will be open: while choosing them, and afterwards
NODES = 60
PROGRESS = 0.02  # the least part of the gap that a round must close, to count


def has_neighborhoods(problem: Problem) -> bool:
    products, regions, centers = problem.shape
    return products * regions <= MOST_DEMANDS and products * regions * centers <= MOST_SIZE


def search_neighborhoods(problem: Problem, best: Solution, limits: Limits, report: Report) -> Solution:
    """Ends at the gap, at the time limit, or once every group of newcomers has had a turn without progress."""
    prospects = prospects_of(problem, best.score, problem.mild_penalty(), limits.share(0.5))
    best = replace(best, bound=min(prospects.bound, np.inf if best.bound is None else best.bound))
    best = _stocked(problem, best, replace(best.plan, carried=_rounded(prospects)), prospects, limits)
    turn = idle = 0
    while idle < TURNS and (best.gap or 0.0) > limits.gap:
        report(f"gap {best.gap:.4%}; trying other centers")
        before, seconds = best, limits.seconds_left
        offered = _newcomers(best.plan, prospects, turn)
        if (offered.any() or not turn) and (plan := _chosen(problem, best, offered, prospects, limits.share(0.9))):
            best = _stocked(problem, best, plan, prospects, limits)
        if limits.seconds_left <= max(0.2 * seconds, 0):
            return replace(best, timed_out=True)
        turn, idle = turn + 1, 0 if not turn or best.gained_on(before, PROGRESS) else idle + 1
    return best


def _rounded(prospects: Prospects) -> Bools:
    """Each product's most chosen shelves, until they hold all its stock."""
    order = np.argsort(-prospects.carried, axis=1, kind="stable")
    holds = np.take_along_axis(prospects.stock / np.maximum(prospects.carried, 1e-9), order, axis=1)
    needed = np.cumsum(holds, axis=1) - holds < prospects.stock.sum(1, keepdims=True)
    return np.take_along_axis(needed, np.argsort(order, axis=1), axis=1)


def _newcomers(plan: Plan, prospects: Prospects, turn: int) -> Bools:
    """First the shelves chosen most often, then those that earn most at the prices, group by group."""
    rank = _rank(np.where(plan.carried, -np.inf, prospects.shelf_gain if turn else prospects.carried))
    return (rank // NEWCOMERS == max(turn - 1, 0) % TURNS) & ~plan.carried


def _chosen(problem: Problem, best: Solution, offered: Bools, prospects: Prospects, limits: Limits) -> Plan | None:
    """The best centers among those carried and those offered. Packs wait, so that the search branches on centers."""
    allowed = best.plan.carried | offered | (problem.min_purchase > 0)
    count = LANES * allowed.sum(1) / np.maximum(prospects.carried.sum(1), 1)
    lanes = _best_lanes(best.plan, allowed, prospects, count[:, None, None])
    part = replace(problem, max_purchase=np.where(allowed, problem.max_purchase, 0), pack=np.zeros_like(problem.pack))
    enough = max(0.5 * limits.gap, PROGRESS * (best.gap or 0.0)) * max(abs(best.score.objective), 1.0)
    effort = replace(limits, gap=0.0, absolute_gap=enough, nodes=NODES, lean=True)
    return improve_plan(part, best.plan, effort, "exact", lanes, "scip")


def _stocked(problem: Problem, best: Solution, choice: Plan, prospects: Prospects, limits: Limits) -> Solution:
    """The better of the best so far, and the best quantities for this choice of centers."""
    carried = choice.carried | (problem.on_hand + problem.min_purchase > 0)
    part = replace(problem, max_purchase=np.where(carried, problem.max_purchase, 0))
    lanes = _best_lanes(choice, carried, prospects, KEPT_LANES)
    plan = improve_plan(part, replace(choice, carried=carried), replace(limits, nodes=NODES), "kept", lanes)
    if plan is None or not (score := score_of(problem, plan)).beats(best.score):
        return best
    return replace(best, plan=plan, score=score, bound=best.bound and max(best.bound, score.objective))


def _best_lanes(plan: Plan, shelves: Bools, prospects: Prospects, count: Floats | int) -> Bools:
    """Each region's best lanes from these shelves, and those that the plan uses."""
    lanes = _rank(np.where(shelves[:, None], prospects.lane_gain, -np.inf)) < count
    lanes[plan.routes()[:3]] = True
    return lanes & shelves[:, None]


def _rank(gain: Floats) -> Floats:
    """Along the last axis, from 0 for the highest."""
    return np.argsort(np.argsort(-gain, kind="stable"))
