"""The whole mixed-integer program, and the steps in which it is solved."""

from dataclasses import replace

import numpy as np

from fulfill_dagster.arrays import Bools, Floats, Ints
from fulfill_dagster.planning.backends import Limits, Outcome, solve_model
from fulfill_dagster.planning.linear import LinearModel, values_at
from fulfill_dagster.planning.stocking.replenish.exact import promises, terms
from fulfill_dagster.planning.stocking.replenish.exact.flows import Flows
from fulfill_dagster.planning.stocking.replenish.exact.market import Market
from fulfill_dagster.planning.stocking.replenish.problem import HorizonProblem

SOLVER = "highs"
COVERED_TURNS = 3
SMALL_PACK = 0.15  # of a center's demand in a period
PROVEN_UP_TO = 60  # decisions; with more, a gap is left
GAP, NODES, ROUNDING_NODES = 2e-3, 200, 50  # the gap is a part of the margin on all demand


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
        self._yes_no, self._missed = self._among(line, placed, held), self._among(*missed)
        usual = market.demand.sum((1, 2)) / problem.periods / len(problem.capacity)
        self._fine = self._among(
            flows.move, flows.order[problem.goods.pack <= np.maximum(SMALL_PACK * usual, 1) * (usual >= 1)]
        )
        self._coarse = self.model.integer & ~self._fine
        margin = (market.demand * market.gain.max(2).clip(0)).sum()
        self._gap = GAP * margin * (self._coarse.sum() > PROVEN_UP_TO)

    def decide(self, limits: Limits) -> Floats | None:
        model = replace(self.model, integer=self._coarse)
        return self._solve(model, replace(limits, absolute_gap=self._gap, nodes=NODES)).values

    def revise(self, values: Floats, charge: Floats, limits: Limits) -> Floats | None:
        """With a charge on some variables, and with no line or purchase order that `values` does not have."""
        upper = np.where(self._yes_no, values.round(), self.model.upper)
        model = replace(self.model, gain=self.model.gain - charge, upper=upper, integer=self._coarse)
        return self._solve(model, replace(limits, absolute_gap=self._gap / 4, nodes=ROUNDING_NODES)).values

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
        limits = replace(limits, absolute_gap=self._gap / 4, nodes=ROUNDING_NODES)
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
        found = self._solve(replace(model, gain=model.gain * ~self._missed, row_upper=more), limits)
        return values_at(self._budgets, found.duals).clip(0) if len(found.duals) else np.zeros(len(self._budgets))

    def _solve(self, model: LinearModel, limits: Limits) -> Outcome:
        found = solve_model(model, SOLVER, limits)
        self.timed_out |= found.timed_out
        return found

    def _among(self, *positions: Ints) -> Bools:
        chosen = np.zeros(len(self.model.gain) + 1, bool)
        for some in positions:
            chosen[some] = True
        return chosen[:-1]
