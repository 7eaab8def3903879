"""What orders and transfers cost, beyond the book value of their goods."""

from dataclasses import dataclass

import numpy as np

from fulfill_dagster.planning.stocking.replenish.buying import Lines
from fulfill_dagster.planning.stocking.replenish.problem import HorizonProblem
from fulfill_dagster.support.arrays import Bools, Floats, Ints, ratio

CENTS = 1e-6  # what rounding may leave under a minimum, or over a budget


@dataclass(frozen=True)
class PurchaseOrders:
    """The lines of a schedule, then the firm ones."""

    problem: HorizonProblem
    lines: Lines
    is_firm: Bools
    value: Floats  # line
    order: Ints  # line: its purchase order

    @staticmethod
    def of(problem: HorizonProblem, schedule: Floats) -> "PurchaseOrders":
        product, turn, center = np.nonzero(schedule)
        own = Lines(product, center, problem.order_days[product, turn], schedule[product, turn, center])
        lines = own + problem.firm
        value = lines.units * problem.buying.unit_cost[lines.product, problem.period_of(lines.day)]
        places = (problem.buying.supplier[lines.product] + 1) * len(problem.capacity) + lines.center
        order = np.unique(places * (lines.day.max(initial=0) + 1) + lines.day, return_inverse=True)[1]
        return PurchaseOrders(problem, lines, np.arange(len(value)) >= len(product), value, order)

    def total(self, values: Floats) -> Floats:
        """For each line, the sum over its purchase order."""
        return np.bincount(self.order, values)[self.order]

    @property
    def lacking(self) -> Floats:
        """Line: what its purchase order lacks of the supplier's minimum."""
        buying = self.problem.buying
        return buying.by_product(buying.min_order_value)[self.lines.product] - self.total(self.value)

    def spent(self, which: Bools | bool = True) -> Floats:
        """By the calendar's period."""
        period = self.problem.period_of(self.lines.day)
        return np.bincount(period, self.value * which, len(self.problem.buying.budget)).astype(float)

    def costs(self) -> Floats:
        """Product x period. A purchase order's cost falls on its lines by their value, in the period of the order.

        What a unit costs above its book value counts when it comes.
        """
        problem, lines, buying = self.problem, self.lines, self.problem.buying
        weight = self.value + 1e-9
        fixed = buying.by_product(buying.order_cost)[lines.product] * ratio(weight, self.total(weight))
        dearer = self.value - lines.units * problem.goods.unit_cost[lines.product]
        arrival = lines.day + problem.lead_days[lines.product, lines.center]
        costs = _by_period(problem, lines.product, lines.day, fixed + buying.line_cost[lines.product])
        return costs + _by_period(problem, lines.product, arrival, dearer)


def transfer_costs(problem: HorizonProblem) -> Floats:
    """Product x period: freight when it leaves, and holding for each period's end that it spends on the road."""
    moves, buying, goods = problem.moves, problem.buying, problem.goods
    lanes = moves.source, moves.target
    freight = (
        buying.transfer_cost[lanes] + buying.transfer_cost_per_weight[lanes] * goods.shipping.weight[moves.product]
    )
    return _by_period(problem, moves.product, moves.day, freight * moves.units) + goods.holding_cost[
        :, None
    ] * on_the_road(problem)


def on_the_road(problem: HorizonProblem) -> Floats:
    """Product x period: units in transfer at its end."""
    moves = problem.moves
    left, came = (_by_period(problem, moves.product, day, moves.units) for day in (moves.day, problem.move_arrivals))
    return (left - came).cumsum(1).clip(0)


def _by_period(problem: HorizonProblem, product: Ints, day: Ints, amounts: Floats) -> Floats:
    totals = np.zeros((len(problem.key), problem.periods + 1))
    np.add.at(totals, (product, problem.period_of(day).clip(max=problem.periods)), amounts)
    return totals[:, :-1]
