"""The replenish model from start to end: find a schedule, and estimate what will happen."""

from dataclasses import replace

import numpy as np

from fulfill_dagster.planning.request import Report
from fulfill_dagster.planning.stocking.replenish.attempt import Attempt, Clock, has_terms, searched
from fulfill_dagster.planning.stocking.replenish.catalog import Catalog
from fulfill_dagster.planning.stocking.replenish.effort import PLAIN, effort_for
from fulfill_dagster.planning.stocking.replenish.estimate import expected_periods
from fulfill_dagster.planning.stocking.replenish.exact.solve import programmed, suits_program
from fulfill_dagster.planning.stocking.replenish.lots.sizer import load_sizer
from fulfill_dagster.planning.stocking.replenish.lots.turns import size_groups
from fulfill_dagster.planning.stocking.replenish.moving.choosing import with_moves
from fulfill_dagster.planning.stocking.replenish.problem import HorizonProblem, HorizonRequest, HorizonSolution
from fulfill_dagster.planning.stocking.replenish.search import plan_families
from fulfill_dagster.support.compiling import is_cached

SOLVER, PROGRAM = "simulation search", "scip"


def solve_horizon(request: HorizonRequest, report: Report) -> HorizonSolution:
    """`time_limit` and `seconds` leave out the time to load compiled code, or to compile it on first use."""
    _load_kernels(request.problem, report)
    clock = Clock(request.time_limit, report)
    found = with_moves(searched(request.problem, request.seed, clock), clock)
    if suits_program(request.problem) and (exact := programmed(request.problem, found, clock)) is not found:
        return replace(_solution(exact, clock), solver=PROGRAM)
    return _solution(found, clock)


def _load_kernels(problem: HorizonProblem, report: Report) -> None:
    if not plan_families.signatures:  # type: ignore[attr-defined]
        if not is_cached(plan_families):
            report("compiling the search to machine code, which takes a minute or two and happens only once")
        catalog = Catalog(problem, 0)
        effort = effort_for(problem, catalog.families.sizes, catalog.kind).rough()
        catalog.play(catalog.new_outcome(), catalog.free_terms(), effort, np.arange(len(catalog.families)) == 0)
    if has_terms(problem).any() or np.isfinite(problem.buying.budget).any():
        if not is_cached(size_groups):
            report("compiling the sizing of lots to machine code, which takes about a minute and happens only once")
        load_sizer()


def _solution(best: Attempt, clock: Clock) -> HorizonSolution:
    periods, early = expected_periods(best.ledger, best.hindered, best.space_price)
    for period in periods:
        period.excused[:] |= best.in_order(best.excused)
    return HorizonSolution(
        schedule=best.schedule,
        filled=best.in_order(best.topped_up),
        moves=best.problem.moves,
        budget_price=best.budget_price,
        periods=periods,
        lost_before_arrival=early,
        is_tight=best.is_tight,
        samples=best.effort.samples[PLAIN],
        solver=SOLVER,
        timed_out=clock.timed_out,
        seconds=clock.seconds,
    )
