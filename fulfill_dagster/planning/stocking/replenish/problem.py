"""A horizon's planning problem and its answer, as arrays. It loads no solver, so that a run can hand it on."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from fulfill_dagster.demand.outlook import Outlook
from fulfill_dagster.planning.plan import Plan
from fulfill_dagster.planning.problem import Problem
from fulfill_dagster.planning.stocking.replenish.buying import Buying, Lines, Moves
from fulfill_dagster.planning.stocking.replenish.dead_stock import DeadStock
from fulfill_dagster.support.arrays import Bools, Floats, Ints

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
    buying: Buying
    dead_stock: DeadStock
    # Settled by the solver before it plans the orders.
    moves: Moves = field(default_factory=Moves)
    shunned: Bools | None = None  # product x center: too small to carry its supplier's terms
    cut_days: Bools | None = None  # product x day: where stretches begin besides, so that two plans meet the same paths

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
        fits = (self.max_stock > 0) & (self.goods.least_purchase[:, None] <= self.max_stock + 1e-9)
        return fits if self.shunned is None else fits & ~self.shunned

    @cached_property
    def firm(self) -> Lines:
        """The firm orders that bring something."""
        return self.buying.firm.only(self.buying.firm.units > 0)

    @cached_property
    def move_arrivals(self) -> Ints:
        return self.moves.day + self.buying.transfer_days[self.moves.source, self.moves.target]

    @cached_property
    def firm_arrivals(self) -> sparse.csr_array:
        firm = self.firm
        return self.by_day(firm.product, firm.center, firm.day + self.lead_days[firm.product, firm.center], firm.units)

    @cached_property
    def moved_in(self) -> sparse.csr_array:
        return self.by_day(self.moves.product, self.moves.target, self.move_arrivals, self.moves.units)

    @cached_property
    def moved_out(self) -> sparse.csr_array:
        return self.by_day(self.moves.product, self.moves.source, self.moves.day, self.moves.units)

    @cached_property
    def arriving(self) -> sparse.csr_array:
        """All that comes whatever is ordered."""
        return self.incoming + self.firm_arrivals + self.moved_in

    def by_day(self, product: Ints, center: Ints, day: Ints, units: Floats) -> sparse.csr_array:
        """Laid out as `incoming`, without what falls after `days`."""
        soon, centers = day < self.days, len(self.capacity)
        places = product[soon], (day * centers + center)[soon]
        return sparse.csr_array((units[soon], places), shape=(len(self.key), self.days * centers))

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
    cluster: str | None = None  # the address of workers to borrow, for whoever starts the solve


@dataclass(frozen=True)
class PeriodPlan:
    """One period's expectations. `plan.shortage` includes what moved to substitutes, `plan.purchase` firm orders."""

    plan: Plan
    # Product x region.
    demand: Floats
    lacking: Floats  # units by which a promise is missed
    # Product x center.
    opening: Floats
    incoming: Floats
    moved_in: Floats
    moved_out: Floats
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
    ordering_cost: Floats  # of lines and purchase orders, and what units cost above their book value
    transfer_cost: Floats  # freight, and holding on the road
    on_the_road: Floats  # units at the period's end
    excused: Bools  # its promise would have forced a minimum order that does not sell


@dataclass(frozen=True)
class HorizonSolution:
    schedule: Floats  # product x turn x center, without the firm orders
    filled: Floats  # likewise: the part that is there to reach a supplier's minimum
    moves: Moves
    budget_price: Floats  # the calendar's period: what one more unit of budget would earn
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
