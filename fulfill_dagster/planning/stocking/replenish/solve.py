"""The replenish model from start to end: plan each family, share out space, and estimate what will happen."""

import time
from dataclasses import replace

import numpy as np

from fulfill_dagster.arrays import Floats
from fulfill_dagster.compiling import is_cached
from fulfill_dagster.planning import backends
from fulfill_dagster.planning.request import Report
from fulfill_dagster.planning.stocking.replenish.catalog import Catalog
from fulfill_dagster.planning.stocking.replenish.effort import PLAIN, SEARCH_STREAM, Effort, effort_for
from fulfill_dagster.planning.stocking.replenish.estimate import expected_periods
from fulfill_dagster.planning.stocking.replenish.family import Outcome
from fulfill_dagster.planning.stocking.replenish.limits import Limits
from fulfill_dagster.planning.stocking.replenish.pricing import Pricing
from fulfill_dagster.planning.stocking.replenish.problem import HorizonRequest, HorizonSolution
from fulfill_dagster.planning.stocking.replenish.search import plan_families
from fulfill_dagster.planning.stocking.replenish.settling import refill, rescue, trim

SOLVER = "simulation search"
REFILLED_UP_TO, GLANCE_ABOVE = 150, 300  # families
REPORT_EVERY = 2.0  # seconds


def solve_horizon(request: HorizonRequest, report: Report) -> HorizonSolution:
    """`time_limit` and `seconds` leave out the time to load compiled code, or to compile it on first use."""
    problem, catalog = request.problem, Catalog(request.problem, request.seed)
    effort, outcome = effort_for(problem, catalog.families.sizes, catalog.kind), catalog.new_outcome()
    if not is_cached(plan_families):
        report("compiling the search, which takes about a minute and happens only once")
    catalog.play(outcome, catalog.free_terms(), effort.rough(), np.arange(len(catalog.families)) == 0)
    clock = _Clock(request.time_limit, report)
    limits = Limits(catalog, effort)
    prices = _search(limits, outcome, effort, clock)
    hindered, final = outcome.figures[:, 2] > 0, effort.estimating()
    if final.stream != SEARCH_STREAM:
        limits = Limits(catalog, final)
        catalog.play(outcome, catalog.free_terms(), final)
    is_overused = (limits.overuse(outcome)[: limits.places].reshape(limits.shape) > 0).any(1)
    hindered |= trim(limits, outcome, final)
    space_price = limits.terms(prices).space_price
    periods, early = expected_periods(catalog, outcome, final, hindered, space_price)
    schedule = outcome.schedule[np.argsort(catalog.order)]
    tight = space_price.any(1) | is_overused
    return HorizonSolution(
        schedule,
        0 * schedule,
        problem.moves,
        np.zeros(len(problem.buying.budget)),
        periods,
        early,
        tight,
        final.samples[PLAIN],
        SOLVER,
        clock.timed_out,
        clock.seconds,
    )


def _search(limits: Limits, outcome: Outcome, effort: Effort, clock: "_Clock") -> Floats:
    """Fills `outcome`, and returns the prices. Most shops have room, and need one pass and no prices."""
    catalog, free = limits.catalog, limits.catalog.free_terms()
    for pass_effort in [effort.rough()] * (len(catalog.families) > GLANCE_ABOVE) + [effort]:
        catalog.play(outcome, free, pass_effort)
        if (limits.overuse(outcome) > 0).any():
            break
    else:
        return np.zeros(len(limits.available))
    pricing = Pricing(limits, effort, outcome)
    pricing.solve(outcome, clock.limits, clock.go_on)
    if len(catalog.families) <= REFILLED_UP_TO:
        catalog.play(outcome, free, replace(effort, given=True))
        trim(limits, outcome, effort)
        rescue(limits, outcome, effort, pricing.prices)
        trim(limits, outcome, effort)
        refill(limits, outcome, effort, pricing.prices, clock.go_on)
    return pricing.prices


class _Clock:
    def __init__(self, time_limit: float, report: Report) -> None:
        self._started = self._reported = time.monotonic()
        self.limits, self._report, self.timed_out = backends.Limits(0.0, self._started + time_limit), report, False

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def go_on(self, progress: str) -> bool:
        """Half the time is kept for what must follow in any case: a careful pass, the trimming and the estimate."""
        if progress and time.monotonic() - self._reported > REPORT_EVERY:
            self._reported = time.monotonic()
            self._report(progress)
        self.timed_out |= self.limits.seconds_left < self.seconds
        return not self.timed_out
