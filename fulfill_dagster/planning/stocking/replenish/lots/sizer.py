"""Run the compiled sizing of lots over many groups, on all cores."""

from dataclasses import dataclass

import numpy as np

from fulfill_dagster.planning.stocking.replenish.lots import layout as at
from fulfill_dagster.planning.stocking.replenish.lots.layout import Lots, Prices, Tries, new_work
from fulfill_dagster.planning.stocking.replenish.lots.turns import size_groups
from fulfill_dagster.planning.stocking.replenish.pricing import sample_weights
from fulfill_dagster.support.arrays import Bools, Floats, Ints, on_all_cores

SHELVES_PER_CALL = 400
FEWEST_SAMPLED = 40  # groups
PATIENCE = 0.8  # on what the first window may lose; tuned on the tuning seed of benchmarks/suppliers.py
SAME_TURNS = -1  # for `trials`
ALL_PERIODS = 1_000_000


@dataclass
class Sizer:
    """It keeps the orders settled so far, and the turns that each group uses."""

    lots: Lots
    days: int  # for which space is counted

    def __post_init__(self) -> None:
        shelves, turns = self.lots.window.shape[:2]
        self.group = np.repeat(np.arange(len(self.lots.group)), self.lots.group[:, at.SHELVES])
        self.period = self.lots.turn[self.group, :, at.PERIOD].astype(np.int64)
        self.is_open: Bools = np.ones((len(self.lots.group), turns), bool)
        self.units, self.filled = np.zeros((2, shelves, turns))
        self.space = np.zeros((len(self.lots.group), self.days))  # roughly
        self.short: Bools = np.zeros(shelves, bool)

    def plan(self, prices: Prices, trials: int, since: int = 0, groups: Bools | None = None) -> None:
        """Settles the groups' orders from a period on."""
        groups, periods = np.ones(len(self.is_open), bool) if groups is None else groups, range(since, ALL_PERIODS)
        as_priced, chosen = np.array([[0.0, 1.0]]), np.flatnonzero(groups)
        if trials > 0:
            self._choose_turns(prices, as_priced, chosen, trials)
        tries = self.tried(prices, periods, as_priced, np.inf, chosen, SAME_TURNS if trials else 0)
        self.short &= ~groups[self.group] | (since > 0)
        self.take(tries, 0, groups, periods)
        self.space[groups] = tries.space[groups]

    def _choose_turns(self, prices: Prices, terms: Floats, groups: Ints, trials: int) -> None:
        """Turns are chosen once and for all, which misses that to wait keeps the choice open. So waiting is favored."""
        first = self.lots.window[:, 0]
        before, tied = first.copy(), np.flatnonzero(self.lots.turn[..., [at.ORDER_COST, at.MINIMUM]].any((1, 2)))
        for layer in (at.ADVANTAGE, at.LATERAL):
            first[:, layer] *= np.where(first[:, at.DEVIATION] > 0, PATIENCE, 1)
        if len(groups := np.intersect1d(groups, tied)):
            self.tried(prices, range(ALL_PERIODS), terms, np.inf, groups, trials)
        first[:] = before

    def tried(
        self,
        prices: Prices,
        periods: range,
        terms: Floats,
        cap: Floats | float = np.inf,
        groups: Ints | None = None,
        trials: int = SAME_TURNS,
    ) -> Tries:
        lots, count = self.lots, len(terms)
        groups = np.arange(len(lots.group)) if groups is None else groups
        tries = Tries(
            terms,
            np.zeros((count, len(lots.group))) + cap,
            np.zeros((count, *self.units.shape)),
            np.zeros((count, *self.units.shape)),
            np.zeros((count, len(lots.group))),
            np.zeros((count, len(lots.group))),
            np.zeros((count, len(self.units)), bool),
            np.zeros_like(self.space),
        )
        asked, sizes = np.array([periods.start, periods.stop, trials]), lots.group[groups, at.SHELVES]

        def run(part: Ints) -> None:
            work = new_work(int(lots.group[part, at.SHELVES].max()), self.units.shape[1], self.days)
            size_groups(lots, prices, work, part, self.is_open, self.units, asked, tries)

        on_all_cores(run, np.split(groups, np.flatnonzero(np.diff(np.cumsum(sizes) // SHELVES_PER_CALL)) + 1))
        return tries

    def take(self, tries: Tries, number: int, groups: Bools, periods: range) -> None:
        shelves = groups[self.group]
        turns = shelves[:, None] & (self.period >= periods.start) & (self.period < periods.stop)
        self.units[turns], self.filled[turns] = tries.units[number][turns], tries.filled[number][turns]
        self.short |= tries.short[number] & shelves

    def spent(self, periods: int, weight: Floats | None = None) -> Floats:
        """`weight` is by group."""
        value = self.units * self.lots.window[..., at.COST] * (1 if weight is None else weight[self.group, None])
        return np.bincount(self.period.ravel(), value.ravel(), periods).astype(float)

    def sample(self, shelves: int) -> Floats:
        """Each group's weight in a sample of about so many shelves, by what it spends; 0 if it is not in."""
        value = np.bincount(self.group, (self.units * self.lots.window[..., at.COST]).sum(1))
        return sample_weights(value + 1e-9, max(FEWEST_SAMPLED, len(value) * shelves // len(self.units)))


def load_sizer() -> None:
    """Load or compile the code, by sizing no groups."""
    lots = Lots(
        np.zeros((1, 1)), np.zeros((1, 1, 1)), np.zeros((1, 1, 1)), np.ones((1, 4), np.int64), np.zeros((1, 1, 6))
    )
    prices = Prices(np.zeros(1), np.ones(1, bool), np.zeros((1, 1, 2)), np.zeros((1, 0)))
    Sizer(lots, 1).tried(prices, range(0), np.zeros((1, 2)))
