"""Spend one period's budget: find the return at which the orders just fit, and let OR-Tools choose among the rest."""

import time
from dataclasses import dataclass

import numpy as np

from fulfill_dagster.planning.backends import Limits, solve_model
from fulfill_dagster.planning.linear import ModelBuilder
from fulfill_dagster.planning.stocking.replenish.lots.layout import Prices, Tries
from fulfill_dagster.planning.stocking.replenish.lots.sizer import Sizer
from fulfill_dagster.support.arrays import Bools, Floats, Ints, ratio

AROUND = np.array([0.6, 0.9, 1.1, 1.6])  # times the price that steering found
LEVELS = 7
CONTESTED, NODES, PATIENCE = 80, 200, 30.0  # groups; of the search tree; seconds
LEFTOVER_ROUNDS, LEFTOVER_GROUPS = 4, 12
CLOSE = 1e-7


@dataclass
class Cash:
    sizer: Sizer
    prices: Prices
    period: int
    budget: float
    highest: float  # a return that no order makes

    def spend(self, zooms: int) -> float:
        """Settles the period's orders, and returns what one more unit of money would earn."""
        steered, everyone = self.prices.money[self.period], np.ones(len(self.sizer.is_open), bool)
        levels = np.unique([0, *(steered * AROUND).clip(max=self.highest), self.highest])
        tries = self._tried(levels, everyone)
        if tries.spent[-1].sum() > self.budget + CLOSE and self.prices.promising[self.period]:
            self.prices.promising[self.period] = False
            tries = self._tried(levels, everyone)
        if tries.spent[-1].sum() > self.budget + CLOSE:  # only to complete firm orders
            levels = np.append(levels, self.highest)
            tries = self._tried(
                levels, everyone, np.where(np.arange(len(levels)) < len(levels) - 1, np.inf, 0)[:, None]
            )
        spent, contested = np.zeros(len(everyone)), everyone
        for zoom in range(zooms + 1):
            fits = tries.spent.sum(1) + spent[~contested].sum() <= self.budget + CLOSE
            high = int(fits.argmax())
            self._take(tries, high, contested)
            spent[contested] = tries.spent[high, contested]
            if high == 0:
                return float(levels[0])
            contested = np.abs(tries.spent[high - 1] - tries.spent[high]) > CLOSE
            if zoom == zooms or levels[high - 1] == levels[high]:
                break
            levels = np.linspace(levels[high - 1], levels[high], LEVELS)
            tries = self._tried(levels, contested)
        self._share_out(tries, high, levels[high - 1], spent)
        return float(levels[high - 1 : high + 1].mean())

    def _share_out(self, tries: Tries, high: int, level: float, spent: Floats) -> None:
        """Some groups get the larger of their two orders, and what is then left goes to the best part of another's."""
        more = tries.spent[high - 1] - tries.spent[high]
        gain = self._costs(tries)[high] - self._costs(tries)[high - 1]
        waiting = np.flatnonzero((more > CLOSE) & (gain > 0))
        waiting = waiting[np.argsort(-ratio(gain, more)[waiting], kind="stable")]
        chosen = _best_choice(gain[waiting], more[waiting], self.budget - spent.sum())
        self._take(tries, high - 1, self._flags(waiting[chosen]))
        spent[waiting[chosen]] += more[waiting[chosen]]
        waiting, before = waiting[~chosen], self._costs(tries)[high]
        for _ in range(LEFTOVER_ROUNDS):
            left, asked = self.budget - spent.sum(), waiting[:LEFTOVER_GROUPS]
            if left <= CLOSE or not len(asked):
                return
            capped = self._tried(np.array([level / 2]), self._flags(asked), spent + left)
            gain = (before - self._costs(capped)[0])[asked]
            if gain.max() > 0:
                best = asked[gain.argmax()]
                self._take(capped, 0, self._flags(np.array([best])))
                spent[best] = capped.spent[0, best]
            waiting = np.append(asked[(gain > 0) & (gain < gain.max())], waiting[LEFTOVER_GROUPS:])

    def _costs(self, tries: Tries) -> Floats:
        """Without the price of this period's money."""
        return tries.cost - self.prices.money[self.period] * tries.spent

    def _tried(self, levels: Floats, groups: Bools, cap: Floats | float = np.inf) -> Tries:
        terms = np.column_stack([levels - self.prices.money[self.period], np.ones(len(levels))])
        return self.sizer.tried(self.prices, range(self.period, self.period + 1), terms, cap, np.flatnonzero(groups))

    def _take(self, tries: Tries, number: int, groups: Bools) -> None:
        self.sizer.take(tries, number, groups, range(self.period, self.period + 1))

    def _flags(self, groups: Ints) -> Bools:
        return np.isin(np.arange(len(self.sizer.is_open)), groups)


def _best_choice(gain: Floats, cost: Floats, budget: float) -> Bools:
    """A knapsack of items in falling order of return. Only those near where the money ends are in question."""
    chosen = np.cumsum(cost) <= budget
    first = max(0, int(chosen.sum()) - CONTESTED // 2)
    near = slice(first, first + CONTESTED)
    if len(cost) < 2 or chosen.all():
        return chosen
    builder, room = ModelBuilder(), budget - cost[:first].sum()
    taken = builder.variables(np.ones(len(cost[near]), bool), upper=1, gain=gain[near], integer=True)
    builder.rows(np.ones(1, bool), (cost[near], taken[None]), upper=room)
    values = solve_model(builder.build(), "highs", Limits(1e-4, time.monotonic() + PATIENCE, nodes=NODES)).values
    if values is not None and cost[near] @ (values > 0.5) <= room:
        chosen[near] = values > 0.5
    return chosen
