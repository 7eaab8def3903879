"""The whole mixed-integer program, and the steps in which it is solved."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fulfill_dagster.planning.backends import Limits, Outcome, solve_model
from fulfill_dagster.planning.linear import LinearModel, values_at
from fulfill_dagster.planning.stocking.replenish.exact import promises, terms
from fulfill_dagster.planning.stocking.replenish.exact.flows import Flows
from fulfill_dagster.planning.stocking.replenish.exact.market import Market
from fulfill_dagster.planning.stocking.replenish.problem import HorizonProblem
from fulfill_dagster.support.arrays import Bools, Floats, Ints

SOLVER = "scip"
COVERED_TURNS = 3
SMALL_PACK = 0.15  # of a center's demand in a period
PROVEN_UP_TO = 60  # decisions; with more, a gap is left
GAP = 1e-3  # of the margin on all demand
PROVING_NODES, NODES, FEW_NODES = 2000, 400, 150
PRODUCTS_AT_ONCE, PERIODS_AT_ONCE = 4, 3


class Program:
    """Transfers and small packs are first taken in any amount, and made whole once all else is decided."""

    def __init__(self, problem: HorizonProblem, market: Market, unordered: Floats) -> None:
        """`unordered` is the daily stock if nothing is ordered or moved."""
        self.flows = flows = Flows(problem, market)
        line = terms.add_lines(flows)
        placed = terms.add_purchase_orders(flows, line)
        terms.add_covers(flows, np.where(line >= 0, line, placed), COVERED_TURNS)
        terms.add_space(flows, unordered, np.repeat(problem.capacity[:, None], problem.days, 1))
        held, self._budgets = terms.add_assortment(flows), terms.add_budgets(flows)
        kinds = promises.add_service, promises.add_min_stock, promises.add_served_shares
        missed = [add(flows, problem.goods.shortfall_penalty()) for add in kinds]
        self.model, self.timed_out = flows.builder.build(), False
        self.excused = promises.excused_by_supplier(flows).any(1)
        self._line, self._placed, self._held = line, placed, held
        self._yes_no, self._missed = self._among(line, placed, held), self._among(*missed)
        usual = market.demand.sum((1, 2)) / problem.periods / len(problem.capacity)
        self._fine = self._among(
            flows.move, flows.order[problem.goods.pack <= np.maximum(SMALL_PACK * usual, 1) * (usual >= 1)]
        )
        self._coarse = self.model.integer & ~self._fine
        margin = (market.demand * market.gain.max(2).clip(0)).sum()
        self._gap = max(GAP * margin, 1e-6) * (self._coarse.sum() > PROVEN_UP_TO)

    @property
    def is_proven(self) -> bool:
        """Whether it is small enough for `decide` to take all decisions at once, and leave no gap."""
        return not self._gap

    def decide(self, limits: Limits) -> Floats | None:
        """A solver finds poor plans among many decisions, so the weightiest kind is taken first, and then fixed."""
        model, first = self.model, self._among(self._placed, self._held)
        if self.is_proven:
            return self._solve(replace(model, integer=self._coarse), replace(limits, nodes=PROVING_NODES)).values
        limits, values = replace(limits, absolute_gap=self._gap, nodes=NODES), None
        for kind in filter(np.any, (first, self._yes_no & ~first, self._coarse & ~self._yes_no)):
            found = self._solve(replace(model, integer=kind), limits).values
            if found is None:  # what was fixed may leave no whole amounts
                return None if values is None else self.revise(values, 0.0, limits)
            model, values = model.fixing(kind, found), found
        return values

    def improved(self, values: Floats, charge: Floats, limits: Limits) -> Floats:
        """One part of the decisions after another is opened again."""
        whole, limits = replace(self.model, gain=self.model.gain - charge), replace(limits, absolute_gap=self._gap / 2)
        for part in self._parts():
            model = replace(whole.fixing(self._coarse & ~part, values), integer=self._coarse & part)
            found = self._solve(model, replace(limits, nodes=FEW_NODES), values).values
            values = found if found is not None and whole.gain @ found > whole.gain @ values else values
        return values

    def _parts(self) -> Iterator[Bools]:
        """Each supplier's products, then all that arrives within a few periods."""
        flows, problem = self.flows, self.flows.problem
        alone = ~problem.buying.orders_together
        group = np.where(alone, -1 - alone.cumsum() // PRODUCTS_AT_ONCE, problem.buying.supplier)
        lines, arrives_in = (flows.order, self._line, self._placed), flows.market.period[flows.comes_in]
        for members in np.unique(group)[:, None] == group if len(np.unique(group)) > 1 else ():
            yield self._among(*(kind[members] for kind in (*lines, self._held)))
        for start in range(0, problem.periods - 1, PERIODS_AT_ONCE - 1):
            within = (start <= arrives_in) & (arrives_in < start + PERIODS_AT_ONCE)
            yield self._among(*(kind[within] for kind in lines), self._held[:, :, start : start + PERIODS_AT_ONCE])

    def revise(self, values: Floats, charge: Floats | float, limits: Limits) -> Floats | None:
        """With a charge on some variables, and with no line or purchase order that `values` does not have."""
        upper = np.where(self._yes_no, np.ceil(values - 1e-6), self.model.upper)
        model = replace(self.model, gain=self.model.gain - charge, upper=upper, integer=self._coarse)
        return self._solve(model, replace(limits, absolute_gap=self._gap, nodes=NODES), values).values

    def made_whole(self, values: Floats, charge: Floats, limits: Limits) -> Floats | None:
        """Whole amounts near `values`. The last solve has none left to choose, so its rows hold without slack."""
        model, loose = replace(self.model, gain=self.model.gain - charge), self._fine & self.model.integer
        near = model.fixing(self._coarse, values)
        near = replace(
            near,
            lower=np.where(loose, (np.floor(values) - 1).clip(0), near.lower),
            upper=np.where(loose, np.minimum(np.ceil(values) + 1, near.upper) * (values > 1e-6), near.upper),
            integer=loose,
        )
        limits = replace(limits, absolute_gap=self._gap / 2, nodes=NODES)
        whole = self._solve(near, limits).values
        if whole is None:  # a minimum and a limit may leave no whole amount between them
            upper = np.where(self._yes_no, values.round(), model.upper)
            whole = self._solve(replace(model, upper=upper), limits).values
        return None if whole is None else self._solve(model.fixing(model.integer, whole), limits).values

    def budget_price(self, values: Floats, limits: Limits) -> Floats:
        """By the calendar's period: the profit on one more unit, with the same purchase orders and in any amounts."""
        if (self._budgets < 0).all():
            return np.zeros(len(self._budgets))
        model: LinearModel = self.model.fixing(self._yes_no, values)
        more = model.row_upper.copy()
        more[self._budgets[self._budgets >= 0]] += 1e-3  # where it is just enough, more earns less than the last did
        promised = np.where(self._missed, values, model.upper)  # kept as far as they are, but they earn nothing
        found = self._solve(replace(model, gain=model.gain * ~self._missed, upper=promised, row_upper=more), limits)
        return values_at(self._budgets, found.duals).clip(0) if len(found.duals) else np.zeros(len(self._budgets))

    def _solve(self, model: LinearModel, limits: Limits, start: Floats | None = None) -> Outcome:
        found = solve_model(model, SOLVER, replace(limits, lean=not self.is_proven), start)
        self.timed_out |= found.timed_out
        return found

    def _among(self, *positions: Ints) -> Bools:
        chosen = np.zeros(len(self.model.gain) + 1, bool)
        for some in positions:
            chosen[some] = True
        return chosen[:-1]
