"""Find the centers whose share of a supplier's demand is too small to pay for purchase orders of their own."""

import numpy as np

from fulfill_dagster.planning.stocking.live import network_of
from fulfill_dagster.planning.stocking.replenish.lots.groups import cycle_days, daily_holding
from fulfill_dagster.planning.stocking.replenish.problem import HorizonProblem
from fulfill_dagster.support.arrays import Bools, Floats, Ints, on_all_cores, ratio

NUMBERS_AT_ONCE = 2_000_000
LONGEST_CYCLE = 730.0  # days


def shunned_centers(problem: HorizonProblem) -> Bools | None:
    """Product x center. The search takes no account of order costs when it picks centers, so it is kept from these."""
    buying, (products, regions, centers) = problem.buying, problem.goods.shape
    tied = np.flatnonzero((buying.orders_together | (buying.line_cost > 0)) & problem.may_order.any(1))
    if centers < 2 or not len(tied):
        return None
    key = np.where(buying.orders_together, buying.supplier, len(buying.order_cost) + np.arange(products))
    tied = tied[np.argsort(key[tied], kind="stable")]
    starts = np.flatnonzero(np.diff(key[tied], prepend=-1))
    shunned = np.zeros((products, centers), bool)

    def choose(part: Ints) -> None:
        shunned[part] = _Choice(problem, part, np.unique(key[part], return_inverse=True)[1]).shunned()

    cuts = starts[np.flatnonzero(np.diff(starts * regions * centers // NUMBERS_AT_ONCE)) + 1]
    on_all_cores(choose, np.split(tied, cuts))
    return shunned if shunned.any() else None


class _Choice:
    """Each group drops one center after another, while that saves more in steady ordering than it adds in shipping."""

    def __init__(self, problem: HorizonProblem, products: Ints, group: Ints) -> None:
        goods, buying, days = problem.goods.subset(products), problem.buying, problem.days - problem.bounds[0]
        gain = network_of(goods, goods.unit_cost).gain
        self.group, self.starts, self.goods = group, np.flatnonzero(np.diff(group, prepend=-1)), goods
        self.gain, self.fallback = np.where(problem.may_buy[products, None], gain[..., :-1], -np.inf), gain[..., -1]
        self.daily = problem.outlook.mean[products, : problem.periods].sum(1) / days
        self.holding, self.line_cost = daily_holding(problem)[products], buying.line_cost[products]
        self.terms = [
            buying.by_product(x)[products[self.starts], None] for x in (buying.order_cost, buying.min_order_value)
        ]
        self.period, self.capacity = days / problem.periods, problem.capacity
        lead, firm = problem.lead_days[products], np.zeros(problem.lead_days.shape, bool)
        firm[problem.firm.product, problem.firm.center] = firm[problem.moves.product, problem.moves.source] = True
        needed = (problem.min_stock[products] > 0) | firm[products] | (lead < lead.max(1, keepdims=True))
        self.needed = self._totals(needed.astype(int)) > 0
        self.crowding = ratio(problem.goods.volume @ problem.goods.mean.sum(1), goods.volume @ goods.mean.sum(1), 1.0)

    def shunned(self) -> Bools:
        kept, groups = np.ones(self.needed.shape, bool), np.arange(len(self.starts))
        (best, usual_space), centers = self._worth(kept), len(self.capacity)
        for _ in range(centers - 1):
            trials = [self._worth(kept & (np.arange(centers) != center)) for center in range(centers)]
            worth = np.where(kept & ~self.needed, np.column_stack([trial[0] for trial in trials]), -np.inf)
            center = worth.argmax(1)
            if not (better := worth[groups, center] > best + 1e-9).any():
                break
            fewer = kept.copy()
            fewer[groups[better], center[better]] = False
            after, space = self._worth(fewer)
            if ((self.crowding * space > self.capacity) & (space > usual_space + 1e-9)).any():
                break
            kept, best = fewer, after
        unused = self._totals(self._assigned(kept)[0]) <= 0  # else it would only stand in for one that was dropped
        return np.asarray(~(kept & ~(unused & ~self.needed & ~kept.all(1, keepdims=True)))[self.group])

    def _totals(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts, axis=0)

    def _assigned(self, kept: Bools) -> tuple[Floats, Floats]:
        """Daily demand by product and center, and what each product earns in a day. No region may be cut off."""
        gain = np.where(kept[self.group, None], self.gain, -np.inf)
        source = gain.argmax(2)
        best = np.take_along_axis(gain, source[:, :, None], 2)[:, :, 0]
        places = np.arange(len(gain))[:, None] * kept.shape[1] + source
        daily = np.bincount(places.ravel(), (self.daily * (best > self.fallback)).ravel(), kept.shape[1] * len(gain))
        earned = np.maximum(np.maximum(best, self.fallback), -1e3 * self.goods.shortfall_price[:, None])
        return daily.reshape(len(gain), -1), (earned * self.daily).sum(1)

    def _worth(self, kept: Bools) -> tuple[Floats, Floats]:
        """What each group earns in a day, and the space that all take at each center when their orders have come."""
        daily, earned = self._assigned(kept)
        holding = daily * self.holding[:, None]
        value = self._totals(daily * self.goods.unit_cost[:, None])
        cycle = cycle_days(self.terms[0], self.terms[1], value, self._totals(holding)).clip(self.period, LONGEST_CYCLE)
        own = np.maximum(
            np.sqrt(ratio(2 * self.line_cost[:, None], holding)).clip(max=LONGEST_CYCLE), cycle[self.group]
        )
        lines = self.line_cost[:, None] / own * (daily > 0) + holding * (own - self.period) / 2
        unsold = (self.terms[1] - value * LONGEST_CYCLE).clip(0)
        costs = self._totals(lines) + (self.terms[0] + unsold) / cycle * (value > 0)
        return self._totals(earned) - costs.sum(1), self.goods.volume @ (daily * own)
