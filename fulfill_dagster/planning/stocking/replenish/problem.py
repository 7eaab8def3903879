"""A horizon's planning problem and its answer, as arrays. It loads no solver, so that a run can hand it on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fulfill_dagster.arrays import Bools, Floats, Ints
from fulfill_dagster.demand.outlook import Outlook
from fulfill_dagster.planning.plan import Plan
from fulfill_dagster.planning.problem import Problem

NEVER = 1_000_000  # days


@dataclass(frozen=True)
class HorizonProblem:
    """Days count from today. The plan looks at `days` of them, which end with a period."""

    goods: Problem  # costs, lanes, packs, substitutes and today's stock, with a usual period's demand
    outlook: Outlook
    bounds: Ints  # each period's first day, and the day after the last
    published: int  # periods
    days: int
    # Product.
    service_level: Floats
    selling_days: Ints  # the day after the last of selling
    key: Ints  # picks the product's random numbers, whatever else is in the catalog
    # Product x day.
    may_order: Bools
    # Product x center.
    lead_days: Ints
    min_stock: Floats
    max_stock: Floats
    # The rest.
    incoming: sparse.csr_array  # product x (day, center): what open orders bring
    carried_before: Bools  # product x published period x center: in the plan that `change_cost` compares with
    capacity: Floats  # center
    served_share: Floats  # category

    @property
    def periods(self) -> int:
        return int(np.searchsorted(self.bounds, self.days))

    def period_of(self, days: Ints) -> Ints:
        return np.asarray(np.searchsorted(self.bounds, days, side="right") - 1)

    @cached_property
    def order_days(self) -> Ints:
        """Product x turn: the days on which it can be ordered, then `NEVER`. A schedule is product x turn x center."""
        product, day = np.nonzero(self.may_order)
        days = np.full((len(self.may_order), max(1, self.may_order.sum(1).max())), NEVER)
        days[product, np.arange(len(day)) - np.searchsorted(product, product)] = day
        return days

    @cached_property
    def may_buy(self) -> Bools:
        """Product x center: `max_stock` has room for the smallest order."""
        return (self.max_stock > 0) & (self.goods.least_purchase[:, None] <= self.max_stock + 1e-9)

    @cached_property
    def first_arrival(self) -> Ints:
        """Product x center: the first day on which an order can be there while it still sells."""
        day = self.order_days[:, :1] + self.lead_days
        return np.where(self.may_buy & (day < self.selling_days[:, None]), day, NEVER)

    @cached_property
    def counts_toward_share(self) -> Bools:
        """Product x period: from the first period that an order can reach in whole."""
        soonest = (self.order_days[:, :1] + self.lead_days).min(1, keepdims=True)
        return (self.goods.category >= 0)[:, None] & (soonest <= self.bounds[: self.periods].clip(0))

    @cached_property
    def selling_part(self) -> Floats:
        """Product x period: the part of its days that are still to come, and on which the product sells."""
        start, stop = self.bounds[: self.periods], self.bounds[1 : self.periods + 1]
        return (np.minimum(stop, self.selling_days[:, None]) - start.clip(0)).clip(0) / (stop - start)

    @cached_property
    def last_period(self) -> Ints:
        """Product: the period at whose end its stock is written off."""
        period = self.period_of((self.selling_days - 1).clip(0))
        return np.where(self.selling_days > self.bounds[-1], NEVER, period)


@dataclass(frozen=True)
class HorizonRequest:
    problem: HorizonProblem
    seed: int
    time_limit: float


@dataclass(frozen=True)
class PeriodPlan:
    """One period's expectations. `plan.shortage` includes demand that moved to substitutes."""

    plan: Plan
    # Product x region.
    demand: Floats
    lacking: Floats  # units by which a promise is missed
    # Product x center.
    opening: Floats
    incoming: Floats
    closing: Floats
    closing_p10: Floats
    closing_p90: Floats
    held: Floats  # the chance that it holds the product at some time
    stockout_chance: Floats
    under_minimum: Floats  # units missing of `min_stock`
    # Center.
    peak_space: Floats
    space_price: Floats
    # Product.
    profit: Floats
    excused: Bools  # its promise would have forced a minimum order that does not sell


@dataclass(frozen=True)
class HorizonSolution:
    schedule: Floats  # product x turn x center
    periods: list[PeriodPlan]
    lost_before_arrival: Floats  # product x region
    is_tight: Bools  # center: whether its space held any order back
    samples: int
    solver: str
    timed_out: bool = False
    seconds: float = 0.0

    @property
    def profit(self) -> float:
        return float(sum(period.profit.sum() for period in self.periods))

    @property
    def status(self) -> str:
        """Served shares aside, which the tables judge."""
        return "relaxed" if any(p.lacking.any() or p.under_minimum.any() for p in self.periods) else "feasible"
