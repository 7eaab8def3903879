"""What stock is worth when the days that are planned are over, so that the last orders are sized like any other."""

from dataclasses import dataclass

import numpy as np

from fulfill_dagster.planning.stocking.replenish.exact.market import demand_until, freight
from fulfill_dagster.planning.stocking.replenish.problem import HorizonProblem
from fulfill_dagster.support.arrays import Floats, ratio

SINGLE_PERIODS, GROWTH = 6, 1.4  # later periods are taken in spans that grow


@dataclass(frozen=True)
class Afterwards:
    """A unit that is left sells in one of some spans of later periods, or never. Values are over its book value."""

    demand: Floats  # product x region x span
    gain: Floats  # product x region x center x span: the buying that it saves, less holding and a longer way
    unsold: Floats  # product: what one that never sells costs
    saved: Floats  # product x span: the buying alone

    @staticmethod
    def of(problem: HorizonProblem) -> "Afterwards":
        goods, first, count = problem.goods, problem.periods, len(problem.bounds) - 1 - problem.periods
        edges = np.append(np.arange(SINGLE_PERIODS), SINGLE_PERIODS * GROWTH ** np.arange(20))
        edges = np.unique(edges.astype(int).clip(0, count))
        by_region = problem.outlook.mean[:, :first].sum(1, dtype=float)
        by_region += by_region.sum(1, keepdims=True) == 0
        share = by_region / by_region.sum(1, keepdims=True)
        total = np.diff(demand_until(problem, problem.bounds[first + edges]))
        direct = goods.shipping.table()[:, :, :-1]
        way = np.minimum(direct, (direct[:, :, None] + freight(problem)[:, None]).min(3))
        usual = np.where(problem.may_buy[:, None], way, np.inf).min(2, keepdims=True)
        detour = way - np.where(np.isfinite(usual), usual, 0)
        waits = (edges[:-1] + edges[1:] - 1) / 2
        rate = ratio(
            demand_until(problem, problem.bounds[[first + min(count, SINGLE_PERIODS)]])[:, 0], first + SINGLE_PERIODS
        )
        nearest = np.where(problem.may_buy[:, None], direct, np.inf).argmin(2)[:, :, None] == np.arange(way.shape[2])
        lots = _cost_of_lots(problem, rate[:, None] * np.einsum("ij,ijk->ik", share, nearest))
        saved = (
            np.einsum("ijk,ik->ij", nearest, lots)[:, :, None] + _dearer(problem)[:, None, first + waits.astype(int)]
        )
        gain = (saved - goods.holding_cost[:, None, None] * waits)[:, :, None] - detour[..., None]
        periods_left = (problem.last_period + 1 - first).clip(0, count)
        unsold = goods.holding_cost * periods_left + (goods.unit_cost - goods.salvage_value).clip(0)
        return Afterwards(
            share[:, :, None] * total[:, None], gain, unsold * (periods_left > 0), np.einsum("ij,ijt->it", share, saved)
        )

    @property
    def worth_buying(self) -> Floats:
        """Product: the most that it could pay to have left."""
        return (self.demand * (self.gain.max(2) > 0)).sum((1, 2))

    def buying_saved(self, left: Floats) -> float:
        """By the units left of each product."""
        sold = np.diff(np.minimum(self.demand.sum(1).cumsum(1), left[:, None]), prepend=0)
        return float((sold * self.saved).sum())


def _cost_of_lots(problem: HorizonProblem, rate: Floats) -> Floats:
    """Product x center: order costs and holding per unit, in the best steady cycle at `rate` units a period."""
    goods, buying = problem.goods, problem.buying
    rate = rate * problem.may_order.any(1)[:, None]
    value, together = rate * goods.unit_cost[:, None], np.zeros((len(buying.order_cost) + 1, rate.shape[1]))
    np.add.at(together, buying.supplier, value)
    part = ratio(value, together[buying.supplier])
    fixed = buying.line_cost[:, None] + buying.by_product(buying.order_cost)[:, None] * part
    least = np.maximum(
        ratio(buying.by_product(buying.min_order_value)[:, None], together[buying.supplier]),
        ratio(goods.least_purchase[:, None], rate),
    )
    cycle = np.maximum(np.arange(1, len(problem.bounds) - problem.periods + 1), least[:, :, None])
    cost = ratio(fixed[:, :, None], rate[:, :, None] * cycle) + goods.holding_cost[:, None, None] * (cycle - 1) / 2
    # What would not be bought again at that cost saves no more than it earns.
    margin = np.minimum(goods.price, goods.dropship_cost) - goods.unit_cost
    margin -= goods.shipping.table()[:, :, :-1].min((1, 2))
    return np.minimum(cost.min(2), margin.clip(0)[:, None]) * (rate > 0)


def _dearer(problem: HorizonProblem) -> Floats:
    """Product x period: what a unit that is ordered later, to sell in that period, costs above its book value."""
    goods, periods = problem.goods, np.arange(len(problem.bounds) - 1)
    ordered_in = problem.period_of((problem.bounds[:-1] - problem.lead_days.min(1, keepdims=True)).clip(0))
    holding = goods.holding_cost[:, None] * periods
    cost = np.take_along_axis(problem.buying.unit_cost, ordered_in, 1) - holding
    cheapest = np.minimum.accumulate(np.where(periods >= problem.periods, cost, np.inf), axis=1) + holding
    return np.minimum(cheapest, np.maximum(problem.buying.price, goods.unit_cost[:, None])) - goods.unit_cost[:, None]
