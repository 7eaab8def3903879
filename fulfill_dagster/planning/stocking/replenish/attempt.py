"""A schedule that keeps every limit, played out: found by the search, or given."""

import time
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fulfill_dagster.planning import backends
from fulfill_dagster.planning.request import Report
from fulfill_dagster.planning.stocking.replenish.catalog import Catalog
from fulfill_dagster.planning.stocking.replenish.effort import SEARCH_STREAM, Effort, effort_for
from fulfill_dagster.planning.stocking.replenish.estimate import Ledger
from fulfill_dagster.planning.stocking.replenish.family import Outcome
from fulfill_dagster.planning.stocking.replenish.keeping import keep_limits
from fulfill_dagster.planning.stocking.replenish.limits import Limits
from fulfill_dagster.planning.stocking.replenish.lots.centers import shunned_centers
from fulfill_dagster.planning.stocking.replenish.lots.groups import costs_change
from fulfill_dagster.planning.stocking.replenish.lots.sizing import Sized, Sizing
from fulfill_dagster.planning.stocking.replenish.lots.wanted import wanted_by
from fulfill_dagster.planning.stocking.replenish.money import CENTS, PurchaseOrders, transfer_costs
from fulfill_dagster.planning.stocking.replenish.pricing import SAMPLED_CARE_ABOVE, Pricing
from fulfill_dagster.planning.stocking.replenish.problem import HorizonProblem
from fulfill_dagster.planning.stocking.replenish.settling import refill, rescue, trim
from fulfill_dagster.planning.stocking.replenish.trials import REPAIR
from fulfill_dagster.support.arrays import Bools, Floats

REFILLED_UP_TO, GLANCE_ABOVE = 150, 300  # families
REPORT_EVERY = 2.0  # seconds


class Clock:
    def __init__(self, time_limit: float, report: Report) -> None:
        self._started = self._reported = time.monotonic()
        self.limits, self._report, self.timed_out = backends.Limits(0.0, self._started + time_limit), report, False

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def tell(self, progress: str) -> None:
        if progress and time.monotonic() - self._reported > REPORT_EVERY:
            self._reported = time.monotonic()
            self._report(progress)

    def go_on(self, progress: str) -> bool:
        """Half the time is kept for what must follow in any case: a careful pass, the trimming and the estimate."""
        self.tell(progress)
        self.timed_out |= self.limits.seconds_left < self.seconds
        return not self.timed_out


@dataclass(frozen=True)
class Attempt:
    """Its fields are in the catalog's order, and its properties in the problem's."""

    catalog: Catalog
    outcome: Outcome
    effort: Effort
    hindered: Bools  # product: whether a limit stood in the way of its promises
    excused: Bools  # product: whether a supplier's minimum did
    topped_up: Floats  # of the schedule, to reach a minimum
    budget_price: Floats  # the calendar's period
    space_price: Floats  # center x day
    is_tight: Bools  # center
    ledger: Ledger

    @property
    def problem(self) -> HorizonProblem:
        return self.catalog.problem

    def in_order(self, values: Floats) -> Floats:
        return values[np.argsort(self.catalog.order)]

    @property
    def schedule(self) -> Floats:
        return self.in_order(self.outcome.schedule)

    @property
    def daily(self) -> Floats:
        return self.in_order(self.outcome.daily)

    @cached_property
    def worth(self) -> Floats:
        """By product, over all days, less penalties for missed promises. Only a family's sum means anything."""
        costs = PurchaseOrders.of(self.problem, self.schedule).costs() + transfer_costs(self.problem)
        return self.in_order(self.outcome.figures[:, 0] - self.outcome.figures[:, 1]) - costs.sum(1)


def searched(problem: HorizonProblem, seed: int, clock: Clock) -> Attempt:
    """First as if orders had no terms, and then in lots for the families whose orders have."""
    catalog = Catalog(replace(problem, shunned=shunned_centers(problem)), seed, clock.tell)
    effort, outcome = effort_for(problem, catalog.families.sizes, catalog.kind), catalog.new_outcome()
    tied = catalog.families.totals(has_terms(problem)[catalog.order].astype(int)) > 0
    effort.trials[tied, :REPAIR] = 0
    limits = Limits(catalog, effort)
    if tied.all() and len(tied) > SAMPLED_CARE_ABOVE:
        return _settled(limits, outcome, effort, _sampled_sizing(limits, outcome, effort, clock).solve(clock.go_on))
    prices = _search(limits, outcome, effort.rough() if tied.all() else effort, clock)
    hindered, sized = outcome.figures[:, 2] > 0, _unsized(outcome, problem, limits.terms(prices).space_price)
    spent = PurchaseOrders.of(problem, outcome.schedule[np.argsort(catalog.order)]).spent()
    if (spent > problem.buying.budget + CENTS).any():
        tied[:] = True
    if tied.any():
        sized = Sizing(limits, outcome, effort, prices, tied).solve(clock.go_on)
    if sized.budget_price.any() and not tied.all():  # the others must share what the lots have made short
        tied[:] = True
        sized = Sizing(limits, outcome, effort, prices, tied).solve(clock.go_on)
    return _settled(
        limits, outcome, effort, replace(sized, hindered=sized.hindered | hindered & ~catalog.by_product(tied))
    )


def played(problem: HorizonProblem, schedule: Floats, seed: int, dropped: Bools | None = None) -> Attempt:
    """`schedule` is product x turn x center. What breaks a limit is cut."""
    catalog = Catalog(problem, seed)
    effort, outcome = effort_for(problem, catalog.families.sizes, catalog.kind), catalog.new_outcome()
    outcome.schedule[:] = schedule[catalog.order]
    outcome.dropped[:] = False if dropped is None else dropped[catalog.order]
    catalog.play(outcome, catalog.free_terms(), replace(effort, given=True))
    sized = replace(_unsized(outcome, problem, catalog.free_terms().space_price), hindered=outcome.figures[:, 2] > 0)
    return _settled(Limits(catalog, effort), outcome, effort, sized)


def has_terms(problem: HorizonProblem) -> Bools:
    """Product: whether it matters in what lots it is bought, budgets aside."""
    buying = problem.buying
    is_firm = np.isin(np.arange(len(problem.key)), buying.firm.product)
    return (buying.orders_together | (buying.line_cost > 0) | costs_change(problem) | is_firm) & problem.may_order.any(
        1
    )


def _unsized(outcome: Outcome, problem: HorizonProblem, space_price: Floats) -> Sized:
    nobody = np.zeros(len(outcome.dropped), bool)
    return Sized(np.zeros_like(outcome.schedule), nobody, nobody, np.zeros(len(problem.buying.budget)), space_price)


def _settled(limits: Limits, outcome: Outcome, effort: Effort, sized: Sized) -> Attempt:
    catalog, final = limits.catalog, effort.estimating()
    if final.stream != SEARCH_STREAM:
        limits = Limits(catalog, final)
    ledger = Ledger(catalog, outcome, final)
    if final.stream != SEARCH_STREAM and not sized.space_price.any():  # little will be cut, so the books will stand
        ledger.bring_up_to_date()
    elif sized.space_price.any():
        catalog.play(outcome, catalog.free_terms(), final)
    is_overused = (limits.overuse(outcome)[: limits.places].reshape(limits.shape) > 0).any(1)
    hindered = sized.hindered | keep_limits(limits, outcome, final)
    filled, is_tight = np.minimum(sized.filled.clip(0), outcome.schedule), sized.space_price.any(1) | is_overused
    return Attempt(
        catalog,
        outcome,
        final,
        hindered,
        sized.excused,
        filled,
        sized.budget_price,
        sized.space_price,
        is_tight,
        ledger,
    )


def _sampled_sizing(limits: Limits, outcome: Outcome, effort: Effort, clock: Clock) -> Sizing:
    """For a large catalog that is all sized in lots. They fit the space anew, so a sample gives prices enough."""
    catalog, everyone, problem = limits.catalog, np.ones(len(effort.trials), bool), limits.catalog.problem
    bulk = catalog.families.totals(catalog.volume * problem.outlook.total_mean.sum(1)[catalog.order])
    pricing = Pricing(limits, effort, bulk)
    catalog.play(outcome, catalog.free_terms(), effort.rough(), pricing.weight > 0)
    if not (limits.overuse(outcome, limits.load(outcome, catalog.by_product(pricing.weight))) > 0).any():
        prices = np.zeros(len(limits.available))
        wanted = wanted_by(catalog, outcome, catalog.free_terms(), effort, everyone)
        if not (limits.overuse(outcome) > 0).any():
            return Sizing(limits, outcome, effort, prices, everyone, wanted)
        del wanted
    pricing.steer_by_sample(outcome, clock.go_on)
    return Sizing(limits, outcome, effort, pricing.prices, everyone)


def _search(limits: Limits, outcome: Outcome, effort: Effort, clock: Clock) -> Floats:
    """Fills `outcome`, and returns the prices. Most shops have room, and need one pass and no prices."""
    catalog, free = limits.catalog, limits.catalog.free_terms()
    for pass_effort in [effort.rough()] * int(len(catalog.families) > GLANCE_ABOVE and effort.trials.any()) + [effort]:
        catalog.play(outcome, free, pass_effort)
        if (limits.overuse(outcome) > 0).any():
            break
    else:
        return np.zeros(len(limits.available))
    taken = outcome.daily.sum((1, 2)) * catalog.volume
    pricing = Pricing(limits, effort, catalog.families.totals(taken + 1e-9 * outcome.sales.sum(1)))
    pricing.solve(outcome, clock.limits, clock.go_on)
    if len(catalog.families) <= REFILLED_UP_TO:
        catalog.play(outcome, free, replace(effort, given=True))
        trim(limits, outcome, effort)
        rescue(limits, outcome, effort, pricing.prices)
        trim(limits, outcome, effort)
        refill(limits, outcome, effort, pricing.prices, clock.go_on)
    return pricing.prices
